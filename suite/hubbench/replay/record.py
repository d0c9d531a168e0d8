"""What a replay finds."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

UNSETTLED_REPAIR = "The repair is feasible, but time ran out before it was proven the nearest."


@dataclass(frozen=True, eq=False)
class Replay:
    """A linear model's set-points on the true curves.

    `mismatch` has a row per carrier and step that does not balance: `carrier`, `step`, `short`, `surplus`
    (power). `level_excursions` has a row per store and step out of range: `store`, `step`, `level`,
    `limit`. `imbalance` is the mismatch as energy. `repaired_cost` is None when no repair was found.
    """

    imbalance: float
    mismatch: "pd.DataFrame" = field(repr=False)
    level_excursions: "pd.DataFrame" = field(repr=False)
    repaired_cost: float | None
    repaired_schedule: "pd.DataFrame | None" = field(repr=False)
