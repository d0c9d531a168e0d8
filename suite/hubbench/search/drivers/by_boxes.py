"""The search for a design: by boxes of sizes, and in the end whole within the box that is left."""

from dataclasses import replace

from hubbench.backends.solution import trusted
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.designs.local_search import Designer
from hubbench.search.heuristics.designs.trials import Trials
from hubbench.search.monolithic import resume
from hubbench.search.proof.boxes.boxes import Boxes, Operate
from hubbench.search.proof.boxes.long_boxes import LongBoxes
from hubbench.search.proof.boxes.short_boxes import ShortBoxes
from hubbench.tolerances import FEASIBLE

_ROUGH_GAP = 0.1
"""For a design that another search goes on from."""


def find_a_design(bounds: Bounds, operate: Operate, *, long: bool) -> None:
    rough = bounds.of_part(bounds.model, replace(bounds.target, gap=max(bounds.target.gap, _ROUGH_GAP)))
    try:
        by_boxes(rough, operate, long=long)
    finally:
        bounds.submit(rough.incumbent)


def by_boxes(bounds: Bounds, operate: Operate, *, long: bool) -> None:
    """On a `long` horizon, prices come from an interior point method, and not from an exact LP."""
    trials = Trials(bounds, operate)
    explorer = LongBoxes(bounds, operate, trials) if long else ShortBoxes(bounds, resume, Designer(bounds, trials))
    boxes = Boxes(bounds, explorer)
    if (sizes := boxes.run()) is None or bounds.done:
        return
    found = bounds.of_part(rest := bounds.model.within(sizes))
    if bounds.incumbent is not None and rest.violation(bounds.incumbent) <= FEASIBLE:
        found.submit(bounds.incumbent)
    with found.kept_on_failure():
        operate(found)
    bounds.submit(found.incumbent)
    bounds.raise_to(min(found.proven, boxes.closed_bound), trusted(found.rests_on, boxes.rests_on))
    bounds.failure, bounds.stalled = found.failure, found.stalled or found.closed
