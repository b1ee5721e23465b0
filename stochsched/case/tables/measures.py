"""Units of measure, as tables: what each column holds, how its units are spelt, and what they are worth."""

import re
import unicodedata
from decimal import Decimal
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

from stochsched.case.record import Column

ONE = Fraction(1)
MONTH_H = Fraction(730)  # stands for a calendar month, which is never converted to another unit
# Each spelling is a pattern for text in lower case, with no spaces or dots.
Sizes = dict[str, Fraction]

_PREFIXES = {
    "": Fraction(1, 10**6),
    "k|kilo": Fraction(1, 1000),
    "m|mega": ONE,
    "g|giga": 1000 * ONE,
    "t|tera": 10**6 * ONE,
}
_MW = {f"({prefix})(w|we|wel|watts?)": size for prefix, size in _PREFIXES.items()}
_MWH = {f"({prefix})(wh|watt-?hours?)": size for prefix, size in _PREFIXES.items()}
_HOUR, _DAY, _PERIOD = "h|hrs?|hours?", "d|days?", "periods?"
_HOURS = {"mins?|minutes?": ONE / 60, _HOUR: ONE, _DAY: 24 * ONE, "w|wks?|weeks?": 168 * ONE}
_CALENDAR = _HOURS | {"mos?|months?": MONTH_H}
_LENGTHS = {f"({unit})(/(y|yr|year))?": hours for unit, hours in _CALENDAR.items()}
_PLAIN = {"pu|/unit|fraction|share|0-1": ONE}
_HM3 = {"m3": ONE / 10**6, "hm3|mm3|mcm|millionm3": ONE, "km3|bcm": 1000 * ONE}
_DEGREES = "(°|˚|o|deg|degrees?)?"
_CELSIUS, _FAHRENHEIT, _KELVIN = (f"{_DEGREES}({name})" for name in ("c|celsius", "f|fahrenheit", "k|kelvin"))
_FREEZING = {_FAHRENHEIT: 32 * ONE, _KELVIN: Fraction("273.15")}
# `mil` is left out: it is a thousand, a million or a thousandth, by the writer's country.
_MULTIPLES = {
    "cents?|cts?|c|¢|pence|p": ONE / 100,
    "k|thousands?|ths|tsd|teur|t€|[x×]?1[,']?000s?|'?000s?": 10**3 * ONE,
    "lakhs?": 10**5 * ONE,
    "millions?|mlns?|mio|mn|mm|m": 10**6 * ONE,
    "crores?|cr": 10**7 * ONE,
    "billions?|bln|bn|mrd|mld": 10**9 * ONE,
}
_LONGEST = 60
_NO_UNIT = re.compile(r"[-–—]*|names?|text|id|no|#|count|number")
_BESIDE = re.compile(
    r"(?P<sign>[-+−–]?)(?P<before>[^\d+\-−–,(]*?)"
    r"(?P<number>[-+−–]?((?<![^\W\d])[.,])?\d([\d.,'’٫٬\s]*\d)?([eE][-+]?\d+)?)(?P<after>.*)"
)
# No rate of exchange is known, so currencies serve only to tell that a case keeps to one.
# These are the codes of ISO 4217, with some that it has lately dropped.
_CODES = """
aed afn all amd ang aoa ars aud awg azn bam bbd bdt bgn bhd bif bmd bnd bob brl bsd btn bwp byn bzd cad cdf chf clp cny
cop crc cuc cup cve czk djf dkk dop dzd egp ern etb eur fjd fkp gbp gel ghs gip gmd gnf gtq gyd hkd hnl hrk htg huf idr
ils inr iqd irr isk jmd jod jpy kes kgs khr kmf kpw krw kwd kyd kzt lak lbp lkr lrd lsl lyd mad mdl mga mkd mmk mnt mop
mru mur mvr mwk mxn myr mzn nad ngn nio nok npr nzd omr pab pen pgk php pkr pln pyg qar ron rsd rub rwf sar sbd scr sdg
sek sgd shp sle sll sos srd ssp stn svc syp szl thb tjs tmt tnd top try ttd twd tzs uah ugx usd uyu uzs ves vnd vuv wst
xaf xcd xcg xof xpf yer zar zmw zwg zwl
"""
# Signs and words, and the codes that each may stand for.
_OTHER_NAMES = {
    "$ dollar dollars": "usd cad aud nzd sgd hkd twd mxn ars clp cop brl uyu dop jmd ttd bbd bsd bzd fjd gyd nad xcd",
    "us$ $us": "usd",
    "a$ au$": "aud",
    "c$ ca$": "cad",
    "nz$": "nzd",
    "r$": "brl",
    "€ euro euros": "eur",
    "£ pound pounds": "gbp egp",
    "₺ tl lira ytl": "try",
    "¥ yen yuan rmb": "jpy cny",
    "₹ rs rupee rupees": "inr pkr lkr npr",
    "₦": "ngn",
    "₽ руб rur": "rub",
    "₩ won": "krw",
    "₪ nis": "ils",
    "₴": "uah",
    "₱": "php",
    "₫": "vnd",
    "฿": "thb",
    "kr": "sek nok dkk isk",
    "zł": "pln",
    "kč": "czk",
    "lei": "ron mdl",
    "ksh": "kes",
    "rial rials ریال": "irr omr yer",
    "toman tomans irt": "irt",
}
_CURRENCIES = {code: frozenset([code]) for code in _CODES.split()} | {
    name: frozenset(codes.split()) for names, codes in _OTHER_NAMES.items() for name in names.split()
}


