"""Why a hub has no optimum: which carrier is short or in surplus, or which flows earn without end."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from hubbench.hub import Array, Hub, Input, Output, Port
from hubbench.hub.dispatch import Dispatch
from hubbench.methods import recipes
from hubbench.options import Options
from hubbench.text import step_ranges

_SUPPLY_PENALTY = 100.0
"""Making up a carrier anywhere but at a demand costs this much more, so that the demand gets named."""


def explain(hub: Hub, options: Options, seconds: float) -> tuple[str, str]:
    """The status, `infeasible` or `unbounded`, and its cause. Solvers do not always tell the two apart."""
    endless = _endless_flows(hub)
    method = "certified" if options.method == "nlp" else options.method
    asked = Options.of(
        method, segments=options.segments, breakpoints=options.breakpoints, gap=1e-3, threads=options.threads
    )
    built = recipes.build(_elastic(hub), asked, time.perf_counter() + min(max(seconds, 1), 30))
    found, _ = built.run()
    model = {"lp": "at constant efficiencies", "milp": f"with {options.segments} segments"}.get(
        method, "on the true curves"
    )
    if found.x is None:
        return "infeasible", f"No schedule exists {model}.{_stuck_stores(hub)}"
    faults = _imbalances(hub, built.layout.dispatch(found.x))
    if faults:
        return "infeasible", f"No schedule exists {model}. The closest one leaves {'; '.join(faults)}."
    if endless:
        return "unbounded", f"The cost falls without limit: {'; '.join(endless)}. Give one end a max."
    return "error", f"{options.backend} calls the model infeasible, but it balances to within the tolerances."


def _endless_flows(hub: Hub) -> list[str]:
    """Converters and stores have limits, so only a flow straight from an input to an output can be endless."""
    sources, sinks = {i.name: i for i in hub.inputs}, {o.name: o for o in hub.outputs if o.demand is None}
    found = []
    for branch in hub.branches:
        source, sink = sources.get(branch.source.component), sinks.get(branch.target.component)
        if source is not None and sink is not None:
            gains = np.isinf(source.maximum) & np.isinf(sink.maximum) & (sink.price > source.price)
            if gains.any():
                found.append(f"{branch.label} sells for more than it pays in {step_ranges(np.flatnonzero(gains) + 1)}")
    return found


def _slack(kind: str, carrier: str) -> str:
    return f"\n{kind}\n{carrier}"  # no user's name holds a line break


def _elastic(hub: Hub) -> Hub:
    """The hub at no cost, with a penalised source and sink for every carrier."""
    zero, endless = np.zeros(hub.steps), np.full(hub.steps, np.inf)
    carriers = list(dict.fromkeys(branch.source.carrier for branch in hub.branches))

    def opened(giver: Any) -> Any:
        return giver if giver.to is None else replace(giver, to=(*giver.to, _slack("surplus", giver.carrier)))

    inputs = [replace(opened(i), price=zero) for i in hub.inputs]
    outputs = [replace(o, price=zero) for o in hub.outputs]
    for carrier in carriers:
        demands = tuple(o.name for o in hub.outputs if o.carrier == carrier and o.demand is not None)
        inputs.append(Input(_slack("short", carrier), carrier, zero + 1, zero, endless, demands))
        inputs.append(Input(_slack("unsupplied", carrier), carrier, zero + _SUPPLY_PENALTY, zero, endless))
        outputs.append(Output(_slack("surplus", carrier), carrier, None, zero - 1, endless))
    converters = tuple(
        replace(c, start_cost=1e-9 * bool(c.start_cost), outputs=tuple(map(opened, c.outputs))) for c in hub.converters
    )
    return replace(
        hub,
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        converters=converters,
        storages=tuple(map(opened, hub.storages)),
    )


def _imbalances(hub: Hub, dispatch: Dispatch) -> list[str]:
    def slack(kind: str, carrier: str) -> Array:
        return dispatch.at(Port(_slack(kind, carrier), carrier, kind != "surplus"))

    faults = []
    for carrier in dict.fromkeys(branch.source.carrier for branch in hub.branches):
        short = slack("short", carrier) + slack("unsupplied", carrier)
        for word, power in (("short", short), ("in surplus", slack("surplus", carrier))):
            if (steps := np.flatnonzero(power > 1e-7 * hub.typical_flow)).size:
                faults.append(
                    f"{carrier} {word} in {step_ranges(steps + 1)}, by up to {power.max():.6g} {hub.power_unit} "
                    f"({power.sum() * hub.step_hours:.6g} {hub.energy_unit} in all)"
                )
    return faults


def _stuck_stores(hub: Hub) -> str:
    """With every carrier free, only a store's levels can still be out of reach."""
    names = ", ".join(s.name for s in hub.storages if s.min_level or s.initial_level or s.final_level is not None)
    return f" Check that these stores can reach and hold their levels within their power limits: {names}." * bool(names)
