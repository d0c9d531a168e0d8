"""What a planner asks beside the optimum: the design from typical days, and how flat the optimum is."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from hubbench.bench.folder import Record
from hubbench.errors import InputError
from hubbench.hub import Hub, Sizable
from hubbench.hub.design import next_buildable, with_design
from hubbench.options import Options
from hubbench.periods.typical import typical_days
from hubbench.solving.held_designs import solve_held
from hubbench.solving.sharing import solve_in_turn
from hubbench.solving.solve import solve_with

TYPICAL_DAYS = 12
"""As many as planners commonly take."""

_FEWEST_DAYS = 28
"""A shorter horizon gains too little from typical days."""

_DAYS_SHARE = 1 / 2
"""Of a solve's limits, for choosing the sizes on typical days."""

_FACTORS = (0.5, 0.75, 1.25, 1.5)
"""Each size of the best design is multiplied by these."""

_SHARES_IF_UNBUILT = (0.25, 0.5)
"""What the best design leaves out is tried at these shares of its reference size."""

_MOST_SIZES = 8
"""Those with the largest investments are varied."""

_GAP_FACTOR = 10
"""Times the optimum's gap. A picture needs a digit less."""

_LOOSEST_GAP = 2e-3
"""A wider gap would hide how flat the optimum is."""


def from_typical_days(hub: Hub, options: Options, on_stage: Callable[[], None]) -> Record | None:
    """The sizes that are best on typical days, and their cost over the horizon. None if it has no such days."""
    if hub.period_steps is not None or hub.steps * hub.step_hours < 24 * _FEWEST_DAYS:
        return None
    try:
        typical = typical_days(hub, TYPICAL_DAYS)
    except InputError:  # its steps make no whole days
        return None
    on_stage()
    halved = replace(options, time_limit=_DAYS_SHARE * options.time_limit, work_limit=_DAYS_SHARE * options.work_limit)
    chosen = solve_with(typical.hub, halved)
    found: Record = {"days": len(typical.days), "cost": chosen.cost, "sizes": chosen.sizes}
    if not chosen.sizes:
        return found
    on_stage()
    sizes, _, run, _ = solve_held(hub, chosen.sizes, options)
    shortfall = run.message if run.status == "infeasible" else None
    return found | {
        "built_sizes": sizes,
        "repaired_cost": run.cost,
        "repaired_bound": run.lower_bound,
        "shortfall": shortfall,
    }


def cost_by_size(hub: Hub, best: dict[str, float], options: Options) -> dict[str, list[Record]]:
    """The cost with one size changed at a time, and the others as in `best`. The limits cover all the solves."""
    parts = sorted(hub.sized, key=lambda part: -_investment(hub, part, best[part.name]))[:_MOST_SIZES]
    points = [(part.name, size) for part in parts for size in sorted(set(_other_sizes(hub, part, best[part.name])))]
    gap = max(options.gap, min(_GAP_FACTOR * options.gap, _LOOSEST_GAP))

    def solve(point: tuple[str, float], asked: Options) -> Record:
        run = solve_with(with_design(hub, best | dict([point])), asked)
        return {"size": point[1], "status": run.status, "cost": run.cost, "lower_bound": run.lower_bound}

    found: dict[str, list[Record]] = {}
    for (name, _), record in solve_in_turn(solve, points, replace(options, gap=gap)).items():
        found.setdefault(name, []).append(record)
    return found


def cost_without(hub: Hub, best: dict[str, float], options: Options) -> dict[str, Record]:
    """The best design without each part that `best` builds and need not. The limits cover all the solves."""
    built = [part for part in hub.sized if part.size is not None and part.size.optional and best[part.name]]
    names = [part.name for part in sorted(built, key=lambda part: -_investment(hub, part, best[part.name]))]

    def solve(name: str, asked: Options) -> Record:
        run = solve_with(with_design(hub, {name: 0.0}), asked)
        return {"status": run.status, "cost": run.cost, "lower_bound": run.lower_bound}

    return solve_in_turn(solve, names[:_MOST_SIZES], options)


def _investment(hub: Hub, part: Sizable, size: float) -> float:
    assert part.size is not None
    return part.size.charged_share(hub.weighted_hours) * float(part.size.investment(size)) if size else 0.0


def _other_sizes(hub: Hub, part: Sizable, best: float) -> Iterator[float]:
    assert part.size is not None
    wanted = [best * factor for factor in _FACTORS] if best else [part.reference_size * s for s in _SHARES_IF_UNBUILT]
    wanted += [choice for choice in part.size.choices if choice < best][-1:]
    return (size for size in (next_buildable(part.size, each, hub.typical_flow) for each in wanted) if size != best)
