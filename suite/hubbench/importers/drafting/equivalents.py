"""Rules that a converter has no key for, each stated exactly by a helper unit on a carrier of its own."""

from dataclasses import replace

import numpy as np

from hubbench.hub import Array
from hubbench.hub.components import Series
from hubbench.importers.drafting.draft import Draft, Refusal
from hubbench.importers.drafting.parts import (
    CAPACITY,
    ROUNDING,
    STATE,
    Commitment,
    Curve,
    Solved,
    Span,
    Term,
    Unit,
    constant,
    times,
)


def follower(
    draft: Draft, unit: Unit, role: str, purpose: str, *terms: tuple[Series, Curve | None]
) -> tuple[Unit, Unit]:
    """The unit with one more output, the sum of `terms`, and a helper whose flow is that output."""
    name, solved = draft.name(f"{unit.name} {role}"), unit.solved
    carrier = draft.carrier(name)
    if solved is not None:
        on, size = 1.0 if solved.on is None else solved.on, solved.size if unit.size else 1.0
        flow = np.zeros(draft.horizon.steps)
        for factor, curve in terms:
            scale = 1.0 if curve is STATE else size
            flow += factor * (solved.flow if curve is None else on * scale * curve(solved.flow / (scale or 1.0)))
        solved = Solved(flow, solved.on)
    helper = Unit(name, f"{unit.origin}: {purpose}", (Term(carrier, -1.0),), solved=solved)
    return unit.with_flows(*(Term(carrier, *term) for term in terms)), helper


def for_ramps(draft: Draft, unit: Unit) -> tuple[Unit, list[Unit]]:
    """A unit with no ramp but one that is the same both ways, of a flow in one direction.

    Any other goes to a helper. Where the limits add up differently in some steps, rises and falls get one each.
    """
    steps = draft.horizon.steps
    if not unit.ramped or steps == 1:
        return replace(unit, ramp_up=np.inf, ramp_down=np.inf), []
    low, high = np.broadcast_to(unit.low, steps), np.broadcast_to(unit.high, steps)
    up, down = np.broadcast_to(unit.ramp_up, steps)[1:], np.broadcast_to(unit.ramp_down, steps)[1:]
    rise, fall = high[1:] - low[:-1], high[:-1] - low[1:]
    if np.all(up >= rise) and np.all(down >= fall):
        return replace(unit, ramp_up=np.inf, ramp_down=np.inf), []
    least, one_way = min(up.min(), down.min()), low.min() >= 0 or high.max() <= 0
    if one_way and np.all(np.minimum(up, rise) <= least) and np.all(np.minimum(down, fall) <= least):
        return replace(unit, ramp_up=float(least), ramp_down=float(least)), []
    up, down = np.minimum(up, max(rise.max(), 0)), np.minimum(down, max(fall.max(), 0))
    if unit.size is not None and unit.commitment is not None:
        raise Refusal("ramp size commitment", "ramps that differ, of a committed flow with a capacity to decide")
    if not np.isfinite(up + down).all():
        raise Refusal("ramp", "ramp limits in only some steps, of a flow without a limit")
    if constant(up + down):
        return _with_drift(draft, unit, up, down)
    if unit.size is not None:
        raise Refusal("ramp size", "ramp limits that change over time, with a capacity to decide")
    widest = np.max(up + down)
    unit, rises = _with_drift(draft, unit, up, widest - up)
    unit, falls = _with_drift(draft, unit, widest - down, down)
    return unit, rises + falls


