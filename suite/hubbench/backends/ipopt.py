"""IPOPT through CasADi: a local optimum on the true curves, with every binary already fixed."""

import threading
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from hubbench import work, work_rates
from hubbench.backends.interface import Backend, Capabilities
from hubbench.backends.solution import Solution
from hubbench.blas import one_blas_thread
from hubbench.clock import INTERRUPT
from hubbench.formulation.model import Model
from hubbench.hub import Array, SizePolynomial
from hubbench.hub.functions import Function, Piecewise, horner
from hubbench.relaxation.tightening import tighten
from hubbench.tolerances import FEASIBLE, RESIDUE

_STOPPABLE_FROM = 300
"""Free columns from which IPOPT asks after the interrupt at each iteration. Below, all of them take under a second."""

_APPROACH_ITERATIONS = 70
"""A descent that needs more is creeping along a concave cost, and gains more from new on/off states."""

_NO_WALL_TIME = 1e20  # IPOPT's own default

_ONE_AT_A_TIME = threading.Lock()  # neither CasADi's expressions nor MUMPS may be shared between threads
_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "bound_relax_factor": 0.0,
    "tol": 1e-9,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "max_iter": 1000,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
    # A tenth of a typical step's cost. A smaller barrier keeps IPOPT in the poor optimum next to its start.
    "mu_init": 100.0,
}
_STAY_NEAR = {
    "mu_init": 0.1,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "tol": 1e-7,
    "max_iter": 150,
}


@dataclass(frozen=True, eq=False)
class Squares:
    """An objective in place of the cost: the sum of squares of matrix x - target."""

    matrix: sparse.csr_array
    target: Array

    def at(self, x: Array) -> float:
        return float(np.sum((self.matrix @ x - self.target) ** 2))


class Ipopt(Backend):
    """A local solver needs a start, so it is called through this module's `solve`."""

    family = "ipopt"
    can = Capabilities(
        methods=("nlp",),
        default_for=("nlp",),
        counts_work=True,
        threads=True,
        warm_start=True,
        nonlinear="local",
        precision=FEASIBLE,
    )

    def version(self) -> str:
        import casadi

        with _ONE_AT_A_TIME:
            casadi.has_nlpsol("ipopt")  # loads the plugin, so that no solve is timed with that
        return f"CasADi {casadi.__version__}"


BACKEND = Ipopt


def solve(model: Model, start: Array, *, near: bool = False, squares: Squares | None = None) -> Solution:
    """Find a local optimum from a start. Raises `Spent`.

    With `near`, the start is close to a solution and IPOPT is kept close to it.
    """
    x, status = _last_iterate(model, start, _STAY_NEAR if near else {}, squares)
    if x is None:
        return Solution("no_solution", message="The balances cannot hold with these on/off states.")
    if not model.violation(x) <= FEASIBLE:
        return Solution("no_solution", message=f"IPOPT found no feasible point ({status}).")
    cost = float(model.problem.cost @ x)
    if status in ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found"):
        return Solution("local_optimum", x, cost)
    return Solution("local_optimum", x, cost, warnings=(f"IPOPT stopped at a feasible point with {status}.",))


def approach(model: Model, start: Array) -> Array | None:
    """A local optimum near the start, or a point on the way there that need not be feasible."""
    return _last_iterate(model, start, _STAY_NEAR | {"max_iter": _APPROACH_ITERATIONS}, None)[0]


def _last_iterate(
    model: Model, start: Array, options: dict[str, Any], squares: Squares | None
) -> tuple[Array | None, str]:
    if (reduced := _without_fixed_flows(model)) is None:
        return None, "Infeasible_Problem_Detected"
    p = reduced.problem
    x = np.clip(start[: len(p.cost)], p.lower, p.upper)
    if not np.any(p.lower < p.upper):
        return x, "Solve_Succeeded"
    with _ONE_AT_A_TIME:
        return _run(reduced, x, options, squares)


def _without_fixed_flows(model: Model) -> Model | None:
    """Fix what the balances leave no room to move: an interior-point method needs an interior."""
    tight = tighten(model)
    if tight is None:
        return None
    p = tight.model.problem
    pinned = tight.upper - tight.lower <= 1e-10 * p.typical_flow
    value = np.clip(np.clip(0, tight.lower, tight.upper), p.lower, p.upper)
    fixed = replace(p, lower=np.where(pinned, value, p.lower), upper=np.where(pinned, value, p.upper))
    return replace(tight.model, problem=fixed)


