"""A result's marginal costs: of each demand in each step, and of each total's limit."""

from dataclasses import replace

import numpy as np

from hubbench import progress, work
from hubbench.backends import ipopt
from hubbench.clock import INTERRUPT
from hubbench.errors import HubbenchError
from hubbench.formulation.buses import with_buses
from hubbench.formulation.layout import Layout
from hubbench.formulation.literal import constant_efficiency_curves
from hubbench.formulation.model import Model, curve_model
from hubbench.formulation.reach import Reach
from hubbench.hub import Array
from hubbench.hub.dispatch import Dispatch
from hubbench.methods.marginal.one_sided import Derivatives
from hubbench.methods.marginal.tangents import tangent_optimum
from hubbench.methods.recipes import segmented_curves
from hubbench.options import Options
from hubbench.relaxation.tightening import tighten
from hubbench.search.horizons import Horizon
from hubbench.solving.result import MarginalCosts, Result

_ROOM = 4.0
"""A limit of 1e9 gives way to this many times the largest flow. No small change comes near that."""

_POLISH_WORK = 10.0
"""For IPOPT to move the loads to a local optimum. A long horizon would take more, and is priced as it stands."""


def with_marginal_costs(result: Result, options: Options) -> Result:
    """They get limits of their own. A warning says why, if there are none."""
    if result._dispatch is None or INTERRUPT.is_set():
        return result
    cause = "The limit was reached."
    with work.limit(options.work_limit, options.time_limit), progress.doing("finding the marginal costs", 0.0):
        try:
            return replace(result, marginal_costs=marginal_costs(result._dispatch, options))
        except (HubbenchError, MemoryError) as error:
            cause = str(error) or "Memory ran out."
    return replace(result, warnings=(*result.warnings, f"The marginal costs were not found. {cause}"))


def marginal_costs(dispatch: Dispatch, options: Options) -> MarginalCosts:
    """A price is None where no more can be supplied, or in a step that has no weight. Raises `Spent`."""
    hub = dispatch.hub
    model, layout, x = _held(dispatch, options)
    if (vertex := tangent_optimum(model, _polished(model, x))) is None:
        raise HubbenchError("The schedule's tangents have no optimum.")
    derivatives, found = Derivatives(vertex), MarginalCosts()
    rows = np.array(list(layout.demands.values()), dtype=int).reshape(-1, hub.steps)
    with np.errstate(divide="ignore", invalid="ignore"):
        prices = derivatives.of_raising(rows.ravel()).reshape(rows.shape) / (hub.price_factor * hub.weights)
    for name, own in zip(layout.demands, prices.tolist(), strict=True):
        found[name] = [price + 0.0 if np.isfinite(price) else None for price in own]
    for name, limit in layout.billing.limits.items():
        found[f"totals.{name}" if name in found else name] = derivatives.of_loosening(limit.rows) / limit.unit
    return found


def _held(dispatch: Dispatch, options: Options) -> tuple[Model, Layout, Array]:
    """The method's own model with the dispatch's states and sizes, and the dispatch in its columns."""
    hub, curves = dispatch.hub, None
    if options.method == "lp":
        hub, curves = constant_efficiency_curves(hub)
    elif options.segments is not None:
        curves = segmented_curves(hub, options.segments, options.breakpoints, literal=False)
    room = np.full(hub.steps, _ROOM * max(hub.typical_flow, dispatch.flows.max(initial=0)) * len(hub.branches))
    ports = (port for branch in hub.branches for port in (branch.source, branch.target))
    reach = Reach(dict.fromkeys(ports, room), relaxed=options.method == "lp")
    model, layout = curve_model(with_buses(hub), curves, reach)
    x = layout.point(dispatch, len(model.problem.cost))
    problem = model.problem.with_states_of(x)
    for design in layout.sizes.values():
        held = design.size if options.method == "lp" else np.r_[design.size, design.running]
        problem.lower[held] = problem.upper[held] = x[held]
    model = replace(model, problem=problem)
    if any(not links.curve.weights for links in model.links) and (tight := tighten(model)) is not None:
        x = x.clip(tight.lower, tight.upper)  # which places the links that a reserve holds at full load
    return model, layout, x


def _polished(model: Model, x: Array) -> Array:
    """A schedule within a gap g of the optimum has slopes that are only within about the root of g."""
    found = None
    if not model.segmented and Horizon.of(model.problem.steps) < Horizon.LONG:
        with work.allowance(_POLISH_WORK):
            found = ipopt.solve(model, x, near=True).x
    return x if found is None else found