class Quantity(NamedTuple):
    """What the columns hold whose names end in `ending`.

    `sizes` are in the column's own unit, and `times` are in hours, since their worth depends on the case's periods.
    For money, both are what it is paid for. `suffix` is the end of a name that a heading may swap for another unit.
    """

    ending: str
    words: str
    sizes: Sizes
    suffix: str = ""
    times: Sizes | None = None
    is_money: bool = False
    is_length: bool = False  # a number of periods, and not the number of one
    zeros: Sizes | None = None  # what each unit reads where the column's own reads 0


_RATIO = Quantity(
    "factor|scale|_pu", "a fraction, or %", _PLAIN | {"%|٪|/cent|percent|pct": ONE / 100, "‰": ONE / 1000}
)
_NUMBER = Quantity("", "a plain number", _PLAIN)
_DATE = "dates?|[dmy]{1,4}[-/]?[dmy]{1,4}[-/]?[dy]{2,4}"  # as in dd/mm/yyyy
POSITION = Quantity("period|start|end|step|_from|_until", "periods", {_PERIOD: ONE, _DATE: ONE}, times=_CALENDAR)
# The first that fits a name holds.
QUANTITIES = (
    Quantity(
        "per_mwh",
        "money per MWh, such as €/MWh or ct/kWh",
        {s: 1 / n for s, n in _MWH.items()},
        "_per_mwh",
        is_money=True,
    ),
    Quantity(
        "cost_per_period",
        "money for each period, such as k€ or €/day",
        {_PERIOD: ONE},
        "_per_period",
        _CALENDAR,
        is_money=True,
    ),
    Quantity("cost", "money for the whole outage, such as €, k€ or mln", {"outage": ONE}, is_money=True),
    Quantity(
        "mwh_per_hm3", "MWh/hm3", {f"({e})/({v})": mwh / hm3 for e, mwh in _MWH.items() for v, hm3 in _HM3.items()}
    ),
    Quantity("hm3", "hm3, m3 or km3", _HM3, "_hm3"),
    Quantity("mwh", "MWh, kWh, GWh or TWh", _MWH, "_mwh"),
    Quantity("mw|mw_out", "MW, kW or GW", _MW, "_mw"),
    Quantity(
        "temperature_c", "°C, °F or K", {_CELSIUS: ONE, _FAHRENHEIT: ONE * 5 / 9, _KELVIN: ONE}, "_c", zeros=_FREEZING
    ),
    # A day with a shortage is not 24 hours of it.
    Quantity("lole_limit_days", "days", {f"({_DAY})(/(y|yr|year))?": ONE}),
    Quantity("lole_limit_hours", "hours", {f"({_HOUR})(/(y|yr|year))?": ONE}),
    Quantity("_h|hours", "minutes, hours, days or weeks", _HOURS, "_h"),
    Quantity("days", "hours, days or weeks", {s: hours / 24 for s, hours in _HOURS.items()}, "_days"),
    Quantity(
        "periods|gap", "periods, hours, days, weeks or months", {_PERIOD: ONE}, "_periods", _LENGTHS, is_length=True
    ),
    POSITION,
    Quantity("month", "a month's number", {"months?": ONE}),
    Quantity("year", "a year", {"years?": ONE}),
    Quantity("max_units_out|max_simultaneous", "a number of units", {"units?": ONE}),
    Quantity("loss_factor", "a plain number, per MW", _PLAIN | {"1?/mw": ONE}),
    _RATIO,
    _NUMBER,
)


