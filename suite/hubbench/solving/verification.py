"""A case's references against our own results."""

from typing import NamedTuple

from hubbench.hub import Hub, Reference
from hubbench.options import Options, takes
from hubbench.solving.result import Result
from hubbench.solving.solve import solve_with


class Comparison(NamedTuple):
    """`verdict` is ok, MISMATCH, or skipped for an optimum that lies between bounds too wide to confirm it."""

    result: Result
    verdict: str


def compare_with(
    hub: Hub,
    reference: Reference,
    backend: str | None,
    reduce: bool,
    gap: float,
    time_limit: float,
    work_limit: float | None = None,
) -> Comparison:
    method = "certified" if reference.method == "optimum" else reference.method
    backend = backend if backend and takes(backend, method) else None
    options = Options.of(
        method,
        segments=reference.segments,
        backend=backend,
        reduce=reduce,
        gap=gap,
        time_limit=time_limit,
        work_limit=work_limit,
    )
    result = solve_with(hub, options)
    low, high = reference.cost - reference.tolerance, reference.cost + reference.tolerance
    if result.status == "optimal" and result.cost is not None and low <= result.cost <= high:
        return Comparison(result, "ok")
    open_question = (result.solved or result.status == "no_solution") and method == "certified"
    above = result.lower_bound is not None and result.lower_bound > high
    below = result.cost is not None and result.cost < low
    return Comparison(result, "skipped" if open_question and not above and not below else "MISMATCH")
