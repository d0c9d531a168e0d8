"""`lp`, `milp`, `nlp` and `certified`: what each builds, and how it is solved."""
