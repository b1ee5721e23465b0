"""task=adequacy: check the input, count the repairs, sample, and say what was left out."""

import time
from collections.abc import Callable, Iterator, Mapping

from stochsched.adequacy.estimates import Estimates, estimate, least_samples
from stochsched.adequacy.repairs import ALGORITHMS, repairs_for, unused_inputs
from stochsched.adequacy.tables import tables_of
from stochsched.adequacy.zones import Zones, check_repair_times, no_repairs, scheduled_repairs, zones_of
from stochsched.case import Case
from stochsched.errors import InputError
from stochsched.evaluation.checker import broken_rules
from stochsched.evaluation.system import System
from stochsched.progress import OnProgress
from stochsched.results.result import Assessment, Result, Status
from stochsched.results.unused import unused_in_adequacy
from stochsched.settings import AdequacySettings, AnalysisSettings, Settings

RULES_SHOWN = 3
FEW_SHORT_SAMPLES = 30


def run_adequacy(
    case: Case,
    given: Mapping[str, int] | None,
    settings: Settings,
    find_schedule: Callable[[Case, Settings], Result],
    report: OnProgress,
) -> Assessment:
    began, kind = time.perf_counter(), settings.adequacy.repairs
    if given is not None and kind is not None:
        raise InputError(f"schedule: adequacy.repairs={kind} would ignore it. Leave out one of the two.")
    zones = zones_of(case, settings)
    if settings.adequacy.sampler == "sequential":
        check_repair_times(case, zones)
    notes = [*case.remarks, *unused_in_adequacy(settings, given is not None), *_left_out(case, zones, settings)]
    scheduled = None
    if kind in ALGORITHMS:
        repairs, own_notes = repairs_for(zones, case, settings)
        notes += own_notes
    elif kind == "optimised":
        plain = settings.replace(adequacy=AdequacySettings(), analysis=AnalysisSettings(moves=False, roster=False))
        planned = case if settings.model.storage == "level" else case.replace(storage=(), energy_budgets=())
        scheduled = find_schedule(planned, plain)  # only the schedule is kept, so it has no analysis
        if scheduled.status == "interrupted":
            raise KeyboardInterrupt
        settings = scheduled.settings.replace(adequacy=settings.adequacy, analysis=settings.analysis)
        repairs = scheduled_repairs(zones, case, scheduled.schedule)
        notes += [*scheduled.notes, *unused_inputs(case, kind)]
    else:
        repairs = no_repairs(zones) if given is None else scheduled_repairs(zones, case, given)
        notes += [*unused_inputs(case, kind), *_schedule_notes(case, given, settings)]
    sampling = settings.adequacy.replace(threads=settings.adequacy.threads or settings.threads)
    estimates = estimate(zones, repairs, sampling, settings.seed, report)
    status, message = _outcome(estimates, scheduled)
    tables = tables_of(case, zones, repairs, estimates)
    tables.figures["repairs"] = kind or ("none" if given is None else "schedule")
    every_note = tuple(dict.fromkeys([*notes, *_sampling_notes(estimates, zones, settings.adequacy)]))
    seconds = time.perf_counter() - began
    return Assessment(case, settings, status, *tables, seconds, message, every_note, given, scheduled)


def _outcome(estimates: Estimates, scheduled: Result | None) -> tuple[Status, str | None]:
    if estimates.stopped == "interrupted":
        return "interrupted", "Interrupted: these are the figures of the samples so far."
    if scheduled and scheduled.status != "ok":
        return scheduled.status, f"The best schedule found was assessed. {scheduled.message or ''}".strip()
    return "ok", None


def _schedule_notes(case: Case, given: Mapping[str, int] | None, settings: Settings) -> Iterator[str]:
    if given is None:
        yield "No planned repairs are counted. Add schedule=FILE, or set adequacy.repairs."
    elif broken := broken_rules(System(case, settings.model), given):
        more = f"; and {len(broken) - RULES_SHOWN} more, which task=evaluate lists" * (len(broken) > RULES_SHOWN)
        yield f"The schedule was assessed as given, though it breaks rules: {'; '.join(broken[:RULES_SHOWN])}{more}."


def _left_out(case: Case, zones: Zones, settings: Settings) -> Iterator[str]:
    for table in ("storage", "energy_budgets") if settings.adequacy.sampler != "sequential" else ():
        if getattr(case, table):
            yield (
                f"{table}.csv is not used, since independent states have no order. adequacy.sampler=sequential uses it."
            )
    if inside := len(case.lines) - len(zones.ties.from_zone):
        yield f"Lines inside a zone are taken never to limit it: {inside} of the {len(case.lines)} in lines.csv."
    joined = {*zones.ties.from_zone, *zones.ties.to_zone}
    if len(zones.names) > 1 and (islands := [name for zone, name in enumerate(zones.names) if zone not in joined]):
        more = f" and {len(islands) - 5} more" * (len(islands) > 5)
        yield f"Assessed as islands, since no line reaches them: {', '.join(islands[:5])}{more}."
    if settings.adequacy.repairs != "optimised" and _has_limits(case):
        yield "The case's reliability limits are not checked here; task=evaluate checks them."
    if case.seasons:
        yield "Only task=hydro uses seasons.csv and its companions: water and energy are not limited here."


def _has_limits(case: Case) -> bool:
    limits = [case.yearly_eens_limit_mwh, case.yearly_lole_limit_days, case.yearly_lole_limit_hours]
    limits += [limit for period in case.periods for limit in (period.eens_limit_mwh, period.lolp_limit)]
    return bool(case.zones) or any(limit is not None for limit in limits)


def _sampling_notes(estimates: Estimates, zones: Zones, settings: AdequacySettings) -> Iterator[str]:
    error, further = estimates.relative_error, "Raise adequacy.max_samples"
    if estimates.variance_reduced and settings.variance_reduction is None:
        yield "Shortage proved too rare for plain sampling, so it began again with variance reduction."
    if settings.sampler == "independent" and not estimates.variance_reduced:
        further += ", or try adequacy.variance_reduction=true"
    if error is None:
        yield f"Seeing no shortage does not show that there is no risk, so limits are given. {further}."
    elif estimates.stopped == "max_samples" and error > settings.relative_error > 0:
        asked = f"{100 * settings.relative_error:g}%"
        yield f"The relative error of EENS is {100 * error:.3g}%, above the {asked} asked for. {further}."
    if estimates.samples < least_samples(zones):
        yield (
            "So few samples may miss a weather year, and then the standard errors are too small. "
            f"Raise adequacy.max_samples to {least_samples(zones):,} or more."
        )
    if 0 < estimates.short_samples < min(FEW_SHORT_SAMPLES, estimates.samples):
        yield f"Only {estimates.short_samples} sample(s) had a shortage, so the standard errors are rough."
