"""The field's usual headings, as tables: which of our columns each one means.

A key is one of our headings, in any table that has it, or `Record.heading` for one table. Commas part its spellings.
A spelling is a row of words, each with `|` between its choices, and a leading `|` if it may be left out. Case, spaces
and punctuation do not count, and a unit may follow.
"""

import re
from functools import cache
from itertools import product

_OUTAGE = "maintenance|maint|outage|overhaul|plannedoutage|plannedmaintenance|scheduledoutage|scheduledmaintenance"
_START = f"|{_OUTAGE} start|begin |date|period"
_NODE = "bus|node|zone|area|region|substation"
_LIMIT = "|thermal|line|transfer|flow|forward limit|rating|capacity, ntc, ttc, max flow"

USUAL = {
    "unit": "unit name, generator|gen|generatingunit|generationunit|productionunit|genunit|powerunit|asset |name",
    "Unit.unit": "name, resource name",
    "capacity_mw": "capacity, |net|gross |installed|rated|nameplate|registered|max|maximum|nominal|dependable|summer"
    "|winter|unit capacity|cap, p max|nom, max|maximum|rated|installed|nominal power|output|generation|mw, nameplate,"
    "icap, eco max, |unit size, rating, mw, |installed|net|rated|nameplate mw",
    "forced_outage_rate": "for, efor, eford, ford, weford, wefor, |equivalent forced outage |rate|probability|ratio,"
    "equivalent forced outage rate demand, equivalent demand forced outage rate, unplanned outage rate, fo rate",
    "cost_per_mwh": "marginal|variable|var|running|operating|generation|production|energy|dispatch|incremental"
    " cost|costs, srmc, short run marginal cost",
    "maintenance_periods": f"{_OUTAGE}|duration|length periods",
    "maintenance_cost": f"{_OUTAGE} cost|costs, cost of {_OUTAGE}",
    "Outage.maintenance_cost": "cost",
    "earliest_start": f"earliest {_START}, earliest |date, window start|from|open|opens |date, |start not before",
    "latest_start": f"latest {_START}, start by, start no|not later than",
    "latest_end": f"latest |{_OUTAGE} end|finish|completion |date|period, |must end|finish|complete by",
    "requested_start": f"requested|preferred|desired|proposed {_START}, requested|preferred date",
    "fixed_start": f"fixed|firm|confirmed {_START}",
    "owner": "owner name, genco, company|utility|participant |name",
    "bus": "bus name|id|no|number, node |name|id",
    "Bus.bus": "name",
    "min_mw": "p min, min|minimum output|power|generation|gen|load|capacity, min|minimum stable level|generation|load,"
    "eco min, msl",
    "mttr_h": "mttr, mean time to repair, |mean repair time",
    "plant": "plant name, |power station |name, power plant",
    "technology": "tech, technology type",
    "outage": "outage name",
    "Outage.outage": "name",
    "first_period": "from|start|begin |date|period, first day|date",
    "last_period": "to|until|end|finish |date|period, last day|date",
    "start": f"{_OUTAGE}|planned|scheduled start, start period, begin, from, first period",
    "end": f"{_OUTAGE}|planned|scheduled end|finish, end period, finish, to, until, last period",
    "start_date": f"{_OUTAGE}|planned|scheduled start date, begin|from date, date from, first day",
    "end_date": f"{_OUTAGE}|planned|scheduled end|finish date, finish|to date, date to, last day",
    "from_bus": f"from |{_NODE}, {_NODE} from, bus 0, f bus",
    "to_bus": f"to |{_NODE}, {_NODE} to, bus 1, t bus",
    "Line.capacity_mw": f"{_LIMIT}, cont rating, rate a",
    "LineLimit.capacity_mw": _LIMIT,
    "reverse_capacity_mw": "reverse|backward|back limit|rating|capacity|ntc|ttc",
    "line": "name, line|branch|tie|tieline|link|interconnector|circuit |name",
    "Line.line": "name",
    "reactance_pu": "reactance, x pu",
    "load_share": "share, demand share, load fraction",
    "store": "name, storage|battery|store |name, unit |name",
    "power_mw": "|rated|max|discharge power, power capacity|rating, p max|nom",
    "energy_mwh": "energy, energy|storage capacity",
    "efficiency": "round trip efficiency, rte",
    "Resource.resource": "name, crew, resource|crew name",
    "Group.group": "name, group name",
    "price_per_mwh": "|market|energy|spot|electricity|power|dayahead price, lmp, rrp, smp",
    "probability": "prob",
    "load_mw": "|actual|metered|forecast|hourly|peak |total|system|national|operational|electricity|power|gross"
    " load|demand|consumption |actual|forecast, day ahead total load forecast, nd, tsd, mw, ercot,"
    "transmission system demand, |system|grand total, rto, monthly |peak load|demand, peak",
    "wind_mw": "wind |output|generation|power",
    "solar_mw": "solar|pv|solarpv |output|generation|power",
    "hydro_mw": "hydro |output|generation",
    "weather_year": "climate|climatic year",
}
# These mean the column only with a whole unit: `Cost (€/MWh)` and `Duration (h)`, but not `Cost (€)` or `Duration`.
WITH_UNIT = {
    "cost_per_mwh": "cost|costs|price|offer|bid, offer|bid price",
    "maintenance_periods": f"|{_OUTAGE} duration|length, {_OUTAGE} |time, downtime, duration|length of {_OUTAGE}",
    "hours": "duration",
    "Store.energy_mwh": "capacity",
    "Store.power_mw": "capacity",
    "temperature_c": "temp, air|ambient|drybulb temperature|temp",
}
# These are a length whose unit comes first.
UNIT_FIRST = re.compile(f"(hours|days|weeks)(?:out|(?:of|in|on)?(?:{_OUTAGE}))|(days|weeks)")
# These are the column only in a table that has no better one.
SECOND_BEST = {
    "unit": "|unit|generator|gen|asset|resource id|code|uid, unit no|number, duid, bmu |id",
    "outage": "outage id",
}

