"""The public `solve`: a case and plain options in, a result out."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from hubbench.casefile import Case, load_case
from hubbench.errors import InputError
from hubbench.hub import Hub
from hubbench.hub.design import with_design
from hubbench.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Options
from hubbench.search.horizons import MEDIUM_HORIZON
from hubbench.solving.held_designs import solve_held
from hubbench.solving.marginal import with_marginal_costs
from hubbench.solving.replaying import with_reference, with_replay
from hubbench.solving.result import Result
from hubbench.solving.rolling.feedback import with_closed_loop
from hubbench.solving.rolling.planning import solve_rolling
from hubbench.solving.rolling.views import Foresight
from hubbench.solving.sizes import Sizes, chosen_sizes
from hubbench.solving.solve import solve_with
from hubbench.writing import require_writable, write_whole

_LONG_REFERENCE_GAP = 1e-2
"""For the optimum beside a long rolling operation, unless a gap is given. The default would use up the time limit."""

_CERTIFICATE = rb"(?s)PK\x03\x04.{26}format\.npy"
"""How such a file begins."""


def solve(
    case: Case,
    method: str = "milp",
    *,
    segments: int | None = None,
    backend: str | None = None,
    encoding: str | None = None,
    breakpoints: str | None = None,
    reduce: bool = True,
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    threads: int | None = None,
    replay: bool = False,
    sizes: Sizes | None = None,
    rolling: float | None = None,
    advance: float | None = None,
    work_limit: float | None = None,
    marginal: bool = False,
    certificate: str | PathLike[str] | None = None,
) -> Result:
    """Solve a hub, case file or bundled case by `lp`, `milp`, `nlp` or `certified`.

    The options are those of `hubbench solve`. Bad input raises `InputError`. Every other outcome, such as
    an infeasible hub or a missing solver, is a result with that `status`.

    `replay` puts the schedule through the true curves, and certifies the optimum to measure its regret.
    `sizes` holds a design: sizes by name, an earlier result, or the path of that result as JSON.
    `rolling` plans so many hours ahead, keeps the first `advance` of them, and plans again. `replay` then closes
    the loop. `work_limit` ends a solve after so much work, and so at the same point on every run.
    `marginal` adds the `marginal_costs` of each demand and each total's limit.
    `certificate` is a file to write, from which `confirm` derives a bound anew.
    """
    options = Options.of(
        method,
        segments=segments,
        backend=backend,
        encoding=encoding,
        breakpoints=breakpoints,
        reduce=reduce,
        gap=gap,
        time_limit=time_limit,
        threads=threads,
        work_limit=work_limit,
    )
    if replay and method not in ("lp", "milp"):
        raise InputError(f"replay: only for lp and milp. A schedule from {method} is on the true curves already.")
    if marginal and rolling is not None:
        raise InputError("marginal: not with rolling. Each plan has prices of its own, and they see no later plan.")
    if certificate is not None:
        _require_certifiable(method, sizes is not None or rolling is not None, Path(certificate))
    hub = load_case(case)
    if rolling is not None:
        return _rolled(hub, options, Foresight.of(hub, rolling, advance), sizes, replay)
    if advance is not None:
        raise InputError("advance: needs rolling, the hours that each plan sees.")
    if sizes is None:
        result = solve_with(hub, options)
    else:
        built, notes = chosen_sizes(hub, sizes)
        _, hub, result, raised = solve_held(replace(hub, notes=(*hub.notes, *notes)), built, options)
        result = replace(result, warnings=(*result.warnings, *raised))
    result = with_marginal_costs(result, options) if marginal else result
    if certificate is not None:
        from hubbench.solving.certificates import with_certificate

        result, content = with_certificate(result, options)
        if content is not None:
            write_whole(Path(certificate), content)
    return with_reference(hub, with_replay(hub, result, options), options) if replay else result


def _require_certifiable(method: str, changed: bool, path: Path) -> None:
    if method != "certified":
        raise InputError(f"certificate: only for the method certified. It is for the true curves, and {method} is not.")
    if changed:
        raise InputError("certificate: not with sizes or rolling. It is for the case as it is written.")
    require_writable(path, _CERTIFICATE)


def _rolled(hub: Hub, options: Options, foresight: Foresight, sizes: Sizes | None, replay: bool) -> Result:
    if sizes is not None:
        built, notes = chosen_sizes(hub, sizes)
        hub = with_design(replace(hub, notes=(*hub.notes, *notes)), built)
    result = solve_rolling(hub, options, foresight)
    if not replay:
        return result
    if hub.steps > MEDIUM_HORIZON and options.gap == DEFAULT_GAP:
        reference = replace(options, gap=_LONG_REFERENCE_GAP)
    else:
        reference = options
    return with_reference(hub, with_closed_loop(hub, result, options, foresight), reference)
