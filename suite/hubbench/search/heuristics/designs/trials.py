"""Which designs of a long horizon are run, and for how long."""

from hubbench.clock import CLOCK, Deadline
from hubbench.formulation.model import Model
from hubbench.hub import Array
from hubbench.search.bounds import Bounds
from hubbench.search.heuristics.designs.operating import Design, Operator, in_order

_SECONDS_PER_STEP = 3e-3
"""A design is run for at least this long, unless it reaches its gap."""

_PATIENCE = 4
"""A new design that has no schedule after this many times as long is given up. It may have none."""

_LEAST_PATIENCE_SECONDS = 20.0
"""But not sooner than this."""

_RUNS_SHARE = 0.4
"""Of the time so far, for running designs."""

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


class Trials:
    def __init__(self, model: Model, bounds: Bounds, operator: Operator) -> None:
        self._model, self._bounds, self._operator, self._began = model, bounds, operator, CLOCK.now()

    @property
    def has_failed(self) -> bool:
        return self._operator.has_failed

    @property
    def floor(self) -> float:
        return self._operator.floor

    def adopt(self, found: Bounds) -> None:
        self._operator.adopt(found)

    @property
    def soft_deadline(self) -> Deadline:
        """When a run that starts now should end, if it has a schedule."""
        return Deadline.after(max(_SECONDS_PER_STEP * self._model.problem.steps, self._time_for_runs))

    def consider(self, box: Model, x: Array, promise: float) -> None:
        """Run the design in x, or the best one for longer. No box can prove more than that one's own bound.

        `promise` is about what the design in x would cost if its operation could be relaxed.
        """
        bounds, operator, designs = self._bounds, self._operator, _ever_larger(box, x)
        if bounds.incumbent is None:
            self._run_in_turn(designs, promise, _FIRST_GAP)
            return
        gap = _OPEN_SHARE * bounds.target.gap_between(bounds.cost, bounds.dual_bound)
        by_operation, by_design = bounds.cost - operator.floor, operator.floor - bounds.dual_bound
        if bounds.done or (operator.seconds > self._time_for_runs and by_operation < _URGENT * by_design):
            return
        if operator.floor - promise > _WORTH_RUNNING * (by_operation + by_design) and operator.is_new(designs[0]):
            self._run_in_turn(designs, promise, gap)
        elif by_operation > max(by_design, (bounds.cost - bounds.cutoff) / 2):
            operator.run(self._model.sizes_in(bounds.incumbent), self._no_finer(gap), self.soft_deadline)

    def _run_in_turn(self, designs: list[Design], promise: float, gap: float) -> None:
        """Run the designs until one does not fall short, or a larger one does no better."""
        floor = float("inf")
        for design in designs:
            soft = self.soft_deadline
            deadline = Deadline.after(max(_PATIENCE * soft.remaining, _LEAST_PATIENCE_SECONDS))
            found = self._operator.run(design, self._no_finer(gap), soft, give_up=deadline)
            if found.incumbent is not None:
                if found.dual_bound >= floor or found.dual_bound - promise <= _FALLS_SHORT * abs(promise):
                    return
                floor = found.dual_bound
            if self._bounds.done:
                return

    def _no_finer(self, gap: float) -> float:
        """The gap for a run. Half of the target is left to the boxes."""
        return max(gap, self._bounds.target.gap / 2)

    @property
    def _time_for_runs(self) -> float:
        return _RUNS_SHARE * (CLOCK.now() - self._began)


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
