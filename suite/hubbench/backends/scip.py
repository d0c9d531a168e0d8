"""SCIP through PySCIPOpt: for linear problems, and as a global solver of the NLP."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from hubbench.backends.curve_rows import add_curve_rows
from hubbench.backends.interface import Backend, Capabilities
from hubbench.backends.relay import Relay
from hubbench.backends.solution import SEED, Settings, Solution
from hubbench.backends.stopping import on_interrupt
from hubbench.clock import INTERRUPT
from hubbench.errors import UnavailableError
from hubbench.formulation.model import Model
from hubbench.formulation.problem import Problem
from hubbench.hub import Array

_STRICT = {"numerics/feastol": 1e-9, "presolving/maxrounds": 0}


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
            add_curve_rows(_Algebra(scip), x, links, float(scaling.columns[links.x[0]]))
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


class _Algebra:
    def __init__(self, scip: Any) -> None:
        self._scip = scip

    def share(self) -> Any:
        return self._scip.addVar(lb=0, ub=1)

    def binary(self) -> Any:
        return self._scip.addVar(vtype="B")

    def require(self, row: Any) -> None:
        self._scip.addCons(row)

    def log1p(self, value: Any) -> Any:
        return _library().log(1 + value)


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
    if settings.strict:
        scip.setParams(_STRICT)
    try:
        with _reporting(settings.on_incumbent, scip, x), on_interrupt(scip.interruptSolve):
            scip.optimizeNogil()
        return _answer(scip, x)
    finally:
        # An event handler and its model refer to each other. Left to the garbage collector, an unfinished solve
        # would be wound up, and raise its last events, in the middle of some later work.
        scip.freeProb()


def _answer(scip: Any, x: list[Any]) -> Solution:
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
    return Solution("optimal" if finished else "stopped", _incumbent(scip, x), scip.getObjVal(), _dual_bound(scip))


@contextmanager
def _reporting(listener: Callable[[Array, float], None] | None, scip: Any, x: list[Any]) -> Iterator[None]:
    """Pass on SCIP's progress within the block. After it, the handler does not even read the model."""
    events, relays = _library().SCIP_EVENTTYPE, [] if listener is None else [Relay(listener)]

    def hear(model: Any, event: Any) -> None:
        for relay in relays:
            if event.getType() == events.BESTSOLFOUND:
                relay.solution(_incumbent(model, x), _dual_bound(model))
            else:
                relay.bound(_dual_bound(model))

    if relays:
        scip.attachEventHandlerCallback(hear, [events.BESTSOLFOUND, events.DUALBOUNDIMPROVED])
    try:
        yield
    finally:
        relays.clear()


def _incumbent(scip: Any, x: list[Any]) -> Array:
    best = scip.getBestSol()
    return np.array([scip.getSolVal(best, variable) for variable in x])


def _dual_bound(scip: Any) -> float:
    bound = scip.getDualbound()
    return -math.inf if scip.isInfinity(abs(bound)) else float(bound)
