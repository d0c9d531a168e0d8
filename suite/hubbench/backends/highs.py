"""HiGHS through highspy, with the problem passed as arrays."""

import math
from dataclasses import replace
from importlib.metadata import version as installed
from typing import Any

import highspy
import numpy as np

from hubbench import work, work_rates
from hubbench.backends.interface import Backend, Capabilities
from hubbench.backends.relay import Relay
from hubbench.backends.solution import SEED, Settings, Solution
from hubbench.backends.stopping import on_interrupt
from hubbench.errors import HubbenchError
from hubbench.formulation.problem import Problem
from hubbench.tolerances import ZERO_PRICE

_MOST_PIVOTS = 2**31 - 1
_FEW_BINARIES = 400
_LEAN_MIP = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
}
_LEAN_SMALL_MIP = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "presolve_rule_off": 1 << 15,  # probing
}
_STRICT = {"mip_feasibility_tolerance": 1e-10, "presolve": "off"}
_LEAN_LP = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}


class Highs(Backend):
    family = "highs"
    can = Capabilities(
        methods=("lp", "milp", "certified"),
        default_for=("lp", "milp", "certified"),
        absolute_gap=True,
        counts_work=True,
        threads=True,
        warm_start=True,
        presolve_switch=True,
        incumbents=True,
        stops_in_lp=True,
        duals=True,
        warm_lp=True,
        precision=1e-9,
    )

    def version(self) -> str:
        return installed("highspy")

    def solve(self, problem: Problem, settings: Settings) -> Solution:
        highs = load(problem)
        options = {
            "threads": 1,
            "random_seed": SEED,
            "dual_feasibility_tolerance": ZERO_PRICE,
            "mip_rel_gap": settings.gap,
            "mip_abs_gap": settings.absolute_gap,
            "presolve": "choose" if settings.presolve else "off",
        }
        for option, value in (
            options | (_lean(problem) if settings.lean else {}) | (_STRICT if settings.strict else {})
        ).items():
            require(highs.setOptionValue(option, value), f"the option {option}")
        try:
            return _solve_milp(highs, problem, settings) if problem.discrete else _solve_lp(highs, problem, settings)
        except work.Spent:
            return Solution("no_solution")


BACKEND = Highs


def run_simplex(highs: Any) -> str:
    """Solve an LP, charge its pivots, and return its status. Raises `Spent`."""
    pivot = work_rates.PIVOT.of(entries := highs.getNumNz())
    highs.setOptionValue("simplex_iteration_limit", int(min(max(work.left(), 0) / pivot + 2, _MOST_PIVOTS)))
    status = run(highs)
    # getInfoValue would return an uninitialised number after an empty LP.
    pivots = math.inf if status == "kIterationLimit" else highs.getInfo().simplex_iteration_count
    work.charge(work_rates.PIVOT.of(entries, max(pivots, 0)))
    return status


def _solve_lp(highs: Any, problem: Problem, settings: Settings) -> Solution:
    work.charge(work_rates.LP.of(problem.matrix.nnz))
    found = _read(highs, run_simplex(highs))
    if found.status == "infeasible" and settings.strict:
        _, exists, ray = highs.getDualRay()
        return replace(found, duals=ray if exists else None)
    return found if found.x is None else replace(found, bound=found.cost, duals=np.array(highs.getSolution().row_dual))


def _solve_milp(highs: Any, problem: Problem, settings: Settings) -> Solution:
    work.charge(work_rates.MILP.of(problem.matrix.nnz))
    if settings.start is not None:
        columns, values = settings.start
        highs.setSolution(len(columns), columns.astype(np.int32), values.astype(float))
    events = _Events(problem, settings)
    highs.cbMipImprovingSolution.subscribe(events.on_solution)
    highs.cbMipInterrupt.subscribe(events.on_check)
    status = run(highs)
    work.count(0)
    if work.is_spent():
        return events.so_far
    found = _read(highs, status)
    return found if found.x is None else replace(found, bound=highs.getInfo().mip_dual_bound)


