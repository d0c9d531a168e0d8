"""What `solve` and `score` return."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hubbench.check import Verdict
from hubbench.errors import HubbenchError
from hubbench.hub import Array, Hub
from hubbench.hub.dispatch import Dispatch
from hubbench.options import Options
from hubbench.progress import PhaseDone
from hubbench.replay.record import BrokenRule, Replay, Replayed
from hubbench.solving.notebook import summary_html

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

SOLVED = ("optimal", "local_optimum", "time_limit", "work_limit")
"""The statuses that come with a checked schedule."""

FIELDS = (
    "case", "method", "segments", "backend", "encoding", "breakpoints", "reduce", "status", "cost",
    "lower_bound", "gap", "build_seconds", "solve_seconds", "variables", "binaries", "constraints",
    "max_violation", "warnings", "message", "breakdown", "totals", "sizes", "work", "rests_on", "bill",
)  # fmt: skip

CONFIRMED = ("confirmed_bound", "confirmed_gap")
"""The fields that a certificate adds."""

MarginalCosts = dict[str, list[float | None] | float]
"""By a demand's name, the price of one more unit in each step. By a total's, what one more of its limit saves."""


@dataclass(frozen=True, eq=False)
class Result(Replayed):
    """One solve. What does not apply is None. `message` says why there is no solution, if there is none."""

    case: str
    method: str
    segments: int | None
    backend: str
    encoding: str | None
    breakpoints: str | None
    reduce: bool | None
    status: str
    cost: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    build_seconds: float | None = None
    solve_seconds: float | None = None
    variables: int | None = None
    binaries: int | None = None
    constraints: int | None = None
    max_violation: float | None = None
    warnings: tuple[str, ...] = ()
    message: str | None = None
    replay: Replay | None = None
    _dispatch: Dispatch | None = field(default=None, repr=False)
    breakdown: dict[str, float] | None = None
    totals: dict[str, float] | None = None
    sizes: dict[str, float] | None = None
    reference_cost: float | None = None
    reference_bound: float | None = None
    rolling: float | None = None
    """The hours that each plan saw, in rolling operation. It kept the first `advance` of them."""
    advance: float | None = None
    work: float | None = None
    """The effort of the solve, counted and not timed. It is None on a backend that does not promise to repeat."""
    rests_on: str | None = None
    """`hubbench` if it recomputed every part of the bound itself, or else the solver whose word it took."""
    bill: list[dict[str, Any]] | None = field(default=None, repr=False)
    """A line for each billing period and charge. It is None for a case with nothing that is billed by period."""
    _phases: tuple[PhaseDone, ...] = field(default=(), repr=False)
    marginal_costs: MarginalCosts | None = field(default=None, repr=False)
    """If they were asked for. They are local: on/off states and sizes stay as they are."""
    _x: Array | None = field(default=None, repr=False)
    confirmed_bound: float | None = None
    """What `confirm` derives from the certificate, if one was asked for."""
    confirmed_gap: float | None = None
    _certified: bool = field(default=False, repr=False)

    @property
    def solved(self) -> bool:
        """Whether there is a schedule that passed the checker."""
        return self.status in SOLVED

    @property
    def schedule(self) -> "pd.DataFrame | None":
        """Flows, states and levels, one row per step."""
        return None if self._dispatch is None else self._dispatch.frame()

    def to_dict(self) -> dict[str, Any]:
        """The record that `solve --json` prints."""
        fields: tuple[str, ...] = (*FIELDS, "rolling", "advance") if self.rolling else FIELDS
        fields += ("marginal_costs",) * (self.marginal_costs is not None)
        fields += CONFIRMED * self._certified
        return {name: getattr(self, name) for name in fields} | {"warnings": list(self.warnings)} | self._figures()

    def plot(self) -> "Figure":
        """The dispatch as a Matplotlib figure: each carrier's supply and use, and the stores' levels."""
        from hubbench.drawing.dispatch_figure import dispatch_figure

        if self._dispatch is None:
            raise HubbenchError(f"{self.case}: there is no schedule to plot. {self.message or ''}".strip())
        return dispatch_figure(self._dispatch)

    def _repr_html_(self) -> str:
        return summary_html(self.to_dict(), None if self._dispatch is None else self._dispatch.hub)


@dataclass(frozen=True, eq=False)
class Score(Replayed):
    """`imbalance`, `repaired_cost` and `regret` of a schedule. `replay` has the steps, and the repaired schedule."""

    case: str
    replay: Replay
    reference_cost: float | None = None
    reference_bound: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def broken_rules(self) -> tuple[BrokenRule, ...]:
        """The loads, times, ramps and limits that the schedule breaks."""
        return self.replay.broken_rules

    def to_dict(self) -> dict[str, Any]:
        """The record that `score --json` prints."""
        return {"case": self.case, **self._figures(), "warnings": list(self.warnings)}


def bill_of(lines: Iterable[Mapping[str, Any]], hub: Hub) -> list[dict[str, Any]] | None:
    """A bill's lines, each with the `start` of its billing period and the `time` of its peak if the case has times."""

    def time_of(step: int | None) -> str | None:
        return hub.timestamps[step - 1] if hub.timestamps and step else None

    return [{**line, "start": time_of(line["first_step"]), "time": time_of(line["step"])} for line in lines] or None


def money_of(verdict: Verdict, hub: Hub) -> dict[str, Any]:
    """The fields that say what a checked cost is made of."""
    return {"breakdown": verdict.breakdown, "totals": verdict.totals, "bill": bill_of(verdict.bill, hub)}


def result_of(case: str, options: Options, status: str, **fields: Any) -> Result:
    """A result that repeats the options it was asked with."""
    o = options
    return Result(case, o.method, o.segments, o.backend, o.encoding, o.breakpoints, o.reduce, status, **fields)
