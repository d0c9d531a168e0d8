"""Months named in the languages of Europe, from the Unicode locale data that Babel holds."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

_LANGUAGES = "en de de_AT fr es it pt nl sv da nb fi pl cs sk hu ro el tr ru uk bg ca hr".split()  # noqa: SIM905

SPOKEN_WITH = {
    "Europe/Warsaw": "pl", "PLN": "pl", "Europe/Prague": "cs", "CZK": "cs", "Europe/Zagreb": "hr", "HRK": "hr",
}  # fmt: skip
"""By zone or currency, the languages that share names: the Croatian 'listopad' is a month before the others'."""

_OTHER_SPELLINGS = {"mrz": 3, "maerz": 3}
"""Windows writes the first."""

_SHORTEST = 3
"""Letters of a name that may stand for it."""

_ENGLISH = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
_WORD = r"[^\W\d_]+\.?"
_HALF_DAY = re.compile(
    r"(?<![^\W\d])(?:[ap]\.? ?m|[πμ]\.? ?μ|öö|ös|[fe]m|[dv]orm|nachm|dop|odp|[дп]п)(?![^\W\d])|午|오[전후]", re.I
)


def in_english(text: str, language: str | None = None) -> str:
    """A date with its month in English, and without its other words. Empty if it names no month.

    The last word that can be a month counts, since a weekday such as the French 'mar.' comes before it.
    """
    named = [(word, month) for word in re.finditer(_WORD, text) if (month := _month(_plain(word[0]), language))]
    if not named or not re.search(r"\d", text):
        return ""
    word, month = named[-1]
    before, after = (re.sub(_WORD, " ", part) for part in (text[: word.start()], text[word.end() :]))
    return " ".join(re.findall(r"\w+", f"{before} {_ENGLISH[month - 1]} {after}"))


def languages_of(texts: Iterable[str], likely: str | None = None) -> list[str | None]:
    """Where a word names different months, those of its languages that know most of the words. Otherwise just None."""
    words = {_plain(word) for text in texts if re.search(r"\d", text) for word in re.findall(_WORD, text)}
    if words <= {name.lower() for name in _ENGLISH}:
        return [None]
    doubtful = [meanings for meanings in map(_meanings, words) if len({month for _, month in meanings}) > 1]
    known = {
        language: sum(_knows(language, word) for word in words)
        for language in _LANGUAGES
        if any(language == own for meanings in doubtful for own, _ in meanings)
    }
    best: list[str | None] = [language for language, count in known.items() if count == max(known.values())]
    return [likely] if likely in best else best or [None]


def names_half_a_day(text: str) -> bool:
    """Left over beside a date, such a word would turn an afternoon into a night. The German 'am' comes first."""
    return bool(_HALF_DAY.search(re.sub(r"^(?:\w+, )?am ", "", text)))


def _month(word: str, language: str | None) -> int | None:
    meanings = _meanings(word)
    months = {month for own, month in meanings if own == language} or {month for _, month in meanings}
    return months.pop() if len(months) == 1 else None


@cache
def _meanings(word: str) -> set[tuple[str, int]]:
    """The languages and months of this name or abbreviation, or else of those that begin so."""
    if len(word) < _SHORTEST:
        return set()
    names = _names()
    return names.get(word) or {meaning for name in names if name.startswith(word) for meaning in names[name]}


def _knows(language: str, word: str) -> bool:
    from babel import Locale

    weekdays = (
        name for width in ("wide", "abbreviated") for name in Locale.parse(language).days["format"][width].values()
    )
    return any(own == language for own, _ in _meanings(word)) or word in map(_plain, weekdays)


@cache
def _names() -> dict[str, set[tuple[str, int]]]:
    from babel import Locale

    names = defaultdict(set, {name: {("de", month)} for name, month in _OTHER_SPELLINGS.items()})
    for language in _LANGUAGES:
        for context in Locale.parse(language).months.values():
            for width in ("wide", "abbreviated"):
                for month, name in context[width].items():
                    names[_plain(re.split(r"[ ’]", name)[-1])].add((language, month))
    return dict(names)


def _plain(word: str) -> str:
    """In lower case, without accents or a point."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", word.casefold()) if letter.isalpha())
