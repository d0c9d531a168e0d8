"""SCIP through PySCIPOpt: for linear problems, and as a global solver of the NLP."""

import math
import time
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from hubbench.backends.incumbents import Relay
from hubbench.backends.interface import Backend, Capabilities
from hubbench.backends.solution import SEED, Settings, Solution
from hubbench.backends.stopping import on_interrupt
from hubbench.clock import INTERRUPT
from hubbench.errors import UnavailableError
from hubbench.formulation.links import Links
from hubbench.formulation.model import Model
from hubbench.formulation.problem import Problem
from hubbench.hub import Array, SizePolynomial
from hubbench.hub.functions import Drawn, Piecewise, Power, horner
from hubbench.matrices.linearisation import breakpoints_of


class Scip(Backend):
    family = "scip"
    can = Capabilities(methods=("lp", "milp", "nlp"), absolute_gap=True, incumbents=True, sos2=True, nonlinear="global")

    def version(self) -> str:
        scip = _library().Model()
        return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"

    def solve(self, problem: Problem, settings: Settings) -> Solution:
        began = time.perf_counter()
        return _optimise(*_load(problem), settings, began)

    def solve_globally(self, model: Model, settings: Settings) -> Solution:
        """By SCIP's own spatial branch and bound."""
        began = time.perf_counter()
        problem, scaling = model.problem.scaled()
        scip, x = _load(problem)
        for links in model.links:
            _add_curve(scip, x, links, float(scaling.columns[links.x[0]]))
        found = _optimise(scip, x, settings.for_scaled(scaling), began)
        values = None if found.x is None else found.x * scaling.columns
        return replace(found, x=values, cost=found.cost * scaling.objective, bound=found.bound * scaling.objective)


BACKEND = Scip


def _library() -> Any:
    try:
        import pyscipopt
    except ImportError:
        raise UnavailableError("scip is not installed. Get it with: pip install pyscipopt") from None
    return pyscipopt


def _load(p: Problem) -> tuple[Any, list[Any]]:
    library = _library()
    scip = library.Model()
    scip.hideOutput()
    x = [
        scip.addVar(lb=_finite(lower), ub=_finite(upper), obj=cost, vtype="B" if integer else "C")
        for lower, upper, cost, integer in zip(
            *(a.tolist() for a in (p.lower, p.upper, p.cost, p.integer)), strict=True
        )
    ]
    starts, columns, values = p.matrix.indptr.tolist(), p.matrix.indices.tolist(), p.matrix.data.tolist()
    for row, (lower, upper) in enumerate(zip(p.row_lower.tolist(), p.row_upper.tolist(), strict=True)):
        if INTERRUPT.is_set():
            break  # `_optimise` does not start
        if lower > -math.inf or upper < math.inf:
            terms = library.quicksum(values[k] * x[columns[k]] for k in range(starts[row], starts[row + 1]))
            scip.addCons(library.ExprCons(terms, _finite(lower), _finite(upper)))
    for members in p.sos2:
        scip.addConsSOS2([x[k] for k in members], list(range(1, len(members) + 1)))
    return scip, x


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


def _add_curve(scip: Any, x: list[Any], links: Links, unit: float) -> None:
    """Curves are written in the share of the range that is used, since SCIP drops tiny coefficients."""
    library, curve = _library(), links.curve
    grid = breakpoints_of(curve) if isinstance(curve.functions[0], Piecewise) else np.array([curve.lower, curve.upper])
    widths = np.diff(grid)
    for n in range(len(links)):
        if INTERRUPT.is_set():
            break  # `_optimise` does not start
        on = 1.0 if links.on is None else x[links.on[n]]
        shares = [scip.addVar(lb=0, ub=1) for _ in widths]
        if links.on is not None:
            scip.addCons(shares[0] <= on)
        for before, after in pairwise(shares):  # a table's pieces fill in order
            full = scip.addVar(vtype="B")
            scip.addCons(full <= before)
            scip.addCons(after <= full)
        above_least = library.quicksum(float(w) * share for w, share in zip(widths, shares, strict=True))
        # A sized unit's flows are the reference unit's times `scale`, which is 0 while it is off.
        scale, running = (1.0, on) if links.size is None else (x[links.size[n]] * (unit / curve.reference), 1.0)
        load = above_least + curve.lower * running
        scip.addCons(x[links.x[n]] == scale * load / unit)
        for function, y in zip(curve.functions, links.y[:, n], strict=True):
            if isinstance(function, SizePolynomial):
                value = on * function.formula(load / curve.reference, scale * curve.reference)
            elif isinstance(function, Drawn):
                value = scale * function.formula(load, lambda z: library.log(1 + z))
            elif isinstance(function, Power):
                value = function.factor * load**function.exponent
            else:
                assert isinstance(function, Piecewise)
                terms = function.taylor(grid[:-1], widths, max(function.degree, 1))[:, 1:]
                rises = (share * horner(row, share) for row, share in zip(terms, shares, strict=True))
                value = scale * (library.quicksum(rises) + float(function(curve.lower)) * running)
            scip.addCons(x[y] == value / unit)


def _optimise(scip: Any, x: list[Any], settings: Settings, began: float) -> Solution:
    if INTERRUPT.is_set():
        return Solution("no_solution")
    seconds = max(settings.time_limit - (time.perf_counter() - began), 0)
    scip.setParams(
        {
            "limits/gap": settings.gap,
            "limits/absgap": settings.absolute_gap,
            "limits/time": min(seconds, scip.infinity()),
            "lp/threads": 1,
            "randomization/randomseedshift": SEED,
            "misc/catchctrlc": False,
        }
    )
    if settings.on_incumbent is not None:
        _report_to(Relay(settings.on_incumbent), scip, x)
    with on_interrupt(scip.interruptSolve):
        scip.optimizeNogil()
    status = scip.getStatus()
    if status in ("infeasible", "inforunbd", "unbounded"):
        return Solution("unbounded" if status == "unbounded" else "infeasible")
    if status == "memlimit":
        raise MemoryError
    finished = status in ("optimal", "gaplimit")
    if not finished and status not in ("timelimit", "userinterrupt"):
        return Solution("error", message=f"SCIP stopped with status {status}.")
    if not scip.getNSols():
        return Solution("no_solution", bound=_dual_bound(scip))
    return Solution("optimal" if finished else "time_limit", _incumbent(scip, x), scip.getObjVal(), _dual_bound(scip))


def _report_to(relay: Relay, scip: Any, x: list[Any]) -> None:
    events = _library().SCIP_EVENTTYPE

    def hear(model: Any, event: Any) -> None:
        if event.getType() == events.BESTSOLFOUND:
            relay.solution(_incumbent(model, x), _dual_bound(model))
        else:
            relay.bound(_dual_bound(model))

    scip.attachEventHandlerCallback(hear, [events.BESTSOLFOUND, events.DUALBOUNDIMPROVED])


def _incumbent(scip: Any, x: list[Any]) -> Array:
    best = scip.getBestSol()
    return np.array([scip.getSolVal(best, variable) for variable in x])


def _dual_bound(scip: Any) -> float:
    bound = scip.getDualbound()
    return -math.inf if scip.isInfinity(abs(bound)) else float(bound)
