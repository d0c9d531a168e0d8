"""A case while it is being written: its tables, names, comments, and all that was refused."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hubbench import limits
from hubbench.casefile import build_case
from hubbench.errors import InputError
from hubbench.hub import Array, Hub
from hubbench.hub.components import Series
from hubbench.importers.drafting.parts import ROUNDING, Size, constant

UNLIMITED = 1e9
"""What stands for no limit where a key needs a number."""
UNLIMITED_PER_DEMAND = 1e4
"""In small units it is larger: enough for a store that holds a year of the highest demand."""
MIP_GAP = 2e-4
"""A stored objective may be this far from the optimum: twice the gap at which solvers stop by default."""
_DIGITS = 15
"""Fewer than a float has, so that 1 / (1 / 0.96) is written as 0.96."""
_SMALLEST = 1e-8
"""Smaller numbers get no more decimals than this one: larger powers of ten are not exact floats."""


class Refusal(Exception):
    """Something that no case states exactly. The `attributes` are the tool's, or keys of `Draft.vocabulary`."""

    def __init__(self, attributes: str, cause: str) -> None:
        super().__init__(cause)
        self.attributes, self.cause = attributes.split(), cause


@dataclass(frozen=True, eq=False)
class Horizon:
    """The steps of the case, and how many times each counts."""

    step_hours: float
    weights: Array
    timestamps: tuple[str, ...] | None = None

    @property
    def steps(self) -> int:
        return len(self.weights)

    @property
    def per_step(self) -> Array:
        """What turns an amount per step into one per hour of the case."""
        return 1 / (self.weights * self.step_hours)

    def rate(self, hours: Series) -> Array:
        """What turns an amount per hour, in steps that count as so many `hours`, into one per hour of the case."""
        rate = hours * self.per_step
        return np.where(abs(rate - 1) < ROUNDING, 1.0, rate)

    def only(self, step: int, value: float = 1.0) -> Array:
        series = np.zeros(self.steps)
        series[step] = value
        return series


