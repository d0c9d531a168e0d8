"""Warnings for a column whose heading states another unit than the case reads it in."""

import math
import re
from typing import NamedTuple

from hubbench.casefile.columns import Column

_KILO = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
_AMOUNT = re.compile(
    r"(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[KMG]W)))([kmg]|(?<=[\[(_ ]))w(h?)(?:_?(?:el?|th))?(?![a-z])", re.I
)
_PER = r"[ _]*(?:/|per(?![a-z])|pro(?![a-z]))[ _]*"
_CURRENCIES = {
    "EUR": r"euros?|eur|€",
    "GBP": r"gbp|£",
    "USD": r"usd",
    "CHF": r"chf",
    "SEK": r"sek",
    "NOK": r"nok",
    "DKK": r"dkk",
    "PLN": r"pln",
    "JPY": r"jpy|yen",
}
_CENTS = re.compile(r"(?<![a-z])(?:(?:eur?o?)?(?:ct|cents?)|c|¢|p|pence|rp|[öø]re)(?![a-z])", re.I)
_ROLES = {"demand": "power", "min": "power", "max": "power", "price": "price", "variable_cost": "price"}
_ADJUSTMENT = 2.0
"""A scale within this factor of 1 adjusts the data. Any other is taken to convert its unit."""


class Units(NamedTuple):
    """As the case writes them: 'kW' and 'EUR/MWh'."""

    power: str
    price: str


def unit_note(key: str, column: Column, heading: str, hours: float, units: Units) -> str | None:
    """For the column at a key such as outputs.heat.demand, whose rows are `hours` long."""
    role = "level" if key.endswith(".min_level") else _ROLES.get(key.rsplit(".", 1)[-1])
    found = _AMOUNT.search(heading)
    if role is None or found is None or ".per." in key or column.scale == 0:
        return None
    if role == "price":
        fix = _price_fix(column, heading, found, units.price)
    else:
        fix = _amount_fix(column, heading, found, hours, units.power, role == "level")
    return fix and f"{key}: the heading {heading!r} {fix}"


def _unconverted(scale: float, factor: float) -> bool:
    """Whether a scale leaves out the factor that the heading calls for."""
    size = abs(math.log(abs(scale)))
    nearer_one = size < abs(math.log(abs(scale) / factor))
    return not math.isclose(factor, 1, rel_tol=2e-3) and size < math.log(_ADJUSTMENT) and nearer_one


def _amount_fix(column: Column, heading: str, unit: re.Match[str], hours: float, power: str, level: bool) -> str | None:
    per = re.match(rf"{_PER}(\S*)", heading[unit.end() :], re.I)
    hourly = bool(per and re.match(r"h(ou)?r?\b", per[1], re.I))
    if (per and not hourly and not re.match(r"\d", per[1])) or re.search(rf"{_PER}$", heading[: unit.start()], re.I):
        return None  # per square metre, per kW installed, or a price
    energy = bool(unit[2]) and not hourly and not level
    prefix = _KILO[unit[1].lower()] / _KILO[power[0].lower()]
    by_time = hours ** (column.energy - energy)
    if not any(_unconverted(column.scale / done, prefix * by_time / done) for done in (1, prefix, by_time)):
        return None
    if math.isclose(abs(column.scale), prefix * by_time, rel_tol=2e-3):
        return None
    keys = f", scale = {math.copysign(prefix, column.scale):g}" * (prefix != 1) + ", energy = true" * energy
    read_as = f"{power}h per row" if column.energy else f"{power}h" if level else power
    return (
        f"says {unit[0]}{f' in rows of {hours:g} h' * energy}, but the column is read as {read_as}. "
        f'If the heading is right, write {{ column = "{column.name}"{keys} }}.'
    )


def _currency(text: str) -> str | None:
    return next(
        (c for c, names in _CURRENCIES.items() if re.search(rf"(?<![a-z])({names})(?![a-z])", text, re.I)), None
    )


def _price_fix(column: Column, heading: str, unit: re.Match[str], price: str) -> str | None:
    money, _, per = price.rpartition("/")
    if not unit[2] or per.strip() not in ("kWh", "MWh"):
        return None
    stated = re.sub(rf"{_PER}$", "", heading[: unit.start()], flags=re.I).rstrip("_ ")
    last_word = re.split(r"[\s_\[(]", stated)[-1]
    factor = _KILO[per.strip()[0].lower()] / _KILO[unit[1].lower()]
    if _CENTS.search(last_word) or _currency(last_word) or "$" in last_word:
        factor *= 100.0 ** (bool(_CENTS.search(money)) - bool(_CENTS.search(last_word)))
    theirs, ours = _currency(last_word), _currency(money)
    if theirs and ours and theirs != ours and abs(column.scale) in (1, factor):
        return f"is in {theirs}, but units.price is {price!r}. Change that, or put the exchange rate in scale."
    if not _unconverted(column.scale, factor):
        return None
    return (
        f"states another unit than units.price, {price!r}. If the heading is right, write "
        f'{{ column = "{column.name}", scale = {column.scale * factor:g} }}.'
    )
