"""Any linear solver that Pyomo knows, as `pyomo:SOLVER`."""

import logging
import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, NamedTuple

import highspy
import numpy as np
import psutil

from hubbench.backends import highs
from hubbench.backends.interface import Backend, Capabilities
from hubbench.backends.processes import scratch_folder
from hubbench.backends.pyomo_model import pyomo_model
from hubbench.backends.solution import SEED, Settings, Solution
from hubbench.backends.stopping import GRACE_SECONDS, on_interrupt
from hubbench.clock import INTERRUPT
from hubbench.errors import UnavailableError
from hubbench.formulation.problem import Problem


class _Dialect(NamedTuple):
    """A solver's names for the relative gap and the time limit, and its other fixed options."""

    gap: str
    time_limit: str
    fixed: dict[str, Any]
    sos2: bool
    how_to_get: str


_LONGEST_SECONDS = 2**31 - 1
"""GLPK takes whole seconds that fit an int. A longer time limit is left out."""

_STRICT: dict[str, dict[str, Any]] = {
    "highs": {"mip_feasibility_tolerance": 1e-9, "presolve": "off"},
    "cbc": {"integerTolerance": 1e-9, "presolve": "off", "preprocess": "off"},
    "gurobi": {"IntFeasTol": 1e-9, "IntegralityFocus": 1, "Presolve": 0},
    "scip": {"numerics/feastol": 1e-9, "presolving/maxrounds": 0},
    "cplex": {"mip_tolerances_integrality": 0},
}
"""For `Settings.strict`. GLPK's program has no option for its tolerance on binaries."""

_GUROBI_INTERRUPTED = 11

_CBC_RESOLUTION = 1e-8
"""CBC prints its objective to eight decimals. By default it would pass over solutions better by less than 1e-5."""

_DIALECTS = {
    "highs": _Dialect(
        "mip_rel_gap",
        "time_limit",
        {"threads": 1, "random_seed": SEED, "mip_abs_gap": 0},
        False,
        "pip install highspy",
    ),
    "cbc": _Dialect(
        "ratioGap", "sec", {"timeMode": "elapsed", "increment": _CBC_RESOLUTION}, True, "apt install coinor-cbc"
    ),
    "glpk": _Dialect("mipgap", "tmlim", {}, False, "apt install glpk-utils"),
    "gurobi": _Dialect("MIPGap", "TimeLimit", {"Threads": 1, "Seed": SEED}, True, "pip install gurobipy"),
    "scip": _Dialect("limits/gap", "limits/time", {}, True, "pip install pyscipopt, and use pyomo:scip_direct"),
    "cplex": _Dialect("mip_tolerances_mipgap", "timelimit", {"threads": 1}, True, "pip install cplex"),
}


class PyomoRoute(Backend):
    family = "pyomo"
    solvers = ("highs", "cbc", "glpk", "gurobi")

    def __init__(self, solver: str) -> None:
        self._solver = solver
        self._family = next((part for part in solver.split("_") if part in _DIALECTS), solver)
        self._dialect = _DIALECTS.get(self._family)
        self.can = Capabilities(methods=("lp", "milp"), sos2=self._dialect is None or self._dialect.sos2)

    @property
    def name(self) -> str:
        return f"{self.family}:{self._solver}"

    def version(self) -> str:
        import pyomo.version

        with _quiet():
            parts = self._open().version() or ("unknown",)
        return f"{'.'.join(map(str, parts[:3]))} (Pyomo {pyomo.version.version})"

    def solve(self, problem: Problem, settings: Settings) -> Solution:
        began = time.perf_counter()
        with _quiet():
            solver, model = self._open(), pyomo_model(problem)
            if INTERRUPT.is_set():
                return Solution("no_solution")
            if model is None:
                return Solution("infeasible")
            seconds = max(settings.time_limit - (time.perf_counter() - began), 1e-3)
            for option, value in self._options(problem, settings, seconds).items():
                solver.options[option] = value
            if self._family == "highs":
                _claim_highs()
            began = time.perf_counter()
            try:
                if self._solver.endswith("_persistent") and hasattr(solver, "set_instance"):
                    solver.set_instance(model)
                with on_interrupt(_stopper(solver)):
                    results = solver.solve(model, load_solutions=False)
            except MemoryError:
                raise
            except Exception as error:  # each interface raises its own
                if INTERRUPT.is_set():
                    return Solution("no_solution")
                if "license" in str(error).lower():
                    raise UnavailableError(f"{self.name}: {error}") from None
                crashed = "did not exit normally" in str(error)
                advice = ". The solver's program crashed or was killed. Try another --backend or --encoding." * crashed
                return Solution("error", message=f"{self.name}: {error}{advice}")
            if self._family == "gurobi" and getattr(_native(solver), "Status", None) == _GUROBI_INTERRUPTED:
                INTERRUPT.set()  # it takes Ctrl-C for itself while it runs
            timed_out = INTERRUPT.is_set() or time.perf_counter() - began >= 0.95 * seconds
            return self._read(problem, model, results, settings.gap, timed_out)

    def _options(self, problem: Problem, settings: Settings, seconds: float) -> dict[str, Any]:
        if self._dialect is None:
            return {}
        gap, strict = settings.gap, _STRICT.get(self._family, {}) if settings.strict else {}
        options = self._dialect.fixed | strict | {self._dialect.gap: gap}
        if seconds < _LONGEST_SECONDS:
            options[self._dialect.time_limit] = math.ceil(seconds) if self._family == "glpk" else seconds
        if self._family == "cbc":
            options[self._dialect.gap] = gap / (1 + gap)  # CBC's is relative to the larger of cost and bound
            if problem.sos2:
                # On sets, CBC 2.10 crashes in preprocessing and in branching by pseudo-costs.
                options |= {"preprocess": "off", "trustPseudoCosts": 0}
        return options

    def _open(self) -> Any:
        from pyomo.environ import SolverFactory

        try:
            # Pyomo's `gurobi` runs gurobipy on a file, with the model out of an interrupt's reach.
            direct = self._solver == "gurobi" and find_spec("gurobipy") is not None
            solver = SolverFactory("gurobi_direct" if direct else self._solver)
            if solver.available(exception_flag=False):
                return solver
        except Exception:  # an unknown name fails in many ways, and all mean the same here
            pass
        how = f"Get it with: {self._dialect.how_to_get}" if self._dialect else "Put it on PATH, or check the name."
        raise UnavailableError(f"Pyomo finds no solver {self._solver!r}. {how}")

    def _read(self, problem: Problem, model: Any, results: Any, gap: float, timed_out: bool) -> Solution:
        condition = str(results.solver.termination_condition)
        if condition in ("infeasible", "infeasibleOrUnbounded", "unbounded") and not timed_out:
            return Solution("unbounded" if condition == "unbounded" else "infeasible")
        # GLPK ends with 'feasible' both at the gap and at the time limit.
        finished = condition == "optimal" or (condition == "feasible" and self._family == "glpk" and not timed_out)
        stopped = timed_out or condition in ("maxTimeLimit", "intermediateNonInteger")
        x = _values(model, results, problem) if len(results.solution) else None
        if x is None or not (finished or _feasible(problem, x)):
            if stopped:
                return Solution("no_solution")
            if self._family == "glpk" and condition == "other":  # its presolver's word for no solution
                return Solution("infeasible")
            return Solution("error", message=f"{self.name} stopped with status {condition}.")
        cost = float(problem.cost @ x)
        reported = results.problem[0].lower_bound
        bound = min(float(reported), cost) if isinstance(reported, int | float) else -math.inf
        if self._family in ("cbc", "glpk"):  # Pyomo reads their bounds from rounded or stale lines of the log
            bound = -math.inf
        proven = cost
        if self._family == "cbc":  # its solution has eight digits, so the cost of that may lie above the optimum
            proven = min(cost, float(results.problem[0].upper_bound) - 2 * _CBC_RESOLUTION)
        if self._dialect is None:
            warning = f"{self.name} ran with its own defaults: hubbench cannot set its gap or time limit."
            return Solution("local_optimum", x, cost, bound, warnings=(warning,))
        if finished:
            return Solution("optimal", x, cost, max(bound, proven - gap * abs(proven) * problem.discrete))
        return Solution("stopped", x, cost, bound)


