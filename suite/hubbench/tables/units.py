"""The one table of units: how each is spelt, and what it is in kW or kWh."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hubbench.tables.money import is_same_currency, money_named

_JOULE = 1 / 3.6e6
_BTU = 1055.05585262 * _JOULE
_CALORIE = 4.1868 * _JOULE
"""In kWh. Both are the International Table's (NIST Special Publication 811, appendix B)."""

_TON = 12_000 * _BTU
"""Of refrigeration, in kW."""

_PREFIXES = {"k": ("kilo", 1e3), "M": ("mega", 1e6), "G": ("giga", 1e9)}
_GAP = r"[ _·*.-]?"
_HOURS = r"h(?:(?:ou)?rs?)?"
_TIMES = {_HOURS: ("h", 1.0), r"s(?:ec)?": ("s", 1 / 3600), r"min": ("min", 1 / 60), r"d(?:ay)?": ("d", 24.0)}
PER = r"[ _]*(?:/|(?<![a-z])p(?:er|ro)(?![a-z]))[ _]*"


class Unit(NamedTuple):
    """One of it is `kilo` kW, or kWh if it is an `energy`."""

    name: str
    kilo: float
    energy: bool

    def per(self, text: str) -> "Unit | None":
        """This energy in each hour, second, minute or day, if the text begins with one of those."""
        for pattern, (name, hours) in _TIMES.items():
            if self.energy and re.match(rf"{pattern}(?![a-z])", text, re.I):
                return Unit(f"{self.name}/{name}", self.kilo / hours, False)
        return None


class PriceUnit(NamedTuple):
    """`money` is as written, and empty where it is not stated."""

    money: str
    per: Unit

    @property
    def name(self) -> str:
        return f"{self.money}/{self.per.name}"

    def in_terms_of(self, other: "PriceUnit") -> float:
        """The factor that converts such a price, but for an exchange rate."""
        worth = money_named(self.money).worth / money_named(other.money).worth if self.money else 1.0
        return other.per.kilo / self.per.kilo * worth

    def needs_exchange(self, other: "PriceUnit") -> bool:
        """Whether its money is not known to be in the other's currency."""
        return bool(self.money) and not is_same_currency(self.money, other.money)


class CaseUnits(NamedTuple):
    """Levels are in `power` times hours."""

    power: Unit
    price: PriceUnit


class Spelling(NamedTuple):
    """`shy` spellings are also ordinary words or initials, and count only where a unit is expected."""

    unit: Unit
    plain: str
    shy: str = ""


def _spellings() -> Iterator[Spelling]:
    """Those that begin with another's come before it."""
    watt_hours, tons = (
        rf"watt{_GAP}(?:hours?|stunden?)",
        r"(?:refrigeration[ _])?tons?(?:[ _]of[ _]refrigeration|[ _]?r)?",
    )
    yield Spelling(Unit("Wh", 1e-3, True), rf"(?<=[_ ])wh|{watt_hours}", "wh")
    yield Spelling(Unit("W", 1e-3, False), r"(?<=[_ ])w|watts?", "w")
    yield Spelling(Unit("J", _JOULE, True), r"(?<=_)j|(?<=\bin )j|joules?", "j")
    for letter, (word, size) in _PREFIXES.items():
        yield Spelling(Unit(f"{letter}Wh", size / 1e3, True), rf"{letter} ?w[ ·*-]?{_HOURS}|{word}{watt_hours}")
        yield Spelling(Unit(f"{letter}W", size / 1e3, False), rf"{letter} ?w|{word}watts?")
        yield Spelling(Unit(f"{letter}J", size * _JOULE, True), rf"{letter}j|{word}joules?")
        yield Spelling(Unit(f"{letter}cal", size * _CALORIE, True), rf"{letter}cal")
    yield Spelling(Unit("TJ", 1e12 * _JOULE, True), "terajoules?", "tj")
    for letters, size in (("", 1), ("k", 1e3), ("MM", 1e6)):
        yield Spelling(Unit(f"{letters}Btu/h", size * _BTU, False), rf"{letters}btu[_-]?{_HOURS}")
        yield Spelling(Unit(f"{letters}Btu", size * _BTU, True), rf"{letters}btus?")
    yield Spelling(Unit("MBH", 1e3 * _BTU, False), "mbh")
    yield Spelling(Unit("therms", 1e5 * _BTU, True), "therms", "therm|thm")
    yield Spelling(Unit("Dth", 1e6 * _BTU, True), "de[ck]atherms?", "dth")
    yield Spelling(Unit("ton-hours", _TON, True), rf"{tons}{_GAP}{_HOURS}", rf"(?:rt|tr){_GAP}{_HOURS}")
    yield Spelling(Unit("tons", _TON, False), tons, "rt|tr|usrt")


SPELLINGS = tuple(_spellings())
UNITS = {spelling.unit.name: spelling.unit for spelling in SPELLINGS}
CARRIER_MARK = r"(?:_?(?:el?|th))?"
"""As in kWel and MWh_th."""

EXAMPLES = "W, kW, MW, Btu/h, MBH, tons; Wh, kWh, MWh, J, kJ, MJ, GJ, kBtu, MMBtu, therms"


def unit_named(text: str) -> Unit | None:
    """The unit that the whole text names, in any letter case, such as 'kWh' or 'GJ/h'."""
    amount, *per = re.split(PER, text.strip(), maxsplit=1, flags=re.I)
    for unit, *patterns in SPELLINGS:
        if re.fullmatch(rf"(?:{'|'.join(filter(None, patterns))}){CARRIER_MARK}", amount, re.I):
            return (unit.per(per[0]) if per[0].isalpha() else None) if per else unit
    return None


def price_unit_named(text: str) -> PriceUnit | None:
    """Such as 'EUR/MWh', 'ct per kWh' or '$/MMBtu'."""
    money, *per = re.split(PER, text.strip(), maxsplit=1, flags=re.I)
    unit = unit_named(per[0]) if per else None
    return PriceUnit(money, unit) if unit is not None and unit.energy and unit_named(money) is None else None


def is_unit(text: str) -> bool:
    return bool(unit_named(text) or price_unit_named(text))
