"""The exact model as an AMPL .nl file, through Pyomo's writer."""

import io
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from hubbench.backends.curve_rows import add_curve_rows
from hubbench.backends.pyomo_model import pyomo_model
from hubbench.errors import InputError
from hubbench.formulation.links import Links
from hubbench.formulation.problem import Problem, Size


class _Curves:
    """`curve_rows.Algebra` on a Pyomo model."""

    def __init__(self, model: Any) -> None:
        model.share = pyo.VarList(bounds=(0, 1))
        model.full = pyo.VarList(domain=pyo.Binary)
        model.curve = pyo.ConstraintList()
        self._model = model

    def share(self) -> Any:
        return self._model.share.add()

    def binary(self) -> Any:
        return self._model.full.add()

    def require(self, row: Any) -> None:
        self._model.curve.add(row)

    def log1p(self, value: Any) -> Any:
        return pyo.log(1 + value)


def nl_text(
    problem: Problem, links: Sequence[Links], names: tuple[list[str], list[str]], mark: str
) -> tuple[str, Size, int]:
    """The file, its size and the number of its nonlinear rows. Names are comments, and `mark` is on the first line."""
    model = pyomo_model(problem, names)
    if model is None:
        raise InputError("a demand has nothing that could supply it, which a .nl file cannot state.")
    algebra, x = _Curves(model), list(model.x.values())
    for group in links:
        add_curve_rows(algebra, x, group)
    text = io.StringIO()
    written = NLWriter().write(
        model, text, io.StringIO(), io.StringIO(), symbolic_solver_labels=True, linear_presolve=False, scale_model=False
    )
    first, counts, nonlinear, rest = text.getvalue().split("\n", 3)
    binaries = sum(variable.is_integer() and variable.lb < variable.ub for variable in written.variables)
    size = Size(len(written.variables), binaries, len(written.constraints))
    return f"{first.partition('#')[0]}# {mark}\n{counts}\n{nonlinear}\n{rest}", size, int(nonlinear.split()[0])
