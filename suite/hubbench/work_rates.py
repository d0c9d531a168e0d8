"""What each kind of operation counts as, so that a unit of work is about a second of one core.

They were chosen with `benchmarks/work_rates.py`. Any rates repeat, but other rates take other paths.
"""

from typing import NamedTuple


class Rate(NamedTuple):
    """Microseconds for each operation, and for each unit of its size."""

    each: float
    per_size: float

    def of(self, size: float, count: float = 1) -> float:
        return 1e-6 * count * (self.each + self.per_size * size)


# The size is the number of entries in the matrix.
BUILDING = Rate(6000, 0.2)
TIGHTENING = Rate(1500, 0.18)
CONDENSING = Rate(5000, 0.5)
LP = Rate(2000, 3.0)
WARM_LP = Rate(100, 0.1)
PIVOT = Rate(15, 0.0004)
MILP = Rate(5000, 3.5)
MILP_ROOT_EVENT = Rate(500, 1.8)
MILP_TREE_EVENT = Rate(200, 0.15)
MILP_SOLUTION = Rate(1000, 7.0)
IPOPT = Rate(20000, 2.0)
IPOPT_ITERATION = Rate(1200, 0.25)
PIQP_ITERATION = Rate(300, 0.13)

HULL_LP = Rate(500, 0.1)
"""By the number of vertices."""
SLICE = Rate(1000, 0.1)
"""By the whole model's columns."""
STEPS = Rate(400, 3.0)
"""By the number of tasks."""
STEP_PIVOT = Rate(0.6, 0.0009)
"""By the entries of a step's matrix and the coordinates of its vertices."""
MASTER_ITERATION = Rate(1700, 0.17)
"""By the number of columns."""
SPAN = Rate(500, 0.9)
"""By the segments of its stage costs."""
COST_TO_GO = Rate(0.2, 0.14)
"""For one state in one step, by its segments. It counts again for each fleet beyond the second."""
CERTIFYING_PIVOT = Rate(0.5, 0.0006)
"""By the entries of a step's inverse, matrix and polylines."""
CERTIFYING_ROUND = Rate(900, 0.3)
"""Of column generation, by the variables of all steps."""
CERTIFYING_NODE = Rate(2000, 1.0)
"""The same for a node."""
CERTIFYING_HULL = Rate(2000, 0.5)
"""For stating the LP over the hulls, by its entries."""
CERTIFYING_HULL_PIVOT = Rate(0, 0.01)
"""Beyond `PIVOT`, by that LP's rows."""
CERTIFYING_PLANE = Rate(0.5, 0.06)
"""For each plane that the checker derives, by the variables of a step."""
CERTIFYING_RANGE = Rate(0.1, 0.003)
"""For each plane of its dynamic programme, by the number of cells."""
CERTIFYING_MOVE = Rate(15, 0.0007)
"""For each step and combination of that, by the square of that number."""