def _run(model: Model, start: Array, options: dict[str, Any], squares: Squares | None) -> tuple[Array, str]:
    import casadi

    work.charge(work_rates.IPOPT.of(entries := model.problem.matrix.nnz))
    p, scaling = model.problem.scaled()
    free = p.lower < p.upper
    fixed = np.where(free, 0, p.lower)
    matrix, offset = p.matrix[:, free], p.matrix @ fixed
    row_lower, row_upper = p.row_lower - offset, p.row_upper - offset
    lower, upper = p.lower[free], p.upper[free]
    # Rows that their columns' bounds already imply only slow IPOPT down.
    rising, falling = matrix.maximum(0), matrix.minimum(0)
    low, high = np.maximum(lower, -1e30), np.minimum(upper, 1e30)
    binds = (rising @ low + falling @ high < row_lower) | (rising @ high + falling @ low > row_upper)
    rows = binds & (np.diff(matrix.indptr) > 0)

    z = casadi.MX.sym("z", int(free.sum()))
    position = np.cumsum(free) - 1

    def flows(columns: Array) -> Any:
        picked = casadi.vec(z[np.maximum(position[columns], 0).tolist()])
        return (picked * free[columns].astype(float) + fixed[columns]) * scaling.columns[columns]

    curves, least = [], RESIDUE * model.problem.typical_flow
    for links in model.links:
        unit = float(scaling.columns[links.x[0]])
        for function, y in zip(links.curve.functions, links.y, strict=True):
            live = (free[links.x] | free[y]) & (links.state(p.upper) > 0.5)
            if links.size is not None:
                live = (live | free[links.size]) & (links.state(p.upper) > 0.5) & (p.upper[links.size] > 0)
            if not live.any():
                continue
            if links.size is None:
                value = _expression(function, flows(links.x[live]), least)
            else:
                size = casadi.fmax(flows(links.size[live]), least)
                share = flows(links.x[live]) / size
                if isinstance(function, SizePolynomial):
                    value = function.surface(share, size)
                else:
                    reference = links.curve.reference
                    value = size / reference * _expression(function, share * reference, least)
            curves.append((flows(y[live]) - value) / unit)
    g = casadi.vertcat(casadi.mtimes(_constant(matrix[rows]), z), *curves)
    zeros = np.zeros(g.shape[0] - rows.sum())
    floor, ceiling = np.r_[row_lower[rows], zeros], np.r_[row_upper[rows], zeros]
    if np.sum(floor == ceiling) >= free.sum():  # IPOPT refuses, or ignores the cost, with no freedom left
        floor, ceiling = floor - 1e-8, ceiling + 1e-8
    if squares is None:
        objective = casadi.dot(casadi.DM(p.cost[free]), z)
    else:
        everything = flows(np.arange(len(free)))
        objective = 1e5 * casadi.sumsqr(casadi.mtimes(_constant(squares.matrix), everything) - squares.target)
    settings = _OPTIONS | options | {"max_wall_time": min(max(work.seconds_left(), 1e-3), _NO_WALL_TIME)}
    settings["max_iter"] = int(min(work.left() / work_rates.IPOPT_ITERATION.of(entries) + 2, settings["max_iter"]))
    quiet: dict[str, Any] = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
    if z.shape[0] >= _STOPPABLE_FROM:
        quiet["iteration_callback"] = _interrupt_callback()
    solver = casadi.nlpsol("nlp", "ipopt", {"x": z, "f": objective, "g": g}, quiet | {"ipopt": settings})
    with one_blas_thread("casadi"):
        found = solver(x0=(start / scaling.columns)[free], lbx=lower, ubx=upper, lbg=floor, ubg=ceiling)
    status = (statistics := solver.stats())["return_status"]
    if "Time" in status or status == "User_Requested_Stop":
        work.time_out()
    work.charge(work_rates.IPOPT_ITERATION.of(entries, statistics.get("iter_count", 0)))
    fixed[free] = np.asarray(found["x"]).ravel()
    return fixed * scaling.columns, status


@cache
def _interrupt_callback() -> Any:
    """Tells IPOPT to stop once the interrupt is set. It takes none of the iterate, so one serves every model."""
    import casadi

    class Interrupted(casadi.Callback):
        def get_n_in(self) -> int:
            return int(casadi.nlpsol_n_out())

        def get_sparsity_in(self, index: int) -> Any:
            return casadi.Sparsity(0, 0)

        def eval(self, iterate: Any) -> list[int]:
            return [int(INTERRUPT.is_set())]

    callback = Interrupted()
    callback.construct("interrupted", {})
    return callback


def _constant(matrix: sparse.csr_array) -> Any:
    import casadi

    m = matrix.tocsc()
    m.sort_indices()
    return casadi.DM(casadi.Sparsity(*m.shape, m.indptr.tolist(), m.indices.tolist()), m.data.tolist())


def _expression(function: Function, x: Any, least: float) -> Any:
    """State a function of x in CasADi's symbols. `least` stands in for zero where a slope would be infinite."""
    import casadi

    if not isinstance(function, Piecewise):
        return function.formula(casadi.fmax(x, least) if np.isinf(function.slope(0.0)) else x, casadi.log1p)
    knots, coefficients = function.pieces.x.tolist(), function.pieces.c[::-1].T
    value = 0
    for k, terms in enumerate(coefficients):
        piece = horner(terms, x - knots[k])
        if k > 0:
            piece *= x >= knots[k]
        if k < len(coefficients) - 1:
            piece *= x < knots[k + 1]
        value += piece
    return value
