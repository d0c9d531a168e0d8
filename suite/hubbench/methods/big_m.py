"""How large the flows and sizes that a binary switches can really be, where the case says 1e9 for unlimited.

A solver lets a binary miss zero by a millionth, so a huge coefficient on one lets real flows through a unit that
is off, and upsets its presolve. Two arguments give smaller coefficients with the same optimum:

1. The balances. A boiler cannot give more heat than can be used.
2. The cost. If L is a lower bound on cost - θ x over all schedules, then one that costs at most U has
   x <= (U - L) / θ. U comes from a schedule that is found under provisional limits.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hubbench.backends.inventory import default_backend
from hubbench.backends.linear import solve_linear
from hubbench.backends.solution import Settings, Solution
from hubbench.formulation.layout import Layout
from hubbench.formulation.model import Model, curve_model
from hubbench.formulation.outline import outline
from hubbench.formulation.problem import Size
from hubbench.formulation.reach import LOOSE, Reach
from hubbench.formulation.stores import exclusive_limits
from hubbench.formulation.tightening import tighten
from hubbench.hub import Array, Converter, Hub, Input, Port, Storage
from hubbench.hub.curves import Curve
from hubbench.hub.system import ports_of
from hubbench.methods.penalties import Outcome, solve_at_paid_scale
from hubbench.search.strategy import solve_model
from hubbench.search.target import Target
from hubbench.tolerances import FAR, RESIDUE

_TINY_LOAD = 1e3
"""A limit this many times the smallest load is narrowed from the balances, even if it suits the peak load."""

_OPEN = 256.0
"""A flow that the balances allow to be this many typical flows is bounded by the cost as well."""

_GROWTH = 256.0
"""Provisional limits start at `_OPEN` / 4 typical flows, and grow by this factor until they allow a schedule."""

_MARGIN = 1.001
"""Derived limits are widened by this much, so that rounding cuts nothing off."""

_REWARDS = (0.1, 1e-3, 1e-5)
"""θ, as shares of the price that is ordinarily paid. It must be less than the flow costs, so each is tried in turn."""

_TIME_SHARE = 0.4
"""Of the time limit, for the schedule under provisional limits. On a long horizon the first one found will do."""

_SHORT_HORIZON = 200

Key = Port | str
"""A port's flow, or a component's size."""


@dataclass(frozen=True, eq=False)
class Limits:
    """`proven` keeps the optimum, and `reach` is what a solver is given. They differ only with `warnings`.

    Then `reach` is a restriction, so a solver's bound says nothing of the hub, and `dual_bound` stands in for it.
    """

    proven: Reach = field(default_factory=Reach)
    restricted: Reach | None = None
    dual_bound: float = -math.inf
    warnings: tuple[str, ...] = ()

    @property
    def reach(self) -> Reach:
        return self.restricted or self.proven

    def qualify(self, outcome: Outcome) -> Outcome:
        found, target = outcome.solution, outcome.target
        if self.restricted is None or found.status == "unbounded":
            return outcome
        found = replace(found, bound=self.dual_bound if math.isfinite(found.bound) else -math.inf)
        if found.x is not None and found.cost - found.bound > target.tolerance(found.cost):
            status = "local_optimum" if found.status == "optimal" else found.status
            found = replace(found, status=status, warnings=(*found.warnings, *self.warnings))
        return outcome._replace(solution=found)


def limits_of(hub: Hub, curves: Sequence[Curve], target: Target) -> Limits:
    """For the hub on these curves."""
    stated = _switched(hub, curves, Reach())
    if max(stated.values(), default=0) <= min(LOOSE * hub.typical_flow, _TINY_LOAD * _smallest_load(hub)):
        return Limits()
    reach = from_balances(hub, curves)
    if not (loose := _above(_OPEN * hub.typical_flow, hub, curves, reach)):
        return Limits(reach)
    target = replace(target, backend=default_backend("milp"), encoding="incremental", reduce=True, announce=False)
    provisional, known = _provisional(hub, curves, reach, loose, target)
    if known is None:
        return Limits(reach, provisional)
    reach, dual_bound = _from_cost(hub, curves, replace(reach, typical_flow=provisional.typical_flow), known, target)
    if not (left := _above(FAR * (reach.typical_flow or hub.typical_flow), hub, curves, reach)):
        return Limits(reach)
    key = max(left, key=stated.__getitem__)
    what = f"the largest size of {key}" if isinstance(key, str) else f"the limit of {key.component}"
    warning = (
        f"Nothing keeps a schedule away from {what}, {stated[key]:.3g}, and that is too far from the typical flow of "
        f"{hub.typical_flow:.3g} {hub.power_unit} for a solver to resolve. Give it a realistic limit."
    )
    return Limits(reach, _capped(hub, curves, reach, left, known.limit), dual_bound, (warning,))


def from_balances(hub: Hub, curves: Sequence[Curve], reach: Reach | None = None) -> Reach:
    """What the flows at each converter's and store's ports can be in any schedule."""
    reach = reach or Reach()
    model, layout = curve_model(hub, curves, reach)
    if (tight := tighten(model)) is None:
        return reach
    most = np.maximum(tight.upper[layout.columns[: len(hub.branches)]], 0)
    most[most < RESIDUE * hub.typical_flow] = 0
    ports = [port for component in (*hub.converters, *hub.storages) for port in ports_of(component)]
    return replace(reach, flows={p: reach.flow(p, _MARGIN * most[hub.branches_at(p)].sum(axis=0)) for p in ports})


def _smallest_load(hub: Hub) -> float:
    loads = [o.demand[o.demand > 0].min(initial=np.inf) for o in hub.outputs if o.demand is not None]
    return float(min([hub.typical_flow, *loads]))


def _switched(hub: Hub, curves: Sequence[Curve], reach: Reach) -> dict[Key, float]:
    """The largest value, as a flow, of each flow and size that a binary switches or a curve spans."""
    bent = {curve.component for curve in curves if not curve.straight}
    found: dict[Key, float] = {}
    for unit in hub.converters:
        if unit.switchable or unit.name in bent or (unit.size and unit.start_ramp is not None):
            drive = ports_of(unit)[unit.drive]
            found[drive] = float(reach.flow(drive, unit.maximum * reach.largest_scale(unit)).max())
    for store in hub.storages:
        if store.exclusive:
            limits = exclusive_limits(hub, store, reach)
            found |= {port: float(np.max(most)) for port, most in zip(ports_of(store), limits, strict=True)}
    for component in hub.sized:
        if component.jumps_when_built or component.name in bent or getattr(component, "switchable", False):
            found[component.name] = reach.size(component).most * _flow_per_size(component)
    return found


def _flow_per_size(component: Input | Converter | Storage) -> float:
    return float(component.maximum.max()) or 1.0 if isinstance(component, Input) else 1.0


def _above(flow: float, hub: Hub, curves: Sequence[Curve], reach: Reach) -> list[Key]:
    return [key for key, most in _switched(hub, curves, reach).items() if most > flow]


def _capped(hub: Hub, curves: Sequence[Curve], reach: Reach, keys: Sequence[Key], flow: float) -> Reach:
    """A unit keeps at least its minimum load, and a size its smallest."""
    for key in keys:
        component = hub.component(key if isinstance(key, str) else key.component)
        most = flow / _flow_per_size(component) if isinstance(key, str) else flow
        reach = _narrowed(
            hub,
            reach,
            key,
            max(most, 2 * component.minimum) if isinstance(component, Converter) and not component.size else most,
        )
    return reach


def _narrowed(hub: Hub, reach: Reach, key: Key, most: float) -> Reach:
    if isinstance(key, str):
        span = reach.size(hub.component(key))
        return replace(reach, sizes=reach.sizes | {key: replace(span, most=min(max(most, span.least), span.most))})
    return replace(reach, flows=reach.flows | {key: np.broadcast_to(reach.flow(key, most), hub.steps)})


@dataclass(frozen=True)
class _Known:
    """A schedule's cost, the cost of a typical flow in it, and the provisional limit under which it was found."""

    cost: float
    price: float
    limit: float


