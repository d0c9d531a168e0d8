"""Rounds of MILP relaxations, for models whose on/off states need a MILP solver's cutting planes."""

import math
from collections.abc import Callable
from dataclasses import replace

from hubbench import work
from hubbench.backends.inventory import backend_named
from hubbench.backends.solution import Settings, Solution
from hubbench.hub import Array
from hubbench.relaxation.cells import Cells, first_cells
from hubbench.relaxation.hulls import Relaxation, relax
from hubbench.search.bounds import Bounds
from hubbench.search.proof.whole.hull_lp import HullLP, Relaxed
from hubbench.search.proof.whole.refinement import cut_at_solution, refine
from hubbench.tolerances import INTEGRAL, PRUNING_MARGIN

_SOLVER_SHARE = 0.5
"""A relaxation is solved to this share of the tolerance. The rest is for the slack of its enclosures."""

_EARLY_ROUND = 1 / 30
"""Until the relaxation stops changing, it is solved only to this share of the gap that is still open."""

_UNKNOWN_COST = 0.1
"""While the bounds straddle zero, the optimum's size is guessed as this share of the dual bound's."""

_GROWTH = 4
"""A MILP gets this many times the work so far, and a further try as many times that of the last. What it has found
is polished only when it stops, and the work that is lost by starting again stays a small part."""

_FIRST_WORK = 30.0
"""It gets at least so much, which closes most."""

_LEAST_WORK = 0.2
"""Or only so much, if any schedule will do by now."""

Polish = Callable[[HullLP, Array], Array | None]
"""Finds a feasible solution near a relaxed one. No bound depends on it."""


def solve_in_rounds(lp: HullLP, root: Relaxed | None, bounds: Bounds, polish: Polish) -> None:
    """Relax for a dual bound, polish for an incumbent, refine, prune, and repeat. `root` prices the cells."""
    tight, target = lp.tightened(), bounds.target
    model, cells, converged = tight.model, first_cells(tight), False
    while not bounds.done:
        if bounds.incumbent is not None:
            cells = [cut_at_solution(k, c, bounds.incumbent) for k, c in zip(model.links, cells, strict=True)]
        relaxation = relax(model, _pruned(lp, root, cells, bounds), target.encoding)
        relaxed = _solve(relaxation, bounds, converged)
        if relaxed.status in ("infeasible", "unbounded", "error"):
            bounds.fail(relaxed)
        bounds.raise_to(relaxed.bound, relaxed.rests_on)
        if relaxed.x is None or bounds.closed or (model.links and work.is_spent()):
            continue
        x = relaxed.x[: len(model.problem.cost)]
        if model.problem.fractionality(x) <= INTEGRAL:
            bounds.submit(polish(lp, x))
        precision = backend_named(target.backend).can.precision
        cells = [refine(model, hull, relaxed.x, precision) for hull in relaxation.hulls]
        if relaxed.status != "stopped" and all(
            each.same_as(hull.cells) for each, hull in zip(cells, relaxation.hulls, strict=True)
        ):
            bounds.stalled, converged = converged, True


def _pruned(lp: HullLP, root: Relaxed | None, cells: list[Cells], bounds: Bounds) -> list[Cells]:
    """Drop the cells in which every solution costs more than the incumbent."""
    if root is None or bounds.incumbent is None or not bounds.target.reduce:
        return cells
    headroom = bounds.cost + PRUNING_MARGIN * (abs(bounds.cost) + lp.model.problem.typical_cost) - root.dual_bound
    kept = (lp.surcharges(root, group, each) <= headroom for group, each in enumerate(cells))
    holes = bounds.target.encoding == "incremental"  # the other encodings need adjoining segments
    return [
        each.select(keep if holes else each.between_outermost(keep)) for each, keep in zip(cells, kept, strict=True)
    ]


def _solve(relaxation: Relaxation, bounds: Bounds, converged: bool) -> Solution:
    target, problem, incumbent = bounds.target, relaxation.problem, bounds.incumbent
    known = math.isfinite(bounds.dual_bound)
    nearest_zero = max(bounds.dual_bound, -bounds.cost, 0.0)
    guess = _UNKNOWN_COST * abs(bounds.dual_bound) if known and not converged else 0.0
    tolerance = _SOLVER_SHARE * target.tolerance(nearest_zero or guess)
    if incumbent is not None and known and not converged:
        tolerance = max(tolerance, _EARLY_ROUND * (bounds.cost - bounds.dual_bound))
    settings = Settings(0, tolerance)
    if not backend_named(target.backend).can.absolute_gap:
        size = max(abs(bounds.dual_bound), 0 if incumbent is None else abs(bounds.cost), 2 * tolerance)
        settings = replace(settings, gap=tolerance / size)
    if incumbent is not None and target.encoding == "incremental":
        settings = replace(settings, start=relaxation.start_from(incumbent))
    bounds.size = problem.size
    allowed = max(min(target.content_after - work.done(), max(_GROWTH * bounds.work_so_far, _FIRST_WORK)), _LEAST_WORK)
    while True:
        with work.attempt(allowed) as allowance:
            found = target.solve(problem, settings)
        if found.status != "no_solution" or incumbent is not None or work.is_spent():
            bounds.warnings = found.warnings or bounds.warnings
            return found
        if not allowance.reached:
            return replace(found, status="error", message=found.message or f"{target.backend} gave no answer.")
        bounds.raise_to(found.bound, found.rests_on)
        allowed *= _GROWTH
