"""The names of currencies. No rate of exchange is known, so they serve only to tell that a case keeps to one."""

# ISO 4217, with some that it has lately dropped.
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


def currency_codes(name: str) -> frozenset[str]:
    """Empty if the name, in lower case, is no currency's."""
    return _CURRENCIES.get(name, frozenset())