class Measure(NamedTuple):
    """A unit as it was written, and as it was understood. What it does not state is None."""

    text: str = ""
    size: Fraction | None = None
    hours: Fraction | None = None
    multiple: Fraction | None = None  # of money
    currency: str | None = None
    zero: Fraction | None = None  # of a temperature

    @property
    def factor(self) -> Fraction:
        return (self.size or ONE) * (self.multiple or ONE)

    @property
    def worth(self) -> tuple[Fraction | None, ...]:
        """Equal for two spellings of one unit."""
        return self.factor, self.hours, self.zero

    @property
    def is_whole(self) -> bool:
        """Whether it says more than a currency and a multiple."""
        return bool(self.size or self.hours)

    def under(self, outer: "Measure") -> "Measure | None":
        """This unit of a cell, in a column of the unit `outer`. None if together they leave doubt."""
        if not (outer.text and self.text):
            return self if self.text else outer
        multiple = self.multiple or outer.multiple
        if self.currency and outer.currency and not currency_codes(self.currency) & currency_codes(outer.currency):
            return None
        if self.is_whole and outer.is_whole:
            return self._replace(currency=self.currency or outer.currency)
        if outer.multiple and (multiple != outer.multiple or (outer.multiple < 1 and not self.multiple)):
            return None
        size, hours = self.size or outer.size, self.hours or outer.hours
        text = self.text if self.text == outer.text else f"{self.text} under {outer.text}"
        return Measure(text, size, hours, multiple, self.currency or outer.currency, self.zero or outer.zero)


@cache
def quantity_of(column: Column) -> Quantity:
    if column.allowed.is_fraction:
        return _RATIO
    return next(q for q in QUANTITIES if re.search(f"({q.ending})$", column.field.partition(":")[0]))


@lru_cache(maxsize=4096)
def read_measure(text: str, column: Column) -> Measure | None:
    """None if the text is no unit of what the column holds."""
    return Measure() if names_no_unit(text) else _read(text, quantity_of(column))


@lru_cache(maxsize=4096)
def is_measure(text: str) -> bool:
    """Whether it is a unit of anything."""
    return not names_no_unit(text) and any(_read(text, quantity) for quantity in QUANTITIES)


def names_no_unit(text: str) -> bool:
    return bool(_NO_UNIT.fullmatch(_folded(text)))


def split_number(cell: str, column: Column) -> tuple[str, str]:
    """`€1.5m` as the number and its unit. A cell that is not of this form is returned whole."""
    found = _BESIDE.fullmatch(cell) if len(cell) <= _LONGEST and not cell.startswith("#") else None  # as #DIV/0! does
    if not found or names_no_unit(unit := f"{found['before']} {found['after']}".strip()):
        return cell, ""
    # Only a currency, a percent sign or the word in `week 12` stands in front.
    before = _folded(found["before"])
    if before and quantity_of(column) not in (POSITION, _RATIO) and not (_money(before) or Measure()).currency:
        return cell, ""
    return found["sign"] + found["number"], unit


def scaled(number: float, factor: Fraction, zero: Fraction | None = None) -> float:
    """By decimal digits, so that 1.1 GW is 1100 MW exactly."""
    if (factor == 1 and not zero) or not abs(number) < 1e200:
        return number
    top, bottom = (Fraction(repr(number)) - zero if zero else Decimal(repr(number))).as_integer_ratio()
    return top * factor.numerator / (bottom * factor.denominator)


def _read(text: str, quantity: Quantity) -> Measure | None:
    if len(text) > _LONGEST:
        return None
    unit, money = _folded(text), Measure()
    if quantity.is_money:
        amount, per, unit = unit.partition("/")
        if (found := _money(amount)) is None:
            return None
        money = found
        if not per:
            return money._replace(text=text)
    size, hours = _look_up(unit, quantity.sizes), _look_up(unit, quantity.times or {})
    zero = _look_up(unit, quantity.zeros or {})
    return money._replace(text=text, size=size, hours=hours, zero=zero) if size or hours else None


def _money(text: str) -> Measure | None:
    """A currency, a multiple, or both in either order."""
    if not text or currency_codes(text):
        return Measure(currency=text or None)
    for cut in range(len(text) + 1):
        for word, currency in ((text[:cut].removesuffix("of"), text[cut:]), (text[cut:], text[:cut])):
            if (not currency or currency_codes(currency)) and (multiple := _look_up(word, _MULTIPLES)):
                return Measure(multiple=multiple, currency=currency or None)
    return None


def _look_up(unit: str, spellings: Sizes) -> Fraction | None:
    return next((size for spelling, size in spellings.items() if re.fullmatch(spelling, unit)), None)


@lru_cache(maxsize=4096)
def _folded(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("_", " ").replace("’", "'")
    text = re.sub(r"\bper\b", "/", re.sub(r"^\W*in\s", "", text))
    return re.sub(r"[\s()\[\].\u200e\u200f\u061c]", "", text)


def currency_codes(name: str) -> frozenset[str]:
    """Empty if the name, in lower case, is no currency's."""
    return _CURRENCIES.get(name, frozenset())
