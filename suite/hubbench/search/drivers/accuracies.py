"""How exactly the steps are solved, from a first coarse pass to what the gap needs."""

import math
from collections.abc import Iterator

from hubbench.search.bounds import Bounds
from hubbench.search.proof.steps.stages import COARSE, Accuracy, Stages

_STEP_SHARE = 1 / 10
"""Of the tolerance, for the gaps of the steps themselves. Their enclosures and bounds lose a few times that."""

_MOST_SHARPENING = 15
"""A pass is at most this many times more exact than the last, so that a limit finds a recent one complete."""

_LEAST_SHARPENING = 4
"""A pass is left out if the one that is needed is less than this many times more exact."""


def needed(stages: Stages, bounds: Bounds, finest: float = 0.0, coarsest: float = math.inf) -> Accuracy:
    """The accuracy at which the steps' own gaps take their share of the tolerance."""
    return stages.accuracy_for(_STEP_SHARE * bounds.tolerance, finest, coarsest)


def ever_finer(stages: Stages, bounds: Bounds) -> Iterator[Accuracy]:
    """The accuracy of each pass. The last is finer than the gap should need."""
    accuracy = Accuracy(COARSE.gap / _MOST_SHARPENING) if bounds.target.has_neighbours else COARSE
    while accuracy.gap > _LEAST_SHARPENING * needed(stages, bounds).gap:
        yield accuracy
        accuracy = Accuracy(accuracy.gap / _MOST_SHARPENING)
    yield (enough := needed(stages, bounds, coarsest=COARSE.gap))
    yield Accuracy(enough.gap / _LEAST_SHARPENING)
