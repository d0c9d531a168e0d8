"""Which designs of a long horizon are run, and for how long."""

from bisect import bisect_left

from hubbench.formulation.model import Model
from hubbench.hub import Array
from hubbench.relaxation.tightening import tighten
from hubbench.search.heuristics.designs.operating import Design, Operator, held_at, in_order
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

_PER_CENTS = range(0, 51)
"""Before that, it grows by as many of these as each step needs on its own, which takes no run to find."""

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
        bounds = self._bounds
        if bounds.incumbent is None:
            self._run_in_turn(self._ever_larger(box, x), promise, _FIRST_GAP)
            return
        gap = _OPEN_SHARE * bounds.target.gap_between(bounds.cost, bounds.dual_bound)
        by_operation, by_design = bounds.cost - self.floor, self.floor - bounds.dual_bound
        if bounds.done or (self.work > _RUNS_SHARE * bounds.work_so_far and by_operation < _URGENT * by_design):
            return
        promising = self.floor - promise > _WORTH_RUNNING * (by_operation + by_design)
        if promising and self.is_new((designs := self._ever_larger(box, x))[0]):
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

    def _ever_larger(self, box: Model, x: Array) -> list[Design]:
        def serves_each_step(per_cent: int) -> bool:
            return tighten(held_at(self._model, _larger(box, x, _MARGINS[0] + per_cent / 100))) is not None

        needed = 0 if serves_each_step(0) else bisect_left(_PER_CENTS, True, key=serves_each_step) / 100
        designs = [_larger(box, x, needed + margin) for margin in _MARGINS]
        return [design for n, design in enumerate(designs) if design not in designs[:n]]


def _larger(box: Model, x: Array, margin: float) -> Design:
    """The sizes of x with a margin, as they can be built. The least margin leaves a catalogue size as it is."""
    assert box.design is not None
    design = {}
    for name, size in box.sizes_in(x).items():
        columns = box.design.columns[name]
        listed = columns.catalogue.size and margin == _MARGINS[0]
        design[name] = columns.rounded_up(size * (1 - _MARGINS[1] if listed else 1 + margin))
    return in_order(box, design)
