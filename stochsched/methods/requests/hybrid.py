"""The paper's two heuristics: risk levelling (section 3), and its hybrid with dynamic programming (section 5)."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby

import numpy as np

from stochsched.arrays import Flags, Floats
from stochsched.methods.requests.drafts import DeadEndError, Drafter, Drafts, in_order
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings, Outcome
from stochsched.settings import RequestsSettings

PAPER_SIZES = 3  # the paper's dynamic units are those of the three largest sizes


def level_risk(drafter: Drafter, drafts: Drafts, outages: Sequence[int], to_beat: Drafts | None = None) -> Drafts:
    """Give each outage in turn its safest start. Drafts that can no longer beat `to_beat` are dropped."""
    for outage in outages:
        if len(drafts):
            drafts = drafter.safest(drafts, outage)
            drafts = drafts.only(_ahead(drafts.rank, to_beat))
    return drafts


def hybrid(drafter: Drafter, settings: RequestsSettings, report: OnProgress) -> Outcome:
    """Try the combinations of the largest outages left, level the rest after each, and keep the largest's starts."""
    lost_mw = drafter.problem.allowed.lost_mw
    scheduled = [outage for outage in drafter.order if drafter.settled[outage]]
    sizes = [list(same) for _, same in groupby(drafter.order[len(scheduled) :], lambda outage: lost_mw[outage])]
    base = level_risk(drafter, drafter.blank(), scheduled)
    best, complete, interrupted = None, True, False
    with suppress(DeadEndError):
        best = level_risk(drafter, base, drafter.order[len(scheduled) :])
    try:
        for first in range(len(sizes)):
            counts = np.cumsum([len(same) for same in sizes[first:]])
            last = (
                PAPER_SIZES - 1 if settings.dynamic_units is None else np.searchsorted(counts, settings.dynamic_units)
            )
            left = drafter.order[len(scheduled) :]
            dynamic = counts[min(last, len(counts) - 1)]
            try:
                drafts, whole = _combine(drafter, base, left[:dynamic], best, settings.max_states)
                complete &= whole
                drafts = level_risk(drafter, drafts, left[dynamic:], best)
                best = drafts.best() if len(drafts) else best
            except DeadEndError:
                if best is None:
                    raise
            assert best is not None
            report(Progress("requests_dp", 1, first + 1, len(sizes), None))
            if dynamic == len(left):
                break
            scheduled += sizes[first]
            base = drafter.placed(best.schedule[0], scheduled)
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


def _ahead(rank: Floats, to_beat: Drafts | None) -> Flags:
    """No key falls as outages are added, so a draft that is not ahead now never will be."""
    ahead = np.full(rank.shape[:-1], to_beat is None)
    if to_beat is not None:
        for key, other in reversed(list(enumerate(to_beat.rank[0]))):
            ahead = (rank[..., key] < other) | ((rank[..., key] == other) & ahead)
    return ahead


def _combine(
    drafter: Drafter, drafts: Drafts, outages: Sequence[int], to_beat: Drafts | None, most: int
) -> tuple[Drafts, bool]:
    """The recursion of eq. 6, run forwards. Also returns whether every state was kept."""
    complete = True
    for outage in outages:
        if not len(drafts):
            break
        steps = drafter.steps(drafts, outage)
        kept = steps.feasible & _ahead(steps.rank, to_beat)
        within = kept & (steps.rank[..., 0] == 0)
        draft, own = np.nonzero(within if within.any() else kept)
        order = in_order(steps.rank[draft, own])
        drafts = drafter.take(steps, draft[order[: 2 * most]], own[order[: 2 * most]])
        distinct = _first_of_each_state(drafter, drafts)
        complete &= len(order) <= 2 * most and len(distinct) <= most
        drafts = drafts.only(np.array(distinct[:most], np.int64))
    return drafts, complete


def _first_of_each_state(drafter: Drafter, drafts: Drafts) -> list[int]:
    """Drafts with the same risks and the same use of every rule have the same future."""
    # A random sum of the rules' rows tells their uses apart, in one number.
    mark = np.random.default_rng(0).random(drafter.columns.shape[0]) @ drafter.columns
    uses = np.append(mark, 0)[drafts.schedule].sum(axis=1).round(11).tolist()
    first: dict[tuple[bytes, float], int] = {}
    for place, (sets, use) in enumerate(zip(drafts.sets, uses, strict=True)):
        first.setdefault((sets.tobytes(), use), place)
    return list(first.values())
