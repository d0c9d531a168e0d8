"""From a saved model to the files of its case."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hubbench.hub import Hub
from hubbench.importers.files import read_model
from hubbench.importers.saving import case_files, require_case_name, require_new, series_text, write_new

_DISPATCH_DECIMALS = 9
"""As in hubbench's own schedules. What a solver leaves beyond them is noise."""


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
        name: np.maximum(np.round(values, _DISPATCH_DECIMALS), 0) + 0.0 for name, values in draft.dispatch.items()
    }
    if not all(np.isfinite(values).all() for values in solution.values()):
        draft.notes.append(f"{draft.tool}'s solution does not cover every step, so no dispatch is written.")
        solution = {}
    hub, horizon = draft.hub(case.stem), draft.horizon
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