def _with_drift(draft: Draft, unit: Unit, up: Array, down: Array) -> tuple[Unit, list[Unit]]:
    """A helper's flow is the unit's plus a drift, which centres the allowed changes on zero. Up + down is fixed."""
    low, high = np.broadcast_to(unit.low, draft.horizon.steps), np.broadcast_to(unit.high, draft.horizon.steps)
    drift = np.r_[0.0, np.cumsum(down - up) / 2]
    drift += (high.max() - low.min()) - (drift + low).min()  # above zero, so the helper is on whenever the unit is
    state, ramp = unit.commitment, float(up[0] + down[0]) / 2
    if unit.size is not None:
        unit, helper = sized_by_helper(draft, unit, drift)
        return unit, [replace(helper, ramp_up=ramp, ramp_down=ramp)]
    terms = [(1.0, None), (drift, STATE)] if state else [(1.0, None)]
    unit, helper = follower(draft, unit, "ramp", "its flow plus a drift, so that one ramp states both limits", *terms)
    helper = replace(helper, low=(drift + low).min(), high=(drift + high).max(), ramp_up=ramp, ramp_down=ramp)
    unit = replace(unit, ramp_up=np.inf, ramp_down=np.inf)
    if state:
        return unit, [replace(helper, commitment=Commitment(state.initially_on))]
    source = Unit(draft.name(f"{unit.name} drift"), helper.origin, (Term(helper.flows[0].target, 1.0),), drift, drift)
    return unit, [replace(helper, solved=helper.solved and Solved(helper.solved.flow + drift)), source]


def sized_by_helper(draft: Draft, unit: Unit, shift: Series) -> tuple[Unit, Unit]:
    """A unit without a state hands its size and limits to a helper, whose flow is `shift` times the size more."""
    assert unit.size is not None
    name, solved = draft.name(f"{unit.name} capacity"), unit.solved
    carrier = draft.carrier(name)
    helper = Unit(
        name,
        f"{unit.origin}: its limits, on its flow plus a multiple of its capacity",
        (Term(carrier, 1.0), Term(carrier, -shift, CAPACITY)),
        unit.low + shift,
        unit.high + shift,
        totals=tuple(term for term in unit.totals if term.curve is CAPACITY),
        size=unit.size,
        solved=solved and solved._replace(flow=solved.flow + shift * solved.size),
    )
    low, high = (times(share, unit.size.maximum) for share in (np.minimum(unit.low, 0), np.maximum(unit.high, 0)))
    low, high = np.maximum(low, unit.floor), np.minimum(high, unit.ceiling)
    totals = tuple(term for term in unit.totals if term.curve is not CAPACITY)
    flows = (*unit.flows, Term(carrier, -1.0))
    return Unit(unit.name, unit.origin, flows, low, high, unit.price, unit.costs, totals, solved=solved), helper


def for_states(draft: Draft, unit: Unit) -> tuple[Unit, list[Unit]]:
    """A unit with one minimum load, whose starts and stops have only upper limits."""
    helpers, state = [], unit.commitment
    if not constant(unit.low):
        if state is None and unit.size is None:
            unit = replace(unit, floor=unit.low, low=float(np.min(unit.low)))
        else:
            carrier = draft.carrier(f"{unit.name} minimum")
            origin = f"{unit.origin}: its flow above a minimum that changes over time"
            helpers.append(Unit(draft.name(f"{unit.name} above minimum"), origin, (Term(carrier, 1.0),)))
            unit = unit.with_flows(Term(carrier, unit.low, CAPACITY), Term(carrier, -1.0))
            unit = replace(unit, low=float(np.min(unit.low)))
    if state is None:
        return unit, helpers
    most = float(np.max(unit.high))
    if max(state.starting.least, state.stopping.least) > np.max(unit.low) * (1 + ROUNDING) and most > 0:
        mirror = Curve("polynomial", np.array([2 * most, -1.0]))
        purpose = "its flow mirrored, so that a least flow at starts and stops becomes a most"
        unit, helper = follower(draft, unit, "mirror", purpose, (1.0, mirror))
        starting, stopping = (Span(0, max(2 * most - s.least, 0)) for s in (state.starting, state.stopping))
        mirrored = Commitment(state.initially_on, starting=starting, stopping=stopping)
        helpers.append(replace(helper, low=most, high=2 * most, commitment=mirrored))
    if not np.all(state.may_start):
        purpose = "1 while it is on, but 2 in the steps in which it may not start"
        unit, helper = follower(draft, unit, "start gate", purpose, (np.where(state.may_start, 1.0, 2.0), STATE))
        helpers.append(
            replace(helper, low=1.0, high=2.0, commitment=Commitment(state.initially_on, starting=Span(0, 1)))
        )
    if np.any(state.must_run):
        unit, helper = follower(draft, unit, "state", "1 while it is on, which some steps demand", (1.0, STATE))
        helpers.append(replace(helper, low=np.where(state.must_run, 1.0, 0.0)))
    return unit, helpers
