"""A key of the case format, declared once, on the field of the component that holds it.

Its type, reading, text, words and scaling follow from the declaration, as does what `lp` and a diagnosis drop.
Its rule does not: the model and the checker each write that out on their own.
"""

from dataclasses import MISSING, field, fields
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple

import numpy as np


class Quantity(Enum):
    """What a key measures."""

    POWER = auto()
    POWER_PER_HOUR = auto()
    ENERGY = auto()
    MONEY = auto()
    ENERGY_PRICE = auto()
    HOURS = auto()
    SHARE = auto()
    FACTOR = auto()
    COUNT = auto()
    FLAG = auto()


COSTS = (Quantity.MONEY, Quantity.ENERGY_PRICE)
"""These price a schedule, and forbid none."""
FLOWS = (Quantity.POWER, Quantity.POWER_PER_HOUR)
"""These grow with a size. A store's grow with its `power_size`, if it has one."""
LEVELS = (Quantity.ENERGY,)
"""These grow with a size. A store's grow with its capacity."""

REQUIRED = MISSING
"""The default of a key that every case must give."""


class Key(NamedTuple):
    """A declaration, with the name of its field."""

    name: str
    default: Any
    quantity: Quantity
    words: str
    series: bool
    needs_state: bool
    initial_state: bool
    pools: bool

    @property
    def is_cost(self) -> bool:
        return self.quantity in COSTS

    @property
    def of_state(self) -> bool:
        """Whether it means nothing in a model without on/off states."""
        return self.needs_state or self.initial_state

    def is_set(self, part: Any) -> bool:
        """Whether the component's value differs from the default, in any step."""
        differs = getattr(part, self.name) != self.default
        return bool(np.any(differs) if self.series else differs)


def key(
    default: Any,
    quantity: Quantity,
    words: str = "",
    *,
    series: bool = False,
    needs_state: bool = False,
    initial_state: bool = False,
    pools: bool = False,
) -> Any:
    """Declare a dataclass field as the key of the same name. Keys are written and described in the fields' order.

    In `words`, `{}` stands for the value with its unit, and `{carrier}` for the carrier that it applies to. A key
    without words has a phrase of its own in `casefile/description.py`. A `series` may differ from step to step.
    A key that `needs_state` gives its component an on/off state, and an `initial_state` says how that begins.
    A converter's key `pools` if its rule, stated for the number of identical units that run, loses no schedule and
    admits none. Units that set any other key are kept apart.
    """
    return field(
        default=default, metadata={Key: Key("", default, quantity, words, series, needs_state, initial_state, pools)}
    )


@cache
def _declared(kind: type) -> tuple[Key, ...]:
    return tuple(f.metadata[Key]._replace(name=f.name) for f in fields(kind) if Key in f.metadata)


def keys_of(part: Any) -> tuple[Key, ...]:
    """List the keys that a component, or its class, declares."""
    return _declared(part if isinstance(part, type) else type(part))


def stated(part: Any) -> dict[str, Any]:
    """Give the values that differ from their defaults."""
    return {key.name: getattr(part, key.name) for key in keys_of(part) if key.is_set(part)}


def scaled(part: Any, factor: float, *quantities: Quantity) -> dict[str, Any]:
    """Give the stated values of some quantities, times a factor."""
    keys = (key for key in keys_of(part) if key.quantity in quantities and key.is_set(part))
    return {key.name: factor * getattr(part, key.name) for key in keys}


def without_costs(part: Any) -> dict[str, Any]:
    """Give the values at which the component's keys cost nothing."""
    return {key.name: key.default for key in keys_of(part) if key.is_cost}


def without_state(part: Any) -> dict[str, Any]:
    """Give the values at which the component's keys say nothing of an on/off state."""
    return {key.name: key.default for key in keys_of(part) if key.of_state}