def _provisional(
    hub: Hub, curves: Sequence[Curve], reach: Reach, loose: Sequence[Key], target: Target
) -> tuple[Reach, _Known | None]:
    limit, largest = _OPEN / 4 * hub.typical_flow, max(_switched(hub, curves, reach).values())
    target = replace(target, deadline=target.deadline.share(_TIME_SHARE))
    if hub.steps > _SHORT_HORIZON:
        target = replace(target, soft_deadline=target.deadline.within(0))
    while True:
        capped = _capped(hub, curves, reach, loose, limit)
        if limit > _OPEN * hub.typical_flow:
            capped = replace(capped, typical_flow=limit / _OPEN)
        model, layout = curve_model(hub, curves, capped, order_twins=True)
        found = solve_at_paid_scale(model, layout, target, _searcher(hub)).solution
        flows = 0.0 if found.x is None else float(np.abs(found.x[model.problem.flow]).max())
        if (
            found.status not in ("infeasible", "optimal")
            or limit >= largest
            or (found.x is not None and flows < limit / _MARGIN)
        ):
            break
        limit *= _GROWTH
    if found.x is None:
        return capped, None
    paid = np.abs(model.problem.cost[model.problem.flow & (found.x > RESIDUE * hub.typical_flow)])
    priced = paid[paid > 0] if paid.any() else np.abs(model.problem.cost[model.problem.cost != 0])
    typical_flow = flows / _OPEN if flows > _OPEN * hub.typical_flow else None
    return replace(capped, typical_flow=typical_flow), _Known(found.cost, float(priced.min(initial=np.inf)), limit)


