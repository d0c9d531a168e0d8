"""The exceptions that hubbench raises on purpose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class HubbenchError(Exception):
    """Root of every deliberate error. The message is meant for the user."""


class InputError(HubbenchError, ValueError):
    """A case, file or option is wrong. The message names the place and the cause."""


class UnavailableError(HubbenchError):
    """A solver is not installed, or cannot take this model."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put a place in front of any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence with the nearest of the known words, or with all of them when none is near."""
    words = list(known)
    folded = {w.casefold(): w for w in words}
    if nearest := get_close_matches(word.casefold(), folded, n=1):
        return f"Did you mean {folded[nearest[0]]!r}?"
    return f"Choose from: {', '.join(words)}." if words else "There is none to choose from."
