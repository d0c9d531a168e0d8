"""The lengths at which a horizon is searched in another way. `plan` says how."""

from enum import IntEnum

LONG_HORIZON = 120
"""From this many steps, taking a horizon step by step gains more than loading the compiled code costs."""

MEDIUM_HORIZON = 1000
"""Up to this many steps, a round of windows or the whole model's root takes seconds, and not minutes."""


class Horizon(IntEnum):
    SHORT, MEDIUM, LONG = range(3)

    @classmethod
    def of(cls, steps: int) -> "Horizon":
        return cls.SHORT if steps < LONG_HORIZON else cls.MEDIUM if steps <= MEDIUM_HORIZON else cls.LONG
