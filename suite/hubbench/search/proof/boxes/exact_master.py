"""Dantzig-Wolfe decomposition by steps: a master LP mixes the steps' solutions, and its duals price the coupling rows.

The master LP only suggests multipliers. The bound at them is that of `lagrangian`.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from hubbench.backends.warm_lp import WarmLP
from hubbench.formulation.problem import Builder, Problem, Scaling
from hubbench.hub import Array
from hubbench.relaxation.hulls import relax
from hubbench.search.proof.prices.lagrangian import Priced, lagrangian_bound
from hubbench.search.proof.prices.proposals import Proposals
from hubbench.search.proof.steps.stages import Accuracy, Solved, Stages
from hubbench.tolerances import FEASIBLE

_PENALTY = 100.0
"""A coupling row may be missed at this many times the dearest price, so the master LP always has a solution."""

_PENALTY_GROWTH = 100.0
"""While a converged master still misses a row, the penalty grows by this factor."""

_MOST_PENALTY = 1e10
"""Beyond this, the LP would no longer resolve the true costs."""

_MISSED = 100 * FEASIBLE
"""A row counts as missed from here on, well above the LP's own tolerance."""

_FAR_POINT = 1e3
"""Typical flows for each step of the horizon: one step that far out can meet any total on its own."""

_SMOOTHING = 0.5
"""Steps are priced this far from the master's duals toward the best multipliers so far (Wentges 1997)."""


