"""A schedule's verdict in words: its limits, its cost and its proof. The page, the terminal and notebooks share it."""

from __future__ import annotations

from math import ceil, floor, isfinite, log10
from typing import TYPE_CHECKING

from stochsched.evaluation.limits import MOST_DATED, on_the_calendar, period_word, runs_of
from stochsched.features import features_of, in_the_way_of, proves
from stochsched.results.display import number, with_error

if TYPE_CHECKING:
    from stochsched.case import Case, Outage, Unit
    from stochsched.results.result import Result

# The label and the unit of each key figure, in their usual order.
FIGURES = {
    "seasonal_schedule_cost": ("Year's cost, this schedule", ""),
    "seasonal_cost": ("Year's cost, with foresight", ""),
    "shortage_days": ("Shortage days", ""),
    "outage_cost": ("Outage cost", ""),
    "objective": ("Objective", ""),
    "objective_before_polish": ("Objective before polishing", ""),
    "profit": ("Expected profit", ""),
    "eens_mwh": ("Energy not served", "MWh"),
    "lole_hours": ("Loss of load", "hours"),
    "least_reserve_mw": ("Least reserve", "MW"),
    "squared_reserves_mw2": ("Sum of squared reserves", "MW²"),
    "deviation_mw_periods": ("Moved from requests", "MW-periods"),
}
NO_LIMIT = "No reliability limit is set."
# What a bound can be about: its name in a sentence, and the bound's label.
BOUNDED = {
    "objective": ("the objective", "Bound on the objective"),
    "deviation_mw_periods": ("the deviation from requests", "Bound on the deviation"),
    "least_reserve_mw": ("the least reserve", "Upper bound on least reserve"),
    "squared_reserves_mw2": ("the sum of squared reserves", "Bound on the sum of squares"),
}
RESERVE_AIMS = ("least_reserve_mw", "squared_reserves_mw2")


def has_costs(case: Case) -> bool:
    """Without any, money is only the penalty on shortage and the reward for backup."""
    rows: tuple[Unit | Outage, ...] = (*case.units, *case.outages)
    priced = any(row.maintenance_cost or row.skip_cost for row in rows) or bool(case.maintenance_costs)
    return priced or any(unit.cost_per_mwh for unit in case.units)


def key_figures(result: Result) -> list[str]:
    """The keys worth showing, the run's aim first. Money is left out where it would mislead."""
    summary, first, hidden = result.summary, result.aim, set[str]()
    proven = result.bounded == "objective" and known(summary["bound"])
    if first != "objective" and not proven:
        hidden.add("objective")
    if result.task == "hydro":  # the evaluator's costs take water as free and unlimited
        hidden.add("outage_cost")
    if not has_costs(result.case):
        hidden |= {"outage_cost", "profit"} | (set() if proven else {"objective"})
    if result.task == "hydro" or not any(period.price_per_mwh for period in result.case.periods):
        hidden.add("profit")
    if "objective" in hidden:
        hidden.add("objective_before_polish")
    keys = [key for key in FIGURES if key not in hidden and known(summary.get(key))]
    return sorted(keys, key=lambda key: key != first or first == "objective")


def known(value: float | None) -> bool:
    return value is not None and isfinite(value)


def headline(result: Result) -> str:
    broken, over, hopeless = len(result.evaluation.broken_rules), _over_limits(result), out_of_reach(result)
    sentences = ["Interrupted."] * (result.status == "interrupted")
    if broken:
        sentences.append(f"The schedule breaks {broken} rule{'s' * (broken > 1)}.")
    elif result.status == "infeasible":
        sentences.append("No schedule can meet the limits.")
        over = over and f"{over} in the one shown"
    if over:
        sentences += [f"{over}.", hopeless]
    elif hopeless:
        sentences += [hopeless, "The schedule adds nothing to that risk, and meets every other limit."]
    elif result.evaluation.totals:
        sentences.append("Every reliability limit is met, the year's included.")
    else:
        limited = result.periods[["eens_limit_mwh", "lolp_limit"]].notna().any(axis=None)
        sentences.append("Every reliability limit is met." if limited or "zone_limits" in result.tables else NO_LIMIT)
    if result.figures.get("zone_periods_within_error"):
        sentences.append("Some zonal verdicts lie within the sampling error.")
    return " ".join(filter(None, sentences))


def out_of_reach(result: Result) -> str:
    """Which limits are broken even with no maintenance. Empty if none is."""
    case, raised, sentences = result.case, result.periods["limit_raised"].to_numpy(), []
    if count := raised.sum():
        when = on_the_calendar(case, raised)
        if len(runs_of(raised.nonzero()[0])) > 3 * MOST_DATED:  # a note lists them
            when = f"{count} of {len(raised)} {period_word(case)}s"
        sentences.append(f"{when[0].upper()}{when[1:]} cannot meet {'their' if count > 1 else 'its'} limit")
    if (zones := result.tables.get("zone_limits")) is not None:
        rows = zones[zones["limit_raised"]]
        if len(rows):
            names, where = rows["zone"].unique(), result.periods["period"].isin(rows["period"]).to_numpy()
            subject = f"Zone {names[0]} cannot meet its" if len(names) == 1 else f"{len(names)} zones cannot meet their"
            sentences.append(f"{subject} limit in {on_the_calendar(case, where)}")
    sentences += [f"The limit on {name} cannot be met" for name, *_, was in result.evaluation.totals if was]
    return " ".join(f"{sentence} even with no maintenance." for sentence in sentences)


