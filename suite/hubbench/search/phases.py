"""The phases of which a plan consists, and what they leave to one another. Each raises the bound or lowers the cost.

The drivers that use compiled code are imported when they are first needed, since short horizons do without numba.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from hubbench.hub import Hub
from hubbench.relaxation.tightening import Tightened, tighten, untightened
from hubbench.search.bounds import Bounds
from hubbench.search.drivers.by_windows import by_windows
from hubbench.search.drivers.hints import Hints
from hubbench.search.heuristics.schedules.repair import Repairer
from hubbench.search.heuristics.schedules.rolling import Lookahead
from hubbench.search.monolithic import grow_tree, resume
from hubbench.search.proof.whole import plain
from hubbench.search.proof.windows.cuts import Cuts, window_length
from hubbench.search.proof.windows.stretches import Slicer

if TYPE_CHECKING:
    from hubbench.search.drivers.by_stages import ByStages


class Search:
    """`hub` says how long the periods are and how long the stores remember. `operate` searches one box of sizes."""

    def __init__(self, bounds: Bounds, hub: Hub, operate: Callable[[Bounds], None]) -> None:
        self.model, self.bounds, self._hub, self._operate = bounds.model, bounds, hub, operate
        self._stages: ByStages | None = None

    def tree(self, nodes: int) -> None:
        grow_tree(self._tight, self.bounds, nodes)

    def root_lp(self) -> None:
        plain.relax_root(self._tight, self.bounds)

    def long_root_lp(self) -> None:
        plain.relax_long_root(self._tight, self.bounds)

    def solver(self) -> None:
        plain.hand_to_solver(self.model, self.bounds)

    def whole_model(self) -> None:
        resume(self._tight, self.bounds)

    def tightening(self) -> None:
        """Where tightening finds no solution, the LP gets the last word on the model as it stands."""
        if self._tightened is None:
            self.whole_model()

    def tightening_for_a_schedule(self) -> None:
        """A search that is to prove nothing takes its word."""
        self.bounds.stalled |= self._tightened is None

    @property
    def stages(self) -> "ByStages":
        from hubbench.search.drivers.by_stages import ByStages

        self._stages = self._stages or ByStages(self._slicer, self._repairer, self.bounds)
        return self._stages

    def rolling_schedule(self) -> None:
        hints = self._hints
        self.bounds.submit(self._repairer.from_scratch(hints.relaxed, hints.multipliers.rows, self.bounds.target))

    def windows(self) -> None:
        problem, hints = self._slicer.problem, self._hints
        level_prices = (problem.cost - problem.matrix.T @ hints.multipliers.rows) * hints.multipliers.master
        cuts = Cuts(problem, level_prices, hints.mixing, window_length(self._hub), self._hub.period_length)
        by_windows(self._slicer, cuts, hints, self._repairer, self.bounds)

    def boxes(self, *, long: bool, first_design: bool = False) -> None:
        from hubbench.search.drivers.by_boxes import by_boxes, find_a_design

        (find_a_design if first_design else by_boxes)(self.bounds, self._operate, long=long)

    @cached_property
    def _tightened(self) -> Tightened | None:
        return tighten(self.model) if self.bounds.target.reduce else None

    @property
    def _tight(self) -> Tightened:
        return self._tightened or untightened(self.model)

    @cached_property
    def _slicer(self) -> Slicer:
        return Slicer(self._tight)

    @cached_property
    def _repairer(self) -> Repairer:
        return Repairer(self._slicer, Lookahead.around(window_length(self._hub)))

    @property
    def _hints(self) -> Hints:
        return Hints.none(self._slicer.problem) if self._stages is None else self._stages.prices.hints