class _Events:
    """HiGHS tells nothing of a MILP's pivots while it runs, so its calls to us are counted: each round of cuts at the
    root makes one, and each node a few. `so_far` is what it had told us when a limit was reached.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._entries, self.so_far = problem.matrix.nnz, Solution("no_solution")
        self._relay = Relay(settings.on_incumbent or (lambda x, bound: None))

    def on_check(self, event: Any) -> None:
        rate = work_rates.MILP_TREE_EVENT if event.data_out.mip_node_count else work_rates.MILP_ROOT_EVENT
        if self._is_within_limits(event.data_out, rate):
            self._relay.bound(self.so_far.bound)
        else:
            event.interrupt()

    def on_solution(self, event: Any) -> None:
        if self._is_within_limits(told := event.data_out, work_rates.MILP_SOLUTION):
            x = np.array(told.mip_solution)
            self.so_far = Solution("stopped", x, told.objective_function_value, self.so_far.bound)
            self._relay.solution(x, self.so_far.bound)

    def _is_within_limits(self, told: Any, rate: work_rates.Rate) -> bool:
        work.count(rate.of(self._entries))
        if not work.is_spent() and self.so_far.bound < told.mip_dual_bound < math.inf:
            self.so_far = replace(self.so_far, bound=told.mip_dual_bound)
        return not work.is_spent()


def run(highs: Any) -> str:
    highs.setOptionValue("time_limit", highs.getRunTime() + work.seconds_left())  # its clock runs on
    with on_interrupt(lambda: stop(highs)):
        if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus().name == "kNotset":
            # Other code in this process has started HiGHS with another number of threads.
            highspy.Highs.resetGlobalScheduler(True)
            highs.run()
    if (status := highs.getModelStatus().name) == "kMemoryLimit":
        raise MemoryError
    if status == "kTimeLimit":
        work.time_out()
    return str(status)


def stop(highs: Any) -> None:
    """From another thread. HiGHS reads its time limit afresh whenever it looks at the clock."""
    highs.setOptionValue("time_limit", 0.0)


def _lean(problem: Problem) -> dict[str, Any]:
    """Options for the search's relaxations, which are many, small and already scaled."""
    size = problem.size
    if problem.discrete:
        return _LEAN_MIP | (_LEAN_SMALL_MIP if size.binaries <= _FEW_BINARIES else {})
    if size.constraints > 30_000:
        return {}
    return _LEAN_LP | ({"simplex_strategy": 4} if size.variables > 6 * size.constraints else {})  # primal


def load(problem: Problem) -> Any:
    highs = highspy.Highs()
    highs.silent()
    p, matrix = problem, problem.matrix
    if not (np.isfinite(p.cost).all() and np.isfinite(matrix.data).all()) or any(
        np.isnan(bounds).any() for bounds in (p.lower, p.upper, p.row_lower, p.row_upper)
    ):
        raise HubbenchError("The model holds a value that is not a number.")  # HiGHS would call it optimal
    status = highs.passModel(
        matrix.shape[1], matrix.shape[0], matrix.nnz,
        int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0,
        p.cost, p.lower, p.upper, p.row_lower, p.row_upper,
        matrix.indptr, matrix.indices, matrix.data, (p.integer & p.discrete).astype(np.int32),
    )  # fmt: skip
    require(status, "the model")
    return highs


def require(status: Any, what: str) -> None:
    """HiGHS reports errors as return codes, and carries on."""
    if status == highspy.HighsStatus.kError:
        raise HubbenchError(f"HiGHS refused {what}.")


def _read(highs: Any, status: str) -> Solution:
    if status in ("kInfeasible", "kUnboundedOrInfeasible"):
        return Solution("infeasible")
    if status == "kUnbounded":
        return Solution("unbounded")
    if status != "kOptimal":
        return Solution("error", message=f"HiGHS stopped with status {status[1:]}.")
    return Solution("optimal", np.array(highs.getSolution().col_value), highs.getObjectiveValue())
