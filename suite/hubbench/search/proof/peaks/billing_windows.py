"""A billing period as a horizon of its own, with a priced copy of whatever it reads from outside."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hubbench.formulation.commitment import Fleet
from hubbench.formulation.model import Model
from hubbench.formulation.problem import SHARED
from hubbench.formulation.stores import Chain
from hubbench.formulation.tariffs import Peaks
from hubbench.hub import Array
from hubbench.relaxation.tightening import Tightened
from hubbench.search.proof.steps.stages import Stages
from hubbench.search.proof.windows.stretches import Slicer, Stretch, Subproblem


class BillingWindow(NamedTuple):
    """`columns` are the whole model's for those of `tight`. The other columns and rows are in the window's own."""

    tight: Tightened
    columns: Array
    peaks: Array  # (meter)
    bought: Array  # (meter, step)
    rows: Array  # (meter, step): those that keep it below the peak

    @classmethod
    def of(cls, slicer: Slicer, stretch: Stretch, part: Subproblem, charges: Sequence[Peaks]) -> "BillingWindow":
        """Give a priced part its stores and fleets, and loosen the meters of charges that bill just these steps.

        A loose meter may read more than is bought. That adds no cheaper schedule.
        """
        tight, problem = slicer.tight.part(part.columns, part.rows), part.model.problem
        places, steps = _Places(slicer.model, stretch, part), slicer.steps_of(stretch)
        bought, row_upper = places.column[[each.bought[steps] for each in charges]], problem.row_upper.copy()
        row_upper[places.row[[each.summing_rows[steps] for each in charges]]] = tight.upper[bought] = np.inf
        column_step = np.where(np.arange(len(part.columns)) < part.own, problem.column_step - stretch.start, SHARED)
        problem = replace(
            problem, column_step=column_step, row_step=problem.row_step - stretch.start, row_upper=row_upper
        )
        return cls(
            tight=replace(tight, model=places.model(replace(part.model, problem=problem))),
            columns=part.columns,
            peaks=places.column[[each.columns[each.period[stretch.start]] for each in charges]],
            bought=bought,
            rows=places.row[[each.rows[steps] for each in charges]],
        )

    def limits(self, stages: Stages, least: Array, most: Array) -> Array:
        """The limits within which each meter reads from `least` to `most`."""
        limits = stages.no_limits()
        for meter in zip(self.bought, least, most, strict=True):
            stages.confine(limits, *meter)
        return limits


class _Places:
    """Where the whole model's columns and rows are in a window. One that it lacks is at -1, as is -1 itself."""

    def __init__(self, whole: Model, stretch: Stretch, part: Subproblem) -> None:
        self._whole, self._steps = whole, slice(stretch.start, stretch.start + stretch.length)
        self.column, self.row = (np.full(count + 1, -1) for count in whole.problem.matrix.shape[::-1])
        self.column[part.columns], self.row[part.rows] = np.arange(len(part.columns)), np.arange(len(part.rows))
        reads_a_copy = np.diff(part.model.problem.matrix[:, part.own :].indptr) > 0
        self._inner = np.r_[~reads_a_copy, False]

    def model(self, window: Model) -> Model:
        whole, first, end = self._whole, self._steps.start, self._steps.stop
        return replace(
            window,
            chains=tuple(map(self._chain, whole.chains)),
            fleets=tuple(map(self._fleet, whole.fleets)),
            period_starts=(0, *(start - first for start in whole.period_starts if first < start < end)),
            inherits_states=first not in whole.period_starts,
        )

    def _inner_rows(self, rows: Array) -> Array:
        """Those that read no copy. The others stay priced."""
        return self.row[rows][self._inner[self.row[rows]]]

    def _chain(self, chain: Chain) -> Chain:
        steps, sized = self._steps, chain.sized
        before, after, change = (self.column[columns[steps]] for columns in (chain.before, chain.after, chain.change))
        if sized is not None:
            above, below, opening = self.row[sized.above[steps]], self.row[sized.below[steps]], self.row[sized.opening]
            ends = {"ceiling": sized.ceiling[steps], "floor": sized.floor[steps]}
            sized = sized._replace(above=above, below=below, opening=opening[opening >= 0], **ends)
        backings = tuple(
            b._replace(
                share=self.column[b.share[steps]],
                rows=self.row[b.rows[steps]],
                empty=b.empty[steps],
                ample=b.ample[steps],
            )
            for b in chain.backings
        )
        rows, cycles = self.row[chain.rows[steps]], self._inner_rows(chain.cycles)
        return Chain(before, after, change, chain.kept[steps], chain.hours, rows, cycles, sized, backings)

    def _fleet(self, fleet: Fleet) -> Fleet:
        """Its rules on starts stay priced, too."""
        return fleet._replace(
            on=self.column[fleet.on[:, self._steps]],
            starts=self.column[fleet.starts[:, self._steps]],
            stops=None if fleet.stops is None else self.column[fleet.stops[:, self._steps]],
            counting_rows=self._inner_rows(fleet.counting_rows),
            timing_rows=self._inner_rows(fleet.timing_rows),
            quota=None,
            cooling=None,
        )
