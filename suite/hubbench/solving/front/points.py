"""One point of a front, and what the constant-efficiency LP makes of the same limit."""

from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from hubbench.hub import Hub
from hubbench.hub.dispatch import Dispatch
from hubbench.options import Options
from hubbench.solving.replaying import with_replay
from hubbench.solving.solve import solve_with

if TYPE_CHECKING:
    import pandas as pd

LP_FIELDS = ("status", "cost", "sizes", "imbalance", "repaired_cost", "repaired_bound", "built_sizes", "shortfall")


@dataclass(frozen=True, eq=False)
class Point:
    """No schedule within the `limit` costs less than `lower_bound`. What does not apply is None."""

    limit: float
    status: str
    total: float | None = None
    cost: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    rests_on: str | None = None
    sizes: dict[str, float] | None = None
    message: str | None = None
    warnings: tuple[str, ...] = ()
    lp: dict[str, Any] | None = None
    """The LP at this limit, and its repair on the true curves within the same limit."""
    _dispatch: Dispatch | None = field(default=None, repr=False)

    @property
    def schedule(self) -> "pd.DataFrame | None":
        """Flows, states and levels, one row per step."""
        return None if self._dispatch is None else self._dispatch.frame()

    def to_dict(self) -> dict[str, Any]:
        record = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        return record | {"warnings": list(self.warnings)}


def with_lp(point: Point, limited: Hub, options: Options) -> Point:
    """A limit that is proven out of reach needs no search for a repair."""
    lp = Options.of(
        "lp", gap=options.gap, time_limit=options.time_limit, threads=options.threads, work_limit=options.work_limit
    )
    found, hopeless = solve_with(limited, lp), point.status == "infeasible" and options.method == "certified"
    found = found if hopeless else with_replay(limited, found, lp)
    record = found.to_dict() | {"repaired_bound": found.replay and found.replay.repaired_bound}
    record |= {"shortfall": point.message} if hopeless and found.solved else {}
    return replace(point, lp={name: record.get(name) for name in LP_FIELDS})
