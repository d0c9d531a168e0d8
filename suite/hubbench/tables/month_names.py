"""Months named in the languages of Europe, from the Unicode locale data that Babel holds."""

import re
import unicodedata
from collections import defaultdict
from functools import cache

_LANGUAGES = "en de de_AT fr es it pt nl sv da nb fi pl cs sk hu ro el tr ru uk bg ca".split()  # noqa: SIM905
"""Not Croatian, whose 'listopad' is the October of a Polish or Czech November."""

_OTHER_SPELLINGS = {"mrz": 3, "maerz": 3}
"""Windows writes the first."""

_SHORTEST = 3
"""Letters of a name that may stand for it."""

_ENGLISH = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905


def in_english(text: str) -> str:
    """A date with its month in English, and without its other words. Empty if it names no month.

    The last word that can be a month counts, since a weekday such as the French 'mar.' comes before it.
    """
    words = list(re.finditer(r"[^\W\d_]+\.?", text))
    named = [(word, month) for word in words if (month := _month(_plain(word[0])))]
    if not named or not re.search(r"\d", text):
        return ""
    word, month = named[-1]
    before, after = (re.sub(r"[^\W\d_]+\.?", " ", part) for part in (text[: word.start()], text[word.end() :]))
    return " ".join(re.findall(r"\w+", f"{before} {_ENGLISH[month - 1]} {after}"))


def _month(word: str) -> int | None:
    """The month of this name or abbreviation, or the only one whose name begins so."""
    if len(word) < _SHORTEST:
        return None
    names = _names()
    months = names.get(word) or {month for name in names if name.startswith(word) for month in names[name]}
    return next(iter(months)) if len(months) == 1 else None


@cache
def _names() -> dict[str, set[int]]:
    from babel import Locale

    names = defaultdict(set, {name: {month} for name, month in _OTHER_SPELLINGS.items()})
    for language in _LANGUAGES:
        for context in Locale.parse(language).months.values():
            for width in ("wide", "abbreviated"):
                for month, name in context[width].items():
                    names[_plain(re.split(r"[ ’]", name)[-1])].add(month)
    return dict(names)


def _plain(word: str) -> str:
    """In lower case, without accents or a point."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", word.casefold()) if letter.isalpha())
