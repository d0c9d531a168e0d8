"""The exceptions that hubbench raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class HubbenchError(Exception):
    """Root of every deliberate error. The message is meant for the user."""


class InputError(HubbenchError, ValueError):
    """A case, file or option is wrong. The message names the place and the cause."""


class UnavailableError(HubbenchError):
    """A solver is not installed, or cannot take this model."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the nearest of the known words, or with all of them when none is near."""
    words = list(known)
    folded = {w.casefold(): w for w in words}
    if nearest := get_close_matches(word.casefold(), folded, n=1):
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Choose from: {', '.join(words)}." if words else "There is none to choose from."
