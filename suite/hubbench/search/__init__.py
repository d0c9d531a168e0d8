"""Global optimisation of a model with curves. docs/proof/README.md is the guide to it.

`proof` computes every lower bound. `heuristics` only finds schedules and designs, and `proof` never imports it.
`monolithic` and the `drivers` call the two in turn. `plan` lists a model's `phases`, and `strategy` runs them.
"""
