"""A proof for a long horizon: the Lagrangian bound, and then a dynamic programme on each part if a store is left."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from hubbench import work
from hubbench.certificate.model import Model
from hubbench.certifying.coupling import Coupling, Priced
from hubbench.certifying.prices import Ascent
from hubbench.certifying.programmes import Peak, Refinement
from hubbench.certifying.proofs import Leaf, Node, Proof
from hubbench.certifying.steps import Steps
from hubbench.hub import Array
from hubbench.hub.bills import PeakCharge, prices_of
from hubbench.hub.dispatch import Dispatch
from hubbench.hub.system import ports_of

_PROGRAMME_SHARE = 0.2
"""Of the loss allowed: what the programme's cells may lose, and its intervals. What stays priced loses too."""

_PART_STEPS = 1100
"""Without a peak, a part has about so many steps."""

_MOST_SWITCHES = 2
"""Each doubles the programme's time."""

_MOST_TASKS = 40_000
"""Steps times combinations. The planes of more would not fit in the file."""


class LongProof:
    """`proof` is whole at all times. `loss` is the money that it may lose against the best that its means allow."""

    def __init__(self, model: Model, steps: Steps, dispatch: Dispatch, loss: float) -> None:
        self._model, self._steps, self._dispatch, self._loss = model, steps, dispatch, loss
        self.ascent = Ascent(Coupling(model, steps), model.box)
        self._refined: Proof | None = None

    @property
    def proof(self) -> Proof:
        best, model = self.ascent.best, self._model
        root = Node(Leaf(np.zeros(len(best.multipliers)), best.trees))
        return self._refined or Proof(self._steps.shares, best.multipliers, [len(model.local)], [root])

    def refine(self, budget: float) -> None:
        """Try a dynamic programme on each part. They share so much work by their steps."""
        model, best = self._model, self.ascent.best
        if not (model.stores and best.bound > -np.inf) or len(model.local) > _MOST_TASKS:
            return
        store = int(np.argmax([self.ascent.spread(store.change) for store in model.stores]))
        charge, switches = self._dearest_charge(), self._dearest_switches()
        ends = self._ends(charge)
        between = best.multipliers * self._crosses(ends)
        states = [store, self._slot_of(charge), *switches]
        parts = [*self._refinements(best, between, ends, states, charge)]
        refine = partial(self._refined_part, budget)
        work.in_parallel(refine, [*zip(parts, np.diff(ends) / ends[-1], strict=True)], self._steps.threads)
        roots = [part.root for part in parts]
        self._refined = Proof(self._steps.shares, between, np.diff(ends).tolist(), roots, states)

    def _refined_part(self, budget: float, task: tuple[Refinement, float]) -> None:
        refinement, share = task
        with work.allowance(share * budget), np.errstate(all="ignore"):
            refinement.run(share * _PROGRAMME_SHARE * self._loss)

    def _dearest_charge(self) -> PeakCharge | None:
        """Of those whose billing periods follow one another."""
        charges = [charge for charge in self._dispatch.hub.peaks if np.all(np.diff(charge.periods) >= 0)]
        return max(charges, key=lambda charge: prices_of(charge.tiers).mean(), default=None)

    def _dearest_switches(self) -> list[int]:
        model = self._model
        costs = np.array([model.costs.value[model.linking[:, switch[1:]]].sum() for switch in model.switches])
        room = min(_MOST_SWITCHES, int(np.log2(_MOST_TASKS / len(model.local))))
        return [int(n) for n in np.argsort(-costs, kind="stable")[:room] if costs[n] > 0]

    def _ends(self, charge: PeakCharge | None) -> Array:
        count = len(self._model.local)
        if charge is None:
            return np.linspace(0, count, -(-count // _PART_STEPS) + 1).astype(int)
        return np.r_[0, np.flatnonzero(np.diff(charge.periods)) + 1, count]

    def _crosses(self, ends: Array) -> Array:
        """Whether each coupling row has variables in several parts."""
        terms = self._model.coupling_rows.terms
        part, varies = np.searchsorted(ends, self._model.home[terms.column], side="right"), terms.column > 0
        some = np.zeros(terms.size, dtype=int)
        some[terms.row[varies]] = part[varies]
        return terms.by_row(varies & (part != some[terms.row])) > 0

    def _slot_of(self, charge: PeakCharge | None) -> int:
        names = [source.name for source in self._dispatch.hub.inputs]
        return 0 if charge is None else self._model.purchases[names.index(charge.input)]

    def _refinements(
        self, best: Priced, between: Array, ends: Array, states: list[int], charge: PeakCharge | None
    ) -> Iterator[Refinement]:
        model, terms = self._model, self._model.coupling_rows.terms
        costs, home = model.coupling_rows.priced(model.costs, between), model.home[terms.column]
        for first, end in pairwise(ends):
            part = model.part(first, end, costs)
            inside = terms.by_row(((home < first) | (home >= end)) & (terms.column > 0)) == 0
            leaf = Leaf(best.multipliers[inside], best.trees[first:end])
            peak = self._peak(part, slice(first, end), charge, states[1]) if charge else None
            yield Refinement(part, first, self._steps, leaf, states, peak)

    def _peak(self, part: Model, steps: slice, charge: PeakCharge, slot: int) -> Peak | None:
        """The dearest variable that is at least the purchase in just the steps that the charge counts."""
        hub, (terms, equality) = self._dispatch.hub, part.coupling_rows
        counted = np.broadcast_to(charge.when, hub.steps)[steps] > 0
        pairs = ~equality & (terms.by_row(None) == 2) & (terms.by_row(np.isin(terms.column, part.local[:, slot])) == 1)
        above = np.setdiff1d(terms.column[pairs[terms.row]], part.local)
        for variable in above[np.argsort(-part.costs.value[above], kind="stable")]:
            rows = pairs & (terms.by_row(terms.column == variable) > 0)
            if np.array_equal(np.isin(part.local[:, slot], terms.column[rows[terms.row]]), counted):
                return Peak(
                    int(variable), rows, self._dispatch.at(ports_of(hub.end(charge.input))[0])[steps][counted].max()
                )
        return None
