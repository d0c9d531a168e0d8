"""The exact rows of a curve, in the algebra of any global solver or modelling language."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from hubbench.clock import INTERRUPT
from hubbench.formulation.links import Links
from hubbench.hub import SizePolynomial
from hubbench.hub.functions import Piecewise, horner
from hubbench.matrices.linearisation import breakpoints_of


class Algebra(Protocol):
    """A model under construction. Its variables have arithmetic, and comparing them gives a row."""

    def share(self) -> Any:
        """A new variable from 0 to 1."""

    def binary(self) -> Any: ...

    def require(self, row: Any) -> None: ...

    def log1p(self, value: Any) -> Any: ...


def add_curve_rows(algebra: Algebra, x: Sequence[Any], links: Links, unit: float = 1.0) -> None:
    """Tie the links' columns to their curve. A column's value 1 stands for `unit`. An interrupt leaves it unfinished.

    Curves are written in the share of the range that is used, since solvers drop tiny coefficients.
    """
    curve = links.curve
    grid = breakpoints_of(curve) if isinstance(curve.functions[0], Piecewise) else np.array([curve.lower, curve.upper])
    widths = np.diff(grid)
    rises = [
        f.taylor(grid[:-1], widths, max(f.degree, 1))[:, 1:] if isinstance(f, Piecewise) else ()
        for f in curve.functions
    ]
    for n in range(len(links)):
        if INTERRUPT.is_set():
            return
        on = 1.0 if links.on is None else x[links.on[n]]
        shares = [algebra.share() for _ in widths]
        if links.on is not None:
            algebra.require(shares[0] <= on)
        for before, after in pairwise(shares):  # a table's pieces fill in order
            full = algebra.binary()
            algebra.require(full <= before)
            algebra.require(after <= full)
        # A sized unit's flows are the reference unit's times `scale`, which is 0 while it is off.
        scale, running = 1.0, on
        if links.size is not None and curve.reference is not None:
            scale, running = x[links.size[n]] * (unit / curve.reference), 1.0
        load = sum(float(w) * share for w, share in zip(widths, shares, strict=True)) + float(curve.lower) * running
        algebra.require(x[links.x[n]] == scale * load / unit)
        for function, terms, y in zip(curve.functions, rises, links.y[:, n], strict=True):
            if isinstance(function, SizePolynomial):
                value = on * function.surface(load / function.reference, scale * function.reference)
            elif not isinstance(function, Piecewise):
                value = scale * function.formula(load, algebra.log1p)
            else:
                rise = sum(share * horner(row, share) for row, share in zip(terms, shares, strict=True))
                value = scale * (rise + float(function(curve.lower)) * running)
            algebra.require(x[y] == value / unit)