BACKEND = PyomoRoute


def _claim_highs() -> None:
    """HiGHS has one pool of threads a process. Running it once on one thread undoes another choice."""
    empty = highspy.Highs()
    empty.silent()
    empty.setOptionValue("threads", 1)
    empty.addVar(0, 1)
    highs.run(empty)


def _native(solver: Any) -> Any:
    """The model in the solver's own library, where Pyomo calls one."""
    return getattr(solver, "_solver_model", None)


def _stopper(solver: Any) -> Callable[[], None]:
    """Pyomo has no way to stop a solve, so this reaches for the library's model or the program behind it."""
    asked: dict[int, float] = {}

    def stop() -> None:
        native = _native(solver)
        if hasattr(native, "setOptionValue"):
            highs.stop(native)
        for request in ("terminate", "interruptSolve"):  # Gurobi's and SCIP's
            getattr(native, request, lambda: None)()
        command = getattr(getattr(solver, "_command", None), "cmd", None) or []
        for child in psutil.Process().children() if command else ():
            if child.cmdline()[-len(command) :] != list(command):
                continue
            if child.pid not in asked:
                asked[child.pid] = time.monotonic()
                child.send_signal(signal.SIGINT)  # CBC then writes its incumbent. GLPK just ends.
            elif time.monotonic() > asked[child.pid] + GRACE_SECONDS:
                child.kill()

    return stop


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs to standard output what this route reports as a status, and keeps a failed solve's files."""
    import pyomo.environ  # noqa: F401  (sets its logger's level when first imported)
    from pyomo.common.tempfiles import TempfileManager

    logger = logging.getLogger("pyomo")
    level, tempdir = logger.level, TempfileManager.tempdir
    logger.setLevel(logging.CRITICAL)
    try:
        with scratch_folder() as TempfileManager.tempdir, TempfileManager:
            yield
    finally:
        logger.setLevel(level)
        TempfileManager.tempdir = tempdir


def _values(model: Any, results: Any, problem: Problem) -> Any:
    try:
        model.solutions.load_from(results)
    except (ValueError, RuntimeError):
        return None
    values = np.array([variable.value for variable in model.x.values()], dtype=float)
    if np.isnan(values).all():
        return None
    return np.where(np.isnan(values), np.clip(0, problem.lower, problem.upper), values)  # unused columns


def _feasible(p: Problem, x: Any) -> bool:
    """Some solvers hand back their last relaxation when they run out of time."""
    activity = p.matrix @ x
    breach = max(np.max(p.row_lower - activity), np.max(activity - p.row_upper)) / p.typical_flow
    used = (np.flatnonzero(x[members] > 1e-6) for members in p.sos2)
    ordered = all(np.ptp(positions) <= 1 for positions in used if positions.size)
    return breach < 1e-5 and np.abs(x - np.round(x))[p.integer].max(initial=0) < 1e-4 and ordered
