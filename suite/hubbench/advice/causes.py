"""Which component causes a linear model's error: each is simplified alone, with the others true."""

from collections.abc import Mapping
from dataclasses import replace

from hubbench.accuracy import ErrorRange, relative_error
from hubbench.advice.mixed import Outcome, solve_mixed
from hubbench.hub import Hub, Storage
from hubbench.hub.curves import hub_curves
from hubbench.matrices.linearisation import constant_efficiency
from hubbench.options import Options
from hubbench.solving.sharing import solve_in_turn


def costs_alone(hub: Hub, options: Options) -> dict[str, Outcome]:
    """For each component that the `lp` or `milp` of `options` simplifies, the optimum when only that one is.

    The limits cover all the solves.
    """

    def alone(name: str, asked: Options) -> Outcome:
        mixed, part = _with_constant(hub, name) if options.method == "lp" else hub, hub.component(name)
        own = name, part.rating.name if isinstance(part, Storage) else name
        counts = {curve.name: options.segments or 1 for curve in hub_curves(mixed) if curve.component in own}
        return solve_mixed(mixed, counts, options.breakpoints, asked)

    names = _simplified(hub, options.method)
    return dict.fromkeys(names, Outcome()) | solve_in_turn(alone, names, options.certified())


def error_of(outcome: Outcome, reference_cost: float, reference_bound: float | None) -> ErrorRange | None:
    """None unless both optima are bounded from both sides."""
    cost, bound = outcome
    return None if cost is None or bound is None else relative_error(cost, reference_bound, reference_cost, bound)


def ranked_errors(
    costs: Mapping[str, Outcome], reference_cost: float, reference_bound: float | None
) -> dict[str, ErrorRange | None]:
    """The error that each component causes alone, largest first. They need not add up to the whole."""
    errors = {name: error_of(outcome, reference_cost, reference_bound) for name, outcome in costs.items()}
    return dict(sorted(errors.items(), key=lambda item: -abs(item[1].value) if item[1] else 0))


def main_cause(errors: Mapping[str, ErrorRange | None]) -> str | None:
    """The component whose error is proven larger than every other one that is known."""
    known = {name: error for name, error in errors.items() if error is not None}
    for name, error in known.items():
        others = [other.worst for rival, other in known.items() if rival != name]
        if max(error.low, -error.high) > max(others, default=0.0):
            return name
    return None


def _simplified(hub: Hub, method: str) -> list[str]:
    names = [curve.component for curve in hub_curves(hub) if method == "lp" or not curve.straight]
    if method == "lp":
        names += [unit.name for unit in hub.converters if unit.switchable]
        names += [store.name for store in hub.storages if store.exclusive]
        names += [component.name for component in hub.sized]
    owners = {store.rating.name: store.name for store in hub.storages}
    return list(dict.fromkeys(owners.get(name, name) for name in names))


def _with_constant(hub: Hub, name: str) -> Hub:
    linear = constant_efficiency(hub)

    def mixed(kind: str) -> tuple:
        pairs = zip(getattr(hub, kind), getattr(linear, kind), strict=True)
        return tuple(constant if true.name == name else true for true, constant in pairs)

    return replace(hub, inputs=mixed("inputs"), converters=mixed("converters"), storages=mixed("storages"))