def findings(result: Result) -> list[tuple[str, str]]:
    """What follows the headline, as labelled sentences."""
    summary, rows = result.summary, []
    if result.aim == "deviation_mw_periods" and (owners := result.tables.get("owners")) is not None:
        granted = f"{owners['granted'].sum()} of {owners['requests'].sum()} are granted as they stand."
        if moved := summary["deviation_mw_periods"]:
            granted += f" The others move by {number(moved)} MW-periods: the MW out times the periods moved."
        rows.append(("Requests", granted))
    if result.aim in RESERVE_AIMS:
        text = f"It is {number(summary['least_reserve_mw'])} MW in the tightest {period_word(result.case)}."
        if (squares_mw2 := summary.get("squared_reserves_mw2")) is not None:
            text += f" Its squares sum to {number(squares_mw2)} MW²."
        rows.append(("Reserve", text))
    if "worst_year" in summary:
        rows.append(("Weather", f"{worst_year(result)}."))
    return [*rows, ("Cost", _cost(result)), ("Proof", _proof(result))]


def worst_year(result: Result) -> str:
    figures, years = result.evaluation.figures, len(result.case.year_weights)
    if years == 1:
        return f"One year, {figures['worst_year']}"
    if not (worst_mwh := figures["worst_year_eens_mwh"]):
        return f"None of {years} years has any EENS"
    return f"The worst of {years} years is {figures['worst_year']}, with EENS {number(worst_mwh)} MWh"


def _over_limits(result: Result) -> str:
    over, word = int(result.periods["over_limit"].sum()), period_word(result.case)
    places = [f"in {over} of {len(result.periods)} {word}s"] * bool(over)
    if in_zones := result.figures.get("zone_periods_over_limit"):
        places.append(f"in {in_zones} zone-{word}{'s' * (in_zones > 1)}")
    places += ["for the year as a whole"] * bool(result.evaluation.broken_totals)
    return f"Risk is over its limit {' and '.join(places)}" if places else ""


def _cost(result: Result) -> str:
    summary = result.summary
    if known(summary.get("seasonal_schedule_cost")):
        return (
            f"The year is expected to cost {number(summary['seasonal_schedule_cost'])} to run, against "
            f"{number(summary['seasonal_cost'])} if maintenance could suit each scenario."
        )
    if result.outages.empty and not summary["maintenance_cost"]:
        return "No unit is taken out, so maintenance adds nothing."
    if not has_costs(result.case):
        added_mwh = (result.periods["eens_mwh"] - result.periods["eens_no_maintenance_mwh"]).sum()
        return f"The case gives no costs. Maintenance adds {number(added_mwh)} MWh to the energy not served."
    text = f"Maintenance adds {with_error(summary, 'outage_cost')} to the expected cost of production and shortage."
    if summary["maintenance_cost"]:
        text += f" The work itself costs {number(summary['maintenance_cost'])}."
    return text + " This method does not minimise it." * (result.aim != "objective")


def _proof(result: Result) -> str:
    summary, subject = result.summary, BOUNDED[result.bounded][0]
    # The bound is on schedules within the rules and limits, so it says nothing of one that is not.
    if result.evaluation.broken_rules:
        return "None, since the schedule breaks a rule. task=schedule seeks one that does not."
    if result.status == "infeasible":
        return "It is proven that no schedule meets the limits."
    over = result.periods["over_limit"].any() or result.evaluation.broken_totals
    if over or result.figures.get("zone_periods_over_limit"):
        settles = over and _can_prove(result) and not proves(result.settings)
        return "None, since the schedule is over a limit." + (
            " method=exact seeks one within the limits, or a proof that there is none." if settles else ""
        )
    if not known(gap := summary["gap"]):
        if not known(summary.get("scenario_bound")):
            return f"No gap was proven. {_how_to_prove(result)}"
        value, bound = (number(summary[key]) for key in ("scenario_objective", "scenario_bound"))
        return f"In the scenario model only: its objective is {value}, and its bound {bound}. {_how_to_prove(result)}"
    if gap <= 1e-9:
        return f"The schedule is proven optimal for {subject}."
    digit = 10.0 ** (floor(log10(100 * gap)) - 1)
    percent = f"{ceil(100 * gap / digit - 1e-9) * digit:.9f}".rstrip("0").rstrip(".")  # rounded up
    return f"For {subject}, the gap to the best possible schedule is proven to be at most {percent}%."


def _can_prove(result: Result) -> bool:
    return result.task != "hydro" and not _in_the_way(result)


def _in_the_way(result: Result) -> list[str]:
    return in_the_way_of("bound", features_of(result.settings, customised=result.customised))


def _how_to_prove(result: Result) -> str:
    settings = result.settings
    if result.task == "hydro":
        return "The outages are placed by a heuristic, inside the seasonal pattern."
    if not _can_prove(result):
        return f"bound=true proves one, but only without {' and '.join(_in_the_way(result))}."
    if result.task == "evaluate" and result.outages.empty:
        return "Give schedule=FILE and bound=true to prove one."
    if result.status == "interrupted":
        return "Let the run finish, with bound=true."
    if settings.bound == "quick":
        return "The quick proof gave none; bound=true tries harder."
    if settings.bound or "bound" in result.figures:
        return "The proof was tried, and a longer exact.time_limit_s may give one."
    if result.aim == "least_reserve_mw":
        return "levelling.rule=optimal finds the greatest least reserve, with a proof."
    best = "requests" if result.aim == "deviation_mw_periods" else "exact"
    return f"Add bound=true to prove one, or use method={best} for the optimum."
