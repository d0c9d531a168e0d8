"""What a backend declares and implements."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

from hubbench.backends.solution import Settings, Solution
from hubbench.errors import UnavailableError
from hubbench.formulation.model import Model
from hubbench.formulation.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What callers may ask of a backend. They test these, never its name. Each default is the cautious one."""

    methods: tuple[str, ...]
    """The methods that a user may choose it for."""
    default_for: tuple[str, ...] = ()
    """The methods that get it when no backend is named."""
    absolute_gap: bool = False
    """It honours `Settings.absolute_gap`."""
    counts_work: bool = False
    """It charges its work and keeps to the limits of `hubbench.work`, so it repeats. Any other is timed."""
    threads: bool = False
    """It may be called from several threads at once."""
    warm_start: bool = False
    """It uses `Settings.start`."""
    presolve_switch: bool = False
    """It honours `Settings.presolve`, so a doubtful answer can be asked for again another way."""
    incumbents: bool = False
    """It calls `Settings.on_incumbent` while it solves a MILP."""
    stops_in_lp: bool = False
    """It keeps to its time limit and the interrupt on an LP of any size, so that needs no guard."""
    sos2: bool = False
    """It takes `Problem.sos2`."""
    duals: bool = False
    """An optimal LP comes with `Solution.duals`."""
    warm_lp: bool = False
    """It is the solver behind `WarmLP`, so the search may branch on its LPs in place of handing it MILPs."""
    nonlinear: Literal["local", "global"] | None = None
    """The kind of optimum that it finds on the true curves. A global solver implements `solve_globally`."""
    precision: float = 2e-7
    """The relative rounding of its answers. The default covers a solution file of eight digits."""


class Backend(ABC):
    """A solver. Making one loads nothing, and works where the solver is missing."""

    family: ClassVar[str]
    """The backend's name. Where that is FAMILY:SOLVER, the constructor takes the solver."""
    solvers: ClassVar[tuple[str, ...]] = ()
    """For a route to many solvers, those that are tested and listed. It may take others."""
    can: Capabilities

    @property
    def name(self) -> str:
        return self.family

    @abstractmethod
    def version(self) -> str:
        """Loads the solver. Raises `UnavailableError`, with how to get it, if it is missing."""

    def solve(self, problem: Problem, settings: Settings) -> Solution:
        """An LP or MILP. At a limit, or once `clock.INTERRUPT` is set, it answers with what it has."""
        raise UnavailableError(f"{self.name} takes no LP or MILP.")

    def solve_globally(self, model: Model, settings: Settings) -> Solution:
        """The model on its true curves, with a dual bound."""
        raise UnavailableError(f"{self.name} is not a global solver of nonlinear models.")
