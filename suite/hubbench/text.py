"""Small helpers that turn data into text for people and spreadsheets."""

import json
import re
from collections.abc import Iterable
from itertools import groupby


def step_ranges(steps: Iterable[int], most: int = 8) -> str:
    """'steps 1-3, 7' for ascending step numbers, cut off after `most` runs."""
    numbers = [int(step) for step in steps]
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    parts = [str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs[:most]]
    rest = sum(len(run) for run in runs[most:])
    return f"step{'s' * (len(numbers) != 1)} {', '.join(parts)}" + (f" and {rest} more" if rest else "")


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text


def toml_value(value: object) -> str:
    """Text, a number, a truth value or a list of them, as a message tells the user to write it."""
    return re.sub(r"\.0$", "", json.dumps(value, ensure_ascii=False, default=str))