class Master:
    """The restricted master: the coupling rows over the master columns and a mix of proposals for each step."""

    def __init__(self, stages: Stages, accuracy: Accuracy) -> None:
        self.stages, self.accuracy = stages, accuracy
        self._own, self._rows = np.flatnonzero(stages.master), np.flatnonzero(stages.coupling)
        interface = stages.interface[stages.interface >= 0]
        whole, self._scaling = _coupling_lp(stages, interface, self._own, self._rows).scaled()
        self._height = len(whole.row_lower)
        self._interface = _by_slot(stages, whole, self._scaling)
        problem = whole.part(np.arange(len(interface), len(whole.cost)), np.arange(self._height))
        self._width = len(problem.cost)
        self._units = self._scaling.columns[len(interface) : len(interface) + len(self._own)]
        self._penalty = self._first_penalty(whole)
        builder = Builder.extending(problem)
        self._choice_rows = builder.rows("one_mix", np.arange(stages.count), 1, 1)
        self._misses = _add_misses(builder, whole, np.unique(self._interface.indices), self._penalty)
        self._lp = WarmLP(builder.build(), degenerate=stages.model.linked_in_time)
        self.proposals = Proposals(np.empty(0, dtype=int), np.empty((0, stages.interface.shape[1])), np.empty(0))
        self.best: Priced | None = None
        self.cost = math.inf
        """Of the master LP: no multipliers give a higher bound than this."""
        self.x = np.zeros(len(stages.master))
        """The master LP's solution, in the master and interface columns."""
        self.weights, self.age = np.empty((2, 0))
        """For each proposal: its weight in that solution, and for how many solutions it has had none."""
        self.misses = True
        """Whether that solution misses a coupling row."""
        self._duals = np.zeros(self._height + stages.count)

    def seed(self) -> None:
        """Propose each step's cheapest solution, and, where steps are linked, those that are extreme in each slot."""
        stages = self.stages
        self.price(np.zeros(len(stages.coupling)))
        for slot in range(stages.interface.shape[1] * stages.model.linked_in_time):
            for sign in (1, -1):
                prices = np.zeros(stages.interface.shape)
                prices[:, slot] = sign * _PENALTY * stages.model.problem.typical_cost / stages.units[:, slot]
                self._propose(prices, stages.solve(np.arange(stages.count), prices, self.accuracy))

    def suggest(self, steps: Array, values: Array) -> None:
        """Propose these steps' solutions with these values on their interface, where there are any. NaN is free."""
        stages, order = self.stages, np.argsort(steps, kind="stable")
        steps, values = steps[order], values[order]
        limits = np.stack([np.nan_to_num(values, nan=-np.inf), np.nan_to_num(values, nan=np.inf)])
        solved = stages.solve(steps, np.zeros(values.shape), self.accuracy, limits)
        self.add(Proposals(steps, stages.values(steps, solved), solved.cost).select(np.isfinite(solved.cost)))

    def add(self, proposals: Proposals) -> None:
        stages, slots = self.stages, self.stages.interface.shape[1]
        count, index = len(proposals.step), (proposals.step[:, None] * slots + np.arange(slots)).ravel()
        mixing = sparse.csr_array(
            (proposals.values.ravel(), index, np.arange(count + 1) * slots), (count, stages.interface.size)
        )
        self._lp.add_sparse_columns(
            mixing @ self._interface, self._choice_rows[proposals.step], proposals.cost / self._scaling.objective
        )
        self.proposals, self.age = self.proposals.joined(proposals), np.r_[self.age, np.zeros(count)]

    def release(self) -> None:
        """Free the LP. The proposals, the last solution and the best multipliers stay."""
        del self._lp

    def converge(self, tolerance: float, cutoff: float) -> None:
        """Generate columns until the bound is within `tolerance` of the best possible, or reaches `cutoff`."""
        smoothing = 0.0
        while self._solve():
            known, duals = len(self.proposals.step), self._multipliers()
            bound = -math.inf if self.best is None else self.best.bound
            if bound >= cutoff:
                return
            if self.cost - bound > tolerance:
                centre = duals if self.best is None else self.best.multipliers
                for share in dict.fromkeys((smoothing, 0.0)):
                    if len(self.proposals.step) == known:
                        self.price(duals + share * (centre - duals))
                smoothing = _SMOOTHING
            if len(self.proposals.step) == known and not self._raise_penalty():
                return

    def price(self, multipliers: Array) -> Priced:
        """The bound at these multipliers. The steps' solutions join the master if they would lower its cost."""
        priced = lagrangian_bound(self.stages, multipliers, self.accuracy)
        self._propose(priced.prices, priced.solved)
        if self.best is None or priced.bound > self.best.bound:
            self.best = priced
        return priced

    def _multipliers(self) -> Array:
        """The master LP's duals, by the model's rows."""
        multipliers, scaling = np.zeros(len(self.stages.coupling)), self._scaling
        multipliers[self._rows] = (self._duals[: self._height] * scaling.objective / scaling.rows)[: len(self._rows)]
        return multipliers

    def _first_penalty(self, scaled: Problem) -> float:
        problem = self.stages.model.problem
        dearest = np.abs(problem.cost[problem.flow]).max(initial=0) * problem.typical_flow
        return float(_PENALTY * max(dearest / self._scaling.objective, scaled.typical_cost) / scaled.typical_flow)

    def _propose(self, prices: Array, solved: Solved) -> None:
        stages, steps, money = self.stages, np.arange(self.stages.count), self._scaling.objective
        if (endless := np.flatnonzero(np.isneginf(solved.bound))).size:  # such a step proposes a far point on its ray
            solved = solved.select(steps)
            far = _FAR_POINT * stages.count * stages.units[endless] * np.array([-1, 1])[:, None, None]
            solved.put(endless, stages.solve(endless, prices[endless], self.accuracy, far))
        values = stages.values(steps, solved)
        found, useful = Proposals(steps, values, solved.cost - (prices * values).sum(axis=1)), np.isfinite(solved.cost)
        if math.isfinite(self.cost):
            worth = (self._interface @ self._duals[: self._height]).reshape(stages.interface.shape) * money
            reduced = found.cost - (worth * values).sum(axis=1) - self._duals[self._choice_rows] * money
            useful &= reduced < -self.accuracy.gap * stages.model.problem.typical_cost / 2
        self.add(found.select(useful))

    def _solve(self) -> bool:
        answer = self._lp.solve()
        if answer.status in ("failed", "infeasible"):
            answer = self._lp.solve(afresh=True)
        if answer.x is None or answer.duals is None:
            return False
        stages, misses = self.stages, answer.x[self._misses]
        self._duals, self.weights = answer.duals, answer.x[self._width + misses.size :]
        self.cost = self._lp.cost * self._scaling.objective + stages.constant
        self.age = (self.age + 1) * (self.weights == 0)
        self.misses = bool(misses.max(initial=0) > _MISSED)
        mixed = np.zeros(stages.interface.shape)
        np.add.at(mixed, self.proposals.step, self.proposals.values * self.weights[:, None])
        self.x[stages.interface[stages.interface >= 0]] = mixed[stages.interface >= 0]
        self.x[self._own] = answer.x[: len(self._own)] * self._units
        return True

    def _raise_penalty(self) -> bool:
        if not self.misses or self._penalty >= _MOST_PENALTY:
            return False
        self._penalty *= _PENALTY_GROWTH
        self._lp.set_costs(self._misses.ravel(), np.full(self._misses.size, self._penalty))
        return True


def _coupling_lp(stages: Stages, interface: Array, own: Array, rows: Array) -> Problem:
    """The coupling rows over the interface and then the master columns, with each investment in its enclosure."""
    part = stages.tight.part(np.r_[interface, own], rows).model
    shared = tuple(links for links in part.links if links.x[0] >= len(interface))
    return relax(replace(part, links=shared), [cells for _, cells in stages.investments]).problem


def _by_slot(stages: Stages, scaled: Problem, scaling: Scaling) -> sparse.csr_array:
    """What a unit of each interface column adds to the master's rows, as (step and slot, row)."""
    slots = np.flatnonzero(stages.interface.ravel() >= 0)
    entries = scaled.matrix[:, : len(slots)].tocoo()
    values, shape = entries.data / scaling.columns[entries.col], (stages.interface.size, entries.shape[0])
    return sparse.csr_array((values, (slots[entries.col], entries.row)), shape)


def _add_misses(builder: Builder, scaled: Problem, rows: Array, penalty: float) -> Array:
    """Add two columns to each of these rows, by which it may be missed either way."""
    misses = builder.columns("miss", np.zeros((2, len(rows)), dtype=int), 0, np.inf, cost=penalty)
    builder.add(rows, misses, np.array([[1], [-1]]) / np.where(scaled.flow_rows[rows], 1.0, scaled.typical_flow))
    return misses
