"""Any tool's schedule put through the true curves."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from hubbench.casefile import Case, load_case
from hubbench.hub.design import with_design
from hubbench.options import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Options
from hubbench.replay.schedules import Schedule
from hubbench.solving.replaying import replay_of, with_reference
from hubbench.solving.result import Score
from hubbench.solving.sizes import Sizes, buildable, chosen_sizes

if TYPE_CHECKING:
    import pandas as pd


def score(
    case: Case,
    frame: "pd.DataFrame | str | os.PathLike[str]",
    *,
    columns: Mapping[str, str] | None = None,
    sizes: Sizes | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    threads: int | None = None,
    work_limit: float | None = None,
) -> Score:
    """Put a schedule, as a data frame or a file with a row per step, through the case's true curves.

    It needs each converter's driving flow, or another that determines it, and each store's charge and discharge.
    `columns` maps hubbench's names to the frame's own, as in `{"chp.out.heat": "-p2"}`. A case with sizes takes
    them from `sizes` or from the columns `NAME.size`. Bad input raises `InputError`.
    """
    options = Options.of("certified", gap=gap, time_limit=time_limit, threads=threads, work_limit=work_limit)
    hub = load_case(case)
    schedule = Schedule(hub, frame, columns or {})
    if sizes is None:
        built, notes = buildable(hub, schedule.sizes(), schedule.place, round_up=True)
    else:
        built, notes = chosen_sizes(hub, sizes)
    replay, warnings = replay_of(hub, schedule.plan(with_design(hub, built)), options)
    return with_reference(
        hub, Score(hub.name, replay, warnings=(*hub.notes, *schedule.notes, *notes, *warnings)), options
    )
