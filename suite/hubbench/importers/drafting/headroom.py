"""A store whose capacity is a decision, where the case's scaled store cannot say all.

A case scales a whole store with its size: every level and power alike. Here a unit's flow is the size instead.
One store holds the level above its lower bound, and a second the room up to its upper bound. Neither can be
negative, which is all that the bounds say.
"""

from dataclasses import replace

import numpy as np

from hubbench.hub import Array
from hubbench.importers.drafting.draft import Draft
from hubbench.importers.drafting.levels import kept_share, with_ends_joined, with_start_as_flow
from hubbench.importers.drafting.parts import Solved, Span, Store, Term, Unit, times
from hubbench.importers.drafting.units import add_unit


def with_headroom(draft: Draft, store: Store) -> tuple[Store, str]:
    """The store without a size, and the carrier of the room that is left in it."""
    store, horizon = with_ends_joined(store), draft.horizon
    assert store.size is not None
    largest, room, start = store.size.maximum, draft.carrier(f"{store.name} room"), store.start

    def rise(bound: Array) -> Array:
        """The flow per unit of size that would keep the level on a bound."""
        return (bound - kept_share(draft, store) * np.r_[start.least, bound[:-1]]) / horizon.step_hours + store.drain

    solved = None if store.solved_start is None else Solved(np.full(horizon.steps, store.solved_size))
    capacity = Unit(
        draft.name(f"{store.name} capacity"),
        f"{store.origin}: a flow as large as its capacity",
        (Term(store.content, -rise(store.low)), Term(room, rise(store.high))),
        low=1.0,
        high=1.0,
        price=store.level_cost * store.low * horizon.per_step,
        totals=tuple(term._replace(factor=term.factor * store.low * horizon.per_step) for term in store.level_totals),
        size=store.size,
        solved=solved and solved._replace(size=store.solved_size),
    )
    shares = [
        unit.high if tied else None for unit, tied in zip((store.charge, store.discharge), store.tied, strict=True)
    ]
    shares += [None] * len(store.others)
    store = replace(
        store,
        low=np.zeros(horizon.steps),
        high=np.full(horizon.steps, draft.finite(times(np.max(store.high - store.low), largest))),
        start=Span(0.0, float(draft.finite(times(start.most - start.least, largest)))),
        solved_start=None if store.solved_start is None else store.solved_start - start.least * store.solved_size,
        size=None,
        tied=(False, False),
        drain=0.0,
    )
    if start.most > start.least:
        store = with_start_as_flow(draft, store)
        shares.append(horizon.only(0, start.most - start.least))
    units = [store.charge, store.discharge, *store.others]
    for n, share in enumerate(shares):  # the flow that closes a cycle comes after these, and leaves the room as it is
        unit = units[n].with_flows(*(Term(room, -t.factor) for t in units[n].flows if t.target == store.content))
        if share is not None:
            leave = draft.carrier(f"{unit.name} limit")
            add_unit(
                draft, Unit(draft.name(f"{leave} unused"), f"{unit.origin}: below its limit", (Term(leave, -1.0),))
            )
            capacity = capacity.with_flows(Term(leave, share))
            unit = replace(unit, high=times(share, largest)).with_flows(Term(leave, -1.0))
        units[n] = unit
    return replace(store, charge=units[0], discharge=units[1], others=(*units[2:], capacity)), room
