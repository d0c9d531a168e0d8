"""Which designs of a long horizon are run, and for how long."""

from hubbench.formulation.model import Model
from hubbench.hub import Array
from hubbench.search.heuristics.designs.operating import Design, Operator, in_order
from hubbench.search.target import Goal

_WORK_PER_STEP = 4e-3
"""A design is run for at least this much, unless it reaches its gap."""

_PATIENCE = 4
"""A new design that has no schedule after this many times as much is given up. It may have none."""

_LEAST_PATIENCE = 30.0
"""But not sooner than this."""

_RUNS_SHARE = 0.4
"""Of the work so far, for running designs."""

_URGENT = 4
"""They get more while the best design's own gap is this many times the rest."""

_FIRST_GAP = 2e-3
"""The first design is run to no finer a gap, since it will hardly be the last."""

_OPEN_SHARE = 1 / 8
"""A later one is run to this share of the gap that is open."""

_WORTH_RUNNING = 0.1
"""A new design is run if it promises to close this share of that gap."""

_MARGINS = (1e-4, 1e-2, 0.1, 0.5)
"""A design that falls short is made larger by these shares in turn. The master meets a peak only nearly."""

_FALLS_SHORT = 0.1
"""So does a design whose own bound is this share above its promise. It may be paying a penalty."""


class Trials(Operator):
    @property
    def patience(self) -> float:
        return max(_WORK_PER_STEP * self._model.problem.steps, _RUNS_SHARE * self._bounds.work_so_far)

    def consider(self, box: Model, x: Array, promise: float) -> None:
        """Run the design in x, or the best one for longer. No box can prove more than that one's own bound.

        `promise` is about what the design in x would cost if its operation could be relaxed.
        """
        bounds, designs = self._bounds, _ever_larger(box, x)
        if bounds.incumbent is None:
            self._run_in_turn(designs, promise, _FIRST_GAP)
            return
        gap = _OPEN_SHARE * bounds.target.gap_between(bounds.cost, bounds.dual_bound)
        by_operation, by_design = bounds.cost - self.floor, self.floor - bounds.dual_bound
        if bounds.done or (self.work > _RUNS_SHARE * bounds.work_so_far and by_operation < _URGENT * by_design):
            return
        if self.floor - promise > _WORTH_RUNNING * (by_operation + by_design) and self.is_new(designs[0]):
            self._run_in_turn(designs, promise, gap)
        elif by_operation > max(by_design, (bounds.cost - bounds.cutoff) / 2):
            self.run(self._model.sizes_in(bounds.incumbent), self._no_finer(gap), Goal.GOOD_SCHEDULE, self.patience)

    def _run_in_turn(self, designs: list[Design], promise: float, gap: float) -> None:
        """Run the designs until one does not fall short, or a larger one does no better."""
        floor = float("inf")
        for design in designs:
            most = max(_PATIENCE * self.patience, _LEAST_PATIENCE)
            found = self.run(design, self._no_finer(gap), Goal.ROUGH_SCHEDULE, self.patience, most)
            if found.incumbent is not None:
                if found.dual_bound >= floor or found.dual_bound - promise <= _FALLS_SHORT * abs(promise):
                    return
                floor = found.dual_bound
            if self._bounds.done:
                return

    def _no_finer(self, gap: float) -> float:
        """The gap for a run. Half of the target is left to the boxes."""
        return max(gap, self._bounds.target.gap / 2)


def _ever_larger(box: Model, x: Array) -> list[Design]:
    """The sizes of x as they can be built, with each of the margins. The first leaves a catalogue size as it is."""
    assert box.design is not None
    columns, designs = box.design.columns, list[Design]()
    for margin in _MARGINS:
        design = {}
        for name, size in box.sizes_in(x).items():
            listed = columns[name].catalogue.size and not designs
            design[name] = columns[name].rounded_up(size * (1 - _MARGINS[1] if listed else 1 + margin))
        if (design := in_order(box, design)) not in designs:
            designs.append(design)
    return designs