def _searcher(hub: Hub):
    def solver(model: Model, target: Target, start: Array | None) -> tuple[Solution, Size | None]:
        return solve_model(model, target, hub, start).solution(), None

    return solver


def _from_cost(hub: Hub, curves: Sequence[Curve], reach: Reach, known: _Known, target: Target) -> tuple[Reach, float]:
    """The narrower reach, and a lower bound on the optimum that holds whatever the limits."""

    def least(model: Model, layout: Layout, reward: Array | float) -> float:
        problem = model.problem
        relaxed = Model(outline(model.with_cost(problem.cost - reward)), ())
        return solve_at_paid_scale(relaxed, layout, target, _lp).solution.bound

    def columns(layout: Layout, key: Key) -> Array:
        return layout.sizes[key].size if isinstance(key, str) else layout.columns[hub.branches_at(key)]

    typical = reach.typical_flow or hub.typical_flow
    for _ in range(2):  # narrower limits give a tighter LP, and so narrower limits again
        loose = _above(_OPEN * typical, hub, curves, reach)
        model, layout = curve_model(hub, curves, reach)
        price = known.price if math.isfinite(known.price) else 1.0
        for key in sorted(loose, key=lambda key: isinstance(key, Port)):
            for reward in _REWARDS:
                rewards = np.zeros(len(model.problem.cost))
                rewards[columns(layout, key)] = theta = reward * price
                room = known.cost + RESIDUE * abs(known.cost) - least(model, layout, rewards)
                reach = _narrowed(hub, reach, key, most := _MARGIN * max(room, 0) / theta)
                if most <= _OPEN * typical * hub.steps:
                    break
        reach = from_balances(hub, curves, reach)
        if not _above(_OPEN * typical * hub.steps, hub, curves, reach):
            return reach, -math.inf
    return reach, least(*curve_model(hub, curves, reach), 0.0)


def _lp(model: Model, target: Target, start: Array | None) -> tuple[Solution, Size | None]:
    return solve_linear(target.backend, model.problem, Settings(0, target.deadline.share(1 / 4).remaining)), None