_MARKET = "(settlement|trading|trade|delivery|dispatch|oper|operating|opr|market|calendar)?"
_SPAN = "(date|time|datetime|timestamp|hour|hr|interval|period)"
# The load's times, as regular expressions. Of two columns that tell the same, the earlier here is read.
TIME_HEADINGS = {
    "timestamp": "timestamp|date(and)?(time|hour)|mtu|snapshots?|time(interval|period)",
    "start": f"{_MARKET}{_SPAN}?(start|starting|begin|beginning|from){_SPAN}?|hb",
    "day": "day|dayofmonth|dd",
    "date": f"{_MARKET}(date|day|dt)",
    "time": "time|timeofday",
    "hour": f"{_MARKET}(hour|hr)(ofday|ofyear|number|no)?",
    "hour_ending": f"{_MARKET}{_SPAN}?(end|ending|ended|to){_SPAN}?|(time)?(at)?endofhour|he",
    "interval": f"{_MARKET}(period|interval)(id|number|no)?|sp|halfhour|quarterhour|ptu|isp|(time)?block",
    "year": "year|yr|yyyy",
    "month": "month|mon|mo|yearmonth|monthyear",
    "minute": "minute",
}
# An unknown heading with these words is a fault if the table lacks the column. The first that fits is suggested.
_COST = r"\b(costs?|kosten|coûts?|costo|coste|maliyet)\b"
LOOKS_LIKE = {
    "maintenance_cost": rf"(maint|outage|overhaul).*{_COST}|^costs? ?\((?!.*wh)",
    "cost_per_mwh": rf"{_COST}|kosten|price|\b(vom|srmc|mc)\b|([$€£]|eur|usd|gbp) ?(/|per)? ?[mk]wh",
    "forced_outage_rate": r"forced|failure|outage rate|unavailab|\be?ford?\b",
    "latest_end": r"deadline|window (end|close|to)",
    "latest_start": "latest",
    "earliest_start": "earliest|window",
    "requested_start": r"^((outage|maint\w*|planned) )?(start|begin)( (date|week|day|period))?$|request"
    r"|^(outage|maint\w*) (week|day|month|date)$",
    "maintenance_periods": r"duration|length|downtime|maint|overhaul|outage|dauer|durée|duración"
    r"|\b(weeks|wks|days|hours|hrs)\b|\((h|d|wk|day|week)\)",
    "reverse_capacity_mw": "reverse|backward",
    "outage_mw": r"\bmw\b|derat",
    "derated_rate": "derat|partial",
    "hours": "duration|length|weight",
    "max_simultaneous": r"simultaneous|max\w* (units|out)",
    "last_period": r"\b(end|until|finish|duration|length)\b",
    "first_period": r"\b(start|from|begin|week|period|date|month)\b",
}
# Times that are no outage's length or start.
OTHER_TIMES = re.compile(
    r"^(min\w* (up|down|run)|start ?up|last|previous) ?(?!.*cost)(time|hours|\(|maint|overh|outage)"
)
SEVERAL_UNITS = re.compile(r"((number|num|no|n|#) (of )?)?units|(unit )?count|quantity|qty")
# How a header cell holds what the user says that it means: `Leistung => capacity_mw`, or `Pmax => keep`.
MEANS, KEEP = " => ", "keep"


@cache
def meanings(record: str, headings: tuple[str, ...]) -> tuple[dict[str, list[str]], ...]:
    """For `USUAL`, `WITH_UNIT` and `SECOND_BEST`, the headings of a table that each `heading_key` may mean."""
    found: tuple[dict[str, list[str]], ...] = {}, {}, {}
    for known, table in zip(found, (USUAL, WITH_UNIT, SECOND_BEST), strict=True):
        for heading in headings:
            spellings = f"{table.get(heading, '')},{table.get(f'{record}.{heading}', '')}".split(",")
            keys = {"".join(words) for own in spellings for words in product(*(w.split("|") for w in own.split()))}
            for key in keys - {""}:
                known.setdefault(key, []).append(heading)
    return found
