"""From a saved model to the files of its case."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hubbench.hub import Hub
from hubbench.importers.drafting.draft import MIP_GAP, Draft
from hubbench.importers.files import read_model
from hubbench.importers.saving import case_files, require_case_name, series_text
from hubbench.options import Options
from hubbench.search.horizons import LONG_HORIZON
from hubbench.solving.solve import solve_with
from hubbench.writing import require_new, write_new

_DISPATCH_DECIMALS = 9
"""As in hubbench's own schedules. What a solver leaves beyond them is noise. Sizes keep every digit."""

_CHECK_WORK = 5.0
"""For solving a short case, to see whether the stored objective is its optimum."""


class Imported(NamedTuple):
    hub: Hub
    files: list[Path]
    dispatch: Path | None
    objective: float | None
    tool: str


def import_model(model: Path, case: Path) -> Imported:
    """Write the case, its series and, if the model was solved, its dispatch. Nothing is overwritten."""
    require_case_name(case)
    require_new(case)
    draft = read_model(model)
    solution = {
        name: np.maximum(values if name.endswith(".size") else np.round(values, _DISPATCH_DECIMALS), 0) + 0.0
        for name, values in draft.dispatch.items()
    }
    if not all(np.isfinite(values).all() for values in solution.values()):
        draft.notes.append(f"{draft.tool}'s solution does not cover every step, so no dispatch is written.")
        solution = {}
    hub, horizon = draft.hub(case.stem), draft.horizon
    if note := _other_optimum(draft, hub):
        draft.notes.append(note)
        hub = replace(hub, notes=(*hub.notes, note))
    preamble = [
        f"Imported from {draft.tool}: {model.resolve().name}. Its buses are the carriers.",
        "For a real curve, replace an efficiency with efficiency_points = [[share of full load, efficiency], ...].",
        f"If your units are others, change their labels below. {draft.unlimited:g} stands for no limit.",
        *draft.notes,
    ]
    files = case_files(case, draft.definition(), horizon.timestamps, preamble, draft.comments)
    dispatch = case.with_name(f"{case.stem}-dispatch.csv") if solution else None
    if dispatch is not None:
        files[dispatch] = series_text(solution, horizon.steps, horizon.timestamps)
    write_new(files)
    return Imported(hub, list(files), dispatch, draft.objective, draft.tool)


def _other_optimum(draft: Draft, hub: Hub) -> str | None:
    """A stored solution that has its cost may still be that of another model."""
    stored = draft.objective
    if stored is None or hub.steps >= LONG_HORIZON or draft.objective_is_stale:
        return None
    best = solve_with(hub, Options.of("certified", gap=MIP_GAP / 10, work_limit=_CHECK_WORK))
    slack = MIP_GAP * max(abs(stored), sum(map(abs, (best.breakdown or {}).values())))
    if best.status == "infeasible":
        found = "the case has no solution"
    elif best.cost is not None and best.cost < stored - slack:
        found = f"the case has a solution that costs {best.cost:.10g}"
    elif best.lower_bound is not None and best.lower_bound > stored + slack:
        found = f"the case costs at least {best.lower_bound:.10g}"
    else:
        return None
    return (
        f"{draft.tool}'s stored objective of {stored:.10g} is not the case's: {found}. The model was changed after "
        "it was solved, or was solved with a wide gap, a rolling horizon, or constraints that the file does not hold."
    )
