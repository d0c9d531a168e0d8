"""The unit that a heading states, among its other words."""

import re
from typing import NamedTuple

from hubbench.tables.money import is_money
from hubbench.tables.units import CARRIER_MARK, PER, SPELLINGS, PriceUnit, Unit, price_unit_named, unit_named

_BEGINS = r"(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[KMG][WJ])))"
"""After no letter, or where a capital begins a word, as in LoadMW."""

_EXPECTED = r"(?:(?<=[\[({/])|(?<=[\[({/] )|(?<=per[ _]))"
"""After a bracket or a stroke."""

_UNITS = re.compile(
    "|".join(
        rf"((?:{_BEGINS}(?:{plain}){f'|{_EXPECTED}(?:{shy})' if shy else ''}){CARRIER_MARK}(?![a-z]))"
        for _, plain, shy in SPELLINGS
    ),
    re.I,
)
_AMOUNTS = r"[ns]?m3|[ns]?m³|kg|[cm]cf|scf[hm]?|gal(?:lons?)?|lit(?:re|er)s?|k?lbs?|tonnes|t(?:ons?)?(?=/h)|mbtu"
_INCONVERTIBLE = re.compile(
    rf"(?:(?<=[\[({{])(?:{_AMOUNTS}|%)|(?<=[_ ])(?!(?-i:M3))(?:{_AMOUNTS}))(?:/h(?:ou)?r?)?(?= ?[\])}}]|$)", re.I
)
"""Volumes, masses and shares, and MBtu, which is a thousand Btu to some and a million to others."""

_EACH_ROW = r"row|step|interval|period|half|quarter"
"""An energy per one of these is the energy of its row."""

_FACTORS = r"x? ?10+|thousands?|millions?|mio|tsd|tausend|hundreds?|cubic|pounds|barrels?"
"""Words that make a unit of what stands in brackets, and another one of a unit that is known."""

_NO_UNIT = r"[-–\d .:]*|p\.?u\.?|net|avg|sum|max|min|raw|all|new|old|in|out|utc|index"


class Stated(NamedTuple):
    """`unit` is None if no factor converts it. One that is not `sure` may be part of a name, as in 'PV 5 kW output'."""

    text: str
    unit: Unit | None
    sure: bool


def amount_in(heading: str) -> Stated | None:
    """The last unit in brackets, or else the last of all. None for a ratio such as W/m2, kWh/kWp or EUR/MWh."""
    found = list(_UNITS.finditer(heading))
    other = _INCONVERTIBLE.search(heading)
    found = [each for each in found if other is None or each.start() != other.start()]  # tons/h is a mass
    if other and (not found or _is_enclosed(heading, other)) and not any(_is_enclosed(heading, each) for each in found):
        return Stated(other[0], None, True)
    return _amount(heading, found) if found else None


def first_amount(labels: list[str]) -> Stated | None:
    return next(filter(None, map(amount_in, labels)), None)


def price_in(heading: str) -> PriceUnit | None:
    energies = [found for found in _UNITS.finditer(heading) if _unit(found).energy]
    if not energies:
        return None
    for text in _brackets(heading):
        if (price := price_unit_named(text)) and is_money(price.money):
            return price
    word = _word_before(heading, energies[-1])
    return PriceUnit(word if is_money(word) else "", _unit(energies[-1]))


def unused_unit(labels: list[str], quantity: str | None) -> tuple[str, str] | None:
    """A label, and the text in its brackets that looks like a unit but is none of this quantity.

    None if other brackets hold one that is.
    """
    texts = [(label, text) for label in labels for text in _brackets(label)]
    if quantity and any(_is_unit_of(quantity, text) for _, text in texts):
        return None
    return next(
        (pair for pair in texts if looks_like_a_unit(pair[1], in_square_brackets=f"[{pair[1]}]" in pair[0])), None
    )


def looks_like_a_unit(text: str, *, in_square_brackets: bool = False) -> bool:
    """Round brackets also hold remarks, such as '(north)', '(site 2)' or a rating."""
    if re.fullmatch(_NO_UNIT, text, re.I):
        return False
    if in_square_brackets or re.search(rf"[/%°²³^]|\b(?:{_AMOUNTS}|{_FACTORS})\b|\b0+\b", text, re.I) or is_money(text):
        return True
    is_word = re.fullmatch(r"(?=.*[aeiouy])[^\W\d][a-zà-ž]{3,}|[A-Z]{5,}", text) and not unit_named(text)
    return not (is_word or " " in text or text[0].isdigit())


def _brackets(label: str) -> list[str]:
    return [text.strip() for text in re.findall(r"[\[({]([^\[\](){}]*)[\])}]", label)]


def _is_unit_of(quantity: str, text: str) -> bool:
    """Whether the text states a unit that can be converted, perhaps among words such as 'kW avg'."""
    if re.search(rf"\b(?:{_FACTORS})\b", text, re.I):
        return False
    if quantity == "price":
        return bool((price := price_in(f"[{text}]")) and (price.money or unit_named(text.lstrip("/ "))))
    return bool((stated := amount_in(f"[{text}]")) and stated.unit and stated.sure)


def without_units(name: str) -> str:
    """A name such as pv_5_kW_max with its unit joined to the next word, so that it states none."""
    while found := _UNITS.search(name):
        start, end = found.span()
        name = f"{name[:start]}{found[0].lower()}{name[end:].removeprefix('_')}"
        if _UNITS.match(name, start):
            name = f"{name[:end]}x{name[end:]}"
    return name


def _amount(heading: str, found: list[re.Match[str]]) -> Stated | None:
    last = max(found, key=lambda each: (_is_enclosed(heading, each), each.start()))
    unit: Unit | None = _unit(last)
    before, after = heading[: last.start()], heading[last.end() :]
    if re.search(rf"{PER}$", before, re.I) and not _is_name_before_stroke(heading, last):
        return None
    if (per := re.match(rf"{PER}(?!\d)(?=\w)", after, re.I)) and not re.match(_EACH_ROW, after[per.end() :], re.I):
        unit = _unit(last).per(after[per.end() :])
        after = re.sub(r"^\w+", "", after[per.end() :])
    sure = _is_enclosed(heading, last) or not (re.search(r"\d[ _]?$", before) or re.search(r"[^\W_]", after))
    return unit and Stated(unit.name, unit, sure)


def _unit(found: re.Match[str]) -> Unit:
    assert found.lastindex is not None
    return SPELLINGS[found.lastindex - 1].unit


def _is_enclosed(heading: str, found: re.Match[str]) -> bool:
    """In brackets, and not after a number there, as a rating is."""
    return bool(re.search(r"[\[({][^\])}]*$", before := heading[: found.start()])) and not re.search(r"\d ?$", before)


def _word_before(heading: str, found: re.Match[str]) -> str:
    before = re.sub(rf"{PER}$", "", heading[: found.start()], flags=re.I)
    return re.split(r"[\s_\[({]", before.rstrip("_ "))[-1]


def _is_name_before_stroke(heading: str, found: re.Match[str]) -> bool:
    """As in 'Power / kW', the way of ISO 80000 to head a column. Not so EUR/MWh, kg/kWh and kW/ton."""
    word = _word_before(heading, found)
    ratio = (is_money(word) and word != "P") or word == "g" or re.fullmatch(_AMOUNTS, word, re.I) or _UNITS.match(word)
    return heading[: found.start()].rstrip().endswith("/") and not ratio and not _is_enclosed(heading, found)
