"""Several solves under one limit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from hubbench import work
from hubbench.options import Options

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")


def solve_in_turn(
    solve: Callable[[_Item, Options], _Outcome], items: Sequence[_Item], options: Options
) -> dict[_Item, _Outcome]:
    """Each gets an equal part of the work that those before it have left. The time limit ends them all."""
    found: dict[_Item, _Outcome] = {}
    with work.limit(seconds=options.time_limit):
        end = work.done() + options.shared_work
        for done, item in enumerate(items):
            if not work.is_spent() and (share := (end - work.done()) / (len(items) - done)) > 0:
                found[item] = solve(item, replace(options, work_limit=share, time_limit=math.inf))
    return found