class Draft:
    """`vocabulary` gives the tool's words for "low", "high", "ramp", "size" and the like, for refusals."""

    def __init__(
        self, tool: str, horizon: Horizon, power_unit: str, peak_demand: float, vocabulary: Mapping[str, str]
    ) -> None:
        self.tool, self.horizon, self.power_unit, self.vocabulary = tool, horizon, power_unit, vocabulary
        wanted = 10 ** np.ceil(np.log10(max(UNLIMITED, peak_demand * UNLIMITED_PER_DEMAND)))
        self.unlimited = float(min(wanted, limits.MAGNITUDE))
        self.tables: dict[str, dict[str, dict[str, Any]]] = {
            section: {} for section in ("inputs", "outputs", "converters", "storages", "totals")
        }
        self.comments: dict[tuple[str, str], str] = {}
        self.constant_cost = 0.0
        self.dispatch: dict[str, Series] = {}
        """The tool's own solution, under the names of a schedule's columns."""
        self.objective: float | None = None
        self.dispatch_cost: float | None = None
        """What the tool's own solution costs, which its `objective` need not be."""
        self.origins: dict[str, dict[str, Any]] = {}
        self.notes: list[str] = []
        self._other_carriers: list[str] = []
        self._expected: dict[object, str] = {}
        self._taken: dict[str, set[str]] = {"components": set(), "carriers": set(), "totals": set()}
        self._refused: list[str] = []

    @property
    def objective_is_stale(self) -> bool:
        """Whether the stored objective is not what the stored solution costs."""
        if self.objective is None or self.dispatch_cost is None or not np.isfinite(self.dispatch_cost):
            return False
        scale = max(abs(self.objective), abs(self.constant_cost), 1e-3)
        return abs(self.objective - self.dispatch_cost) > MIP_GAP * scale

    def name(self, wanted: object, kind: str = "", among: str = "components") -> str:
        """A name that is still free, as like `wanted` as can be. `kind` tells it from a namesake."""
        plain = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]+", " ", str(wanted))
        name = plain = plain if plain.strip() else "unnamed"
        taken, number = self._taken[among], 1
        if name in taken and kind:
            name = f"{plain} ({kind})"
        while name in taken:
            number += 1
            name = f"{plain} {number}"
        taken.add(name)
        return name

    def carrier(self, wanted: object, *, power: bool = False) -> str:
        """Unless it is a flow of `power` in the tool too, it only serves to state a rule."""
        name = self.name(wanted, among="carriers")
        self._other_carriers += [] if power else [name]
        return name

    def expect(self, what: str, key: object = None) -> None:
        """Enter a part of the source in the ledger. It is struck off by a table whose comment begins with `what`.

        A part with a `key` has no table of its own, and is struck off by `account_for`.
        """
        self._expected[what if key is None else key] = what

    def account_for(self, key: object) -> None:
        self._expected.pop(key, None)

    def total(self, wanted: object, origin: str, least: float = -np.inf, most: float = np.inf) -> str:
        """Open a sum over the horizon, to which units add by the name returned."""
        name = self.name(wanted, among="totals")
        bounds = {key: bound for key, bound in (("min", least), ("max", most)) if abs(bound) <= limits.MAGNITUDE}
        self.put("totals", name, origin, bounds | {"per": {}})
        return name

    def add_to_total(self, name: str, amount: float) -> None:
        """Count an amount that no decision changes."""
        table = self.tables["totals"][name]
        table |= {key: table[key] - amount for key in ("min", "max") if key in table}

    def put(self, section: str, name: str, comment: str, table: dict[str, Any]) -> None:
        self.tables[section][name] = table
        self.comments[section, name] = comment

    def finite(self, limit: Series) -> Array:
        return np.where(np.abs(limit) > limits.MAGNITUDE, np.copysign(self.unlimited, limit), limit)

    def size_table(self, size: Size, reference: float) -> dict[str, Any]:
        """The `size` of a component that is `reference` large per unit of the tool's capacity."""
        if min(size.price, size.fixed_cost, size.minimum, *(money for _, money in size.cost_points)) < 0:
            raise Refusal("investment", "a negative capacity or investment cost")
        size = size.scaled(reference)
        table: dict[str, Any] = {"choices": list(size.choices)}
        if not size.choices:
            table = {"min": size.minimum, "max": float(self.finite(size.maximum))}
        cost: dict[str, Any] = {"price": size.price}
        if size.cost_points:
            cost = {"cost_points": [[x, money + size.price * x] for x, money in size.cost_points], "join": "straight"}
        return table | {"optional": size.optional, **cost, "fixed_cost": size.fixed_cost}

    def refuse(self, what: str, refusal: Refusal) -> None:
        attributes = ", ".join(self.vocabulary.get(word, word) for word in refusal.attributes)
        self._refused.append(f"{what}: {attributes}{': ' * bool(attributes)}{refusal.cause}.")

    @contextmanager
    def about(self, what: str) -> Iterator[None]:
        """Note a refusal of this component and go on, so that the user learns of all at once."""
        try:
            yield
        except Refusal as refusal:
            self.refuse(what, refusal)

    def finish(self) -> None:
        """Raise the refusals, or else make the tables a whole case."""
        for key, what in () if self._refused else self._expected.items():
            if key != what or not any(comment.startswith(what) for comment in self.comments.values()):
                self.refuse(what, Refusal("", "hubbench found no place for it in the case"))
        if self._refused:
            listed = "".join(f"\n  {line}" for line in dict.fromkeys(self._refused))
            raise InputError(f"this {self.tool} model cannot be carried over exactly:{listed}")
        if self.constant_cost:
            self._add_constant_cost()
        self._close_loose_ends()
        self.tables["totals"] = {name: table for name, table in self.tables["totals"].items() if table["per"]}

    def definition(self) -> dict[str, Any]:
        """The keys of the case. A series that varies is an array."""
        time = {"steps": self.horizon.steps, "step_hours": self.horizon.step_hours, "weights": self.horizon.weights}
        units = {"power": self.power_unit, "price": f"EUR/{self.power_unit}h", "other": self._other_in_use() or None}
        keys = _tidy({"description": f"Imported from {self.tool}", "units": units, "time": time, **self.tables})
        return keys | {"origins": self.origins}

    def hub(self, name: str) -> Hub:
        hub = build_case(self.definition(), name=name)
        return replace(hub, timestamps=self.horizon.timestamps, notes=(*self.notes, *hub.notes))

    def _other_in_use(self) -> list[str]:
        ports = {name for table in self.tables["converters"].values() for name in (table["input"], *table["outputs"])}
        return [carrier for carrier in self._other_carriers if carrier in ports]

    def _add_constant_cost(self) -> None:
        carrier, price = self.carrier("constant cost"), self.constant_cost / np.sum(1 / self.horizon.per_step)
        comment = f"{self.constant_cost:.10g} in all: the part of {self.tool}'s objective that no decision changes"
        table = {"carrier": carrier, "price": price, "min": 1.0, "max": 1.0}
        self.put("inputs", self.name("constant cost"), comment, table)
        self.put(
            "outputs", self.name("constant cost paid"), "Takes the flow that bears that cost", {"carrier": carrier}
        )

    def _close_loose_ends(self) -> None:
        """A case has no port without a partner. Where the tool has, the flow is zero: so is the partner's limit."""
        givers: dict[str, set[str | None]] = {}
        takers: dict[str, set[str | None]] = {}  # None is an auxiliary input, which its own converter may feed
        for section in ("inputs", "outputs", "converters", "storages"):
            for name, table in self.tables[section].items():
                for carrier in table.get("outputs") or [table["carrier"]] * (section != "outputs"):
                    givers.setdefault(carrier, set()).add(name)
                if section != "inputs":
                    takers.setdefault(table.get("input") or table["carrier"], set()).add(name)
                for carrier in table.get("auxiliary", ()):
                    takers.setdefault(carrier, set()).add(None)
        ends = ("outputs", "use", givers, takers), ("inputs", "supply", takers, givers)
        for section, word, ports, partners in ends:
            for carrier, names in ports.items():
                if any(not partners.get(carrier, set()) - {name} for name in names):
                    table = {"carrier": carrier, "max": 0.0}
                    self.put(section, self.name(f"{carrier} no {word}"), f"Closes a carrier without a {word}", table)


def _tidy(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _tidy(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_tidy(item) for item in value]
    if not isinstance(value, float | np.ndarray):
        return value
    values = np.ravel(value)[:1] if constant(value) else np.ravel(value)
    magnitude = np.floor(np.log10(np.clip(abs(values), _SMALLEST, 10.0 ** (_DIGITS - 1))))
    shift = 10 ** (_DIGITS - 1 - magnitude)
    values = np.round(values * shift) / shift + 0.0
    return values if len(values) > 1 else float(values[0])
