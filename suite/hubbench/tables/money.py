"""What a text such as 'EUR', 'C$' or 'GBp' says of a currency, and whether it counts hundredths of it."""

import re
from functools import cache
from typing import NamedTuple

_DOLLARS = "USD CAD AUD NZD SGD HKD TWD"
_CROWNS = "SEK NOK DKK"
_CODES = f"{_DOLLARS} {_CROWNS} EUR GBP CHF PLN CZK HUF RON BGN UAH JPY CNY KRW INR BRL MXN CLP ZAR ILS THB"
"""These count in lower case too. Any other of ISO 4217 needs capitals, since 'all', 'top' and 'try' are among them."""

_WHOLE = {
    r"US ?\$|\$ ?US|US": "USD", r"C(?:A|AN|DN)?\$": "CAD", r"AU?\$": "AUD", r"NZ\$": "NZD", r"SG?\$": "SGD",
    r"HK\$": "HKD", r"NT\$": "TWD", r"R\$": "BRL", r"MX\$": "MXN", r"\$": f"{_DOLLARS} MXN CLP ARS COP",
    "dollars?": _DOLLARS, "€|euros?": "EUR", "£": "GBP", "yen|円": "JPY", "[¥￥]": "JPY CNY", "yuan|rmb|元": "CNY",
    "kr": f"{_CROWNS} ISK", "s?fr|franken": "CHF", "z[łl]": "PLN", "k[čc]": "CZK", "(?-i:Ft)": "HUF", "lei": "RON",
    "₹|rs": "INR PKR LKR NPR", "₩|won|원": "KRW", "₺|tl": "TRY", "₪": "ILS", "₴|грн": "UAH", "₽|руб": "RUB",
}  # fmt: skip
_HUNDREDTHS = {
    "(?-i:GBp)|gbx|p|pence|penny": "GBP", "rp|rappen": "CHF", "[öø]re": _CROWNS, "gr|groszy?": "PLN", "paise": "INR",
    "centavos?": "BRL MXN CLP ARS COP", "c[eé]nt(?:ime|imo|esim[oi])?s?|cts?|snt|[c¢￠]": f"{_DOLLARS} EUR CHF ZAR",
}  # fmt: skip
_REMARKS = r"(?:19[789]|20[1-9])\d|real|nominal|net(?:to)?|gross|brutto|(?:ex|in)[ck]l|vat|[\s_.,()-]"
"""A price year or a word on tax changes no amount."""


class Money(NamedTuple):
    """It may mean any of `currencies`. Where there are none, it is not known."""

    currencies: frozenset[str]
    worth: float
    """In whole units of the currency."""


@cache
def money_named(text: str) -> Money:
    """Such as 'EUR', 'ct' or 'US cents'. With any part that is not known, as in 'k€', the whole is not."""
    parts = [part for word in re.findall(r"[^\W\d_]+\$?|\d+|.", text) for part in _parts(word)]
    whole, hundredths = ([part.currencies for part in parts if part.worth == worth] for worth in (1, 0.01))
    possible = frozenset.intersection(*(whole or hundredths or [frozenset()]))
    return Money(possible, 0.01 if hundredths else 1.0)


def is_money(word: str) -> bool:
    return bool(money_named(word).currencies) and word.upper() != "US"


def is_same_currency(one: str, other: str) -> bool:
    ours, theirs = money_named(one).currencies, money_named(other).currencies
    return bool(ours & theirs) if ours or theirs else one.split() == other.split()


def _parts(word: str) -> list[Money]:
    """A word may join a currency and its hundredth, either way round, as 'cEUR' and 'Eurocent' do."""
    if re.fullmatch(_REMARKS, word, re.I):
        return []
    if (single := _part(word)).currencies:
        return [single]
    pairs = ([_part(word[:cut]), _part(word[cut:])] for cut in range(1, len(word)))
    return next((p for p in pairs if all(part.currencies for part in p) and p[0].worth != p[1].worth), [single])


def _part(word: str) -> Money:
    for names, worth in ((_HUNDREDTHS, 0.01), (_WHOLE, 1.0)):
        for pattern, codes in names.items():
            if re.fullmatch(pattern, word, re.I):
                return Money(frozenset(codes.split()), worth)
    # Traders write a hundredth with a small last letter, as in USd.
    common = word.upper() in _CODES.split() and word in (word.upper(), word.lower(), word.title())
    return Money(frozenset([word.upper()] if common or _is_code(word) else []), 1.0)


def _is_code(word: str) -> bool:
    if not re.fullmatch("[A-Z]{3}", word):
        return False
    from babel.numbers import is_currency

    return is_currency(word)
