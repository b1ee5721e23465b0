"""The paper's two heuristics: risk levelling (section 3), and its hybrid with dynamic programming (section 5)."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby

import numpy as np

from stochsched.arrays import Flags, Floats
from stochsched.methods.requests.partial_schedules import DeadEndError, Partials, Placer, in_order
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings, Outcome
from stochsched.settings import RequestsSettings

PAPER_SIZES = 3  # the paper's dynamic units are those of the three largest sizes


def level_risk(placer: Placer, partials: Partials, outages: Sequence[int], to_beat: Partials | None = None) -> Partials:
    """Give each outage in turn its safest start. Those that can no longer beat `to_beat` are dropped."""
    for outage in outages:
        if len(partials):
            partials = placer.safest(partials, outage)
            partials = partials.only(_ahead(partials.rank, to_beat))
    return partials


def hybrid(placer: Placer, settings: RequestsSettings, report: OnProgress) -> Outcome:
    """Try the combinations of the largest outages left, level the rest after each, and keep the largest's starts."""
    lost_mw, options = placer.problem.allowed.lost_mw, np.diff(placer.problem.allowed.first)
    scheduled = [outage for outage in placer.order if options[outage] == 1]
    sizes = [list(same) for _, same in groupby(placer.order[len(scheduled) :], lambda outage: lost_mw[outage])]
    base = level_risk(placer, placer.blank(), scheduled)
    best, complete, interrupted = None, True, False
    with suppress(DeadEndError):
        best = level_risk(placer, base, placer.order[len(scheduled) :])
    try:
        for first in range(len(sizes)):
            counts = np.cumsum([len(same) for same in sizes[first:]])
            last = (
                PAPER_SIZES - 1 if settings.dynamic_units is None else np.searchsorted(counts, settings.dynamic_units)
            )
            left = placer.order[len(scheduled) :]
            dynamic = counts[min(last, len(counts) - 1)]
            try:
                partials, whole = _combine(placer, base, left[:dynamic], best, settings.max_states)
                complete &= whole
                partials = level_risk(placer, partials, left[dynamic:], best)
                best = partials.best() if len(partials) else best
            except DeadEndError:
                if best is None:
                    raise
            assert best is not None
            report(Progress("requests_dp", 1, first + 1, len(sizes), None))
            if dynamic == len(left):
                break
            scheduled += sizes[first]
            base = placer.placed(np.where(np.isin(np.arange(len(options)), scheduled), best.schedule[0], -1))
    except KeyboardInterrupt:
        if best is None:
            raise
        interrupted = True
    assert best is not None
    note = (
        f"The dynamic units had more than requests.max_states={settings.max_states} combinations, so only those "
        "nearest to the requests were kept."
    )
    return Outcome(best.schedule[0], Findings(notes=() if complete else (note,)), interrupted)


def _ahead(rank: Floats, to_beat: Partials | None) -> Flags:
    """No key falls as outages are added, so what is not ahead now never will be."""
    ahead = np.full(rank.shape[:-1], to_beat is None)
    if to_beat is not None:
        for key, other in reversed(list(enumerate(to_beat.rank[0]))):
            ahead = (rank[..., key] < other) | ((rank[..., key] == other) & ahead)
    return ahead


def _combine(
    placer: Placer, partials: Partials, outages: Sequence[int], to_beat: Partials | None, most: int
) -> tuple[Partials, bool]:
    """The recursion of eq. 6, run forwards. Also returns whether every state was kept."""
    complete = True
    for outage in outages:
        if not len(partials):
            break
        steps = placer.steps(partials, outage)
        kept = steps.feasible & _ahead(steps.rank, to_beat)
        within = kept & (steps.rank[..., 0] == 0)
        partial, own = np.nonzero(within if within.any() else kept)
        order = in_order(steps.rank[partial, own])
        partials = placer.take(steps, partial[order[: 2 * most]], own[order[: 2 * most]])
        distinct = _first_of_each_state(placer, partials)
        complete &= len(order) <= 2 * most and len(distinct) <= most
        partials = partials.only(np.array(distinct[:most], np.int64))
    return partials, complete


def _first_of_each_state(placer: Placer, partials: Partials) -> list[int]:
    """Partial schedules with the same risks and the same use of every rule have the same future."""
    # A random sum of the rules' rows tells their uses apart, in one number.
    mark = np.random.default_rng(0).random(placer.columns.shape[0]) @ placer.columns
    uses = np.append(mark, 0)[partials.schedule].sum(axis=1).round(11).tolist()
    first: dict[tuple[bytes, float], int] = {}
    for place, (state, use) in enumerate(zip(partials.state, uses, strict=True)):
        first.setdefault((state.tobytes(), use), place)
    return list(first.values())
