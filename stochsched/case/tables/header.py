"""What a header's cells mean: our columns, the user's own, which are kept, and those that are in doubt."""

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher

from stochsched.case.faults import FaultLog
from stochsched.case.places import Dialect
from stochsched.case.tables.grid import HEADER_SEARCH_ROWS, Grid, HeaderScore
from stochsched.case.tables.headings import KEEP, LOOKS_LIKE, MEANS, OTHER_TIMES, SEVERAL_UNITS
from stochsched.case.tables.table import HEADINGS_TABLE, TABLES, Table
from stochsched.case.text import heading_key, loose_key, plain_text
from stochsched.checked import nearest, shown

_ADVICE = {
    "maintenance_periods": "; for a length in days, say, end it with `maintenance_days`",
    "latest_end": "; if it is the last day to begin, end it with `latest_start`",
    "requested_start": "; if the start is settled, end it with `fixed_start`",
}
_LONG_NAME = 8  # letters; a shorter name is a letter away from other words, as `start` is from `state`


def stated_key(cell: str) -> str:
    return loose_key(plain_text(cell.strip())).casefold()


def _restate(cells: Sequence[str], stated: Mapping[str, str]) -> list[str]:
    return [cell.strip() + MEANS + stated[key] if (key := stated_key(cell)) in stated else cell for cell in cells]


def restated_score(score: HeaderScore, table: str, dialect: Dialect) -> HeaderScore:
    stated = dialect.headings.get(table)
    return (lambda cells: score(_restate(cells, stated))) if stated else score


def restated(grid: Grid, table: str, dialect: Dialect, log: FaultLog) -> Grid:
    """The grid as the case says to read it. A heading that headings.csv explains becomes `Leistung => capacity_mw`."""
    grid = replace(grid, date_order=dialect.date_order, table=table)
    if not (stated := dialect.headings.get(table)) or not grid.rows:
        return grid
    top = grid.rows[:HEADER_SEARCH_ROWS]
    header = max(top, key=lambda row: (len(stated.keys() & map(stated_key, row)), sum(map(bool, row))))
    if table in TABLES and (absent := sorted(stated.keys() - map(stated_key, header))):
        log.notes.append(f"{grid.source}: has no column {', '.join(map(shown, absent))}, which {HEADINGS_TABLE} lists")
    return replace(grid, rows=[_restate(row, stated) if row == header else row for row in grid.rows])


def as_written(cell: str) -> str:
    return cell.rpartition(MEANS)[0] or cell


def how_to_state(grid: Grid, cell: str, means: str) -> str:
    """The row of headings.csv that gives this heading that meaning."""
    csv.writer(row := io.StringIO()).writerow([grid.table or "TABLE", as_written(cell)[:200], means])
    place = f"the case's sheet {HEADINGS_TABLE}" if grid.is_sheet else f"the case's {HEADINGS_TABLE}.csv"
    return f"write the row `{row.getvalue().strip()}` in {place}, under the header `table,heading,means`"


def match_header(
    grid: Grid, table: Table, header: Sequence[str], place: str, log: FaultLog
) -> tuple[dict[str, int], list[int], bool]:
    """The index of each of our columns, the indices of the columns to keep, and whether all is sound."""
    read = {index: table.heading(cell) for index, cell in enumerate(header) if cell}
    best = {heading.name for heading in read.values() if not heading.is_second_best}
    indices, unused, faults = dict[str, int](), [], []
    for index, heading in read.items():
        if not heading.name or (heading.is_second_best and heading.name in best):
            unused.append(index)
        elif (first := indices.setdefault(heading.name, index)) != index:
            expected = f"each column only once, but this repeats column {letter(first)}"
            if stated_key(header[first]) != stated_key(header[index]):
                expected += f": it and {shown(as_written(header[first]))} could both be {heading.name}. "
                expected += f"To leave one unused, {how_to_state(grid, header[index], KEEP)}"
            faults.append((index, expected, ""))
    kept = []
    for index in unused:
        if doubt := objection(grid, table, header[index], indices):
            faults.append((index, doubt, "unknown column"))
        else:
            kept.append(index)
    for index, expected, kind in sorted(faults):
        found = shown(as_written(header[index]))
        log.add(f"{place}, column {letter(index)}: found {found}, expected {expected}", place, kind)
    missing = [heading for heading, column in table.columns.items() if column.required and heading not in indices]
    for name in missing:
        advice = ""
        if others := [header[index] for index in kept if MEANS not in header[index]]:
            likely = nearest(name, others, cutoff=0) or others[0]
            advice = f". If it is {shown(likely)}, say, {how_to_state(grid, likely, name)}"
        log.add(f"{place}: the required column {name} is missing{advice}")
    return indices, kept, not (faults or missing)


def objection(grid: Grid, table: Table, cell: str, present: Collection[str]) -> str | None:
    """What was expected in place of a heading that is not used, if to pass over it could change a figure."""
    _, is_stated, means = cell.rpartition(MEANS)
    if is_stated:
        return None if means.casefold() == KEEP else f"{KEEP} or a column, not {shown(means)}{table.hint(means)}"
    words = " ".join(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|[_.-]", " ", cell[:200]).casefold().split())
    keep = f"To keep it unused, {how_to_state(grid, cell, KEEP)}"
    if table.record == "Unit" and "unit" in present and SEVERAL_UNITS.fullmatch(words):
        return f"a row for each unit, and no count of them. {keep}"
    if table.claims(cell):
        return f"a known column{table.hint(cell)}. {keep}"
    if meant := _misspelt(table, cell, present) or _looks_like(table, words, present):
        also = _ADVICE.get(meant, "")
        return (
            f"a known column (did you mean {meant!r}?). If so, {how_to_state(grid, cell, meant)}{also}. "
            f"To keep it unused, end that row with `{KEEP}`"
        )
    # A schedule may repeat anything that the case says of an outage.
    homes = [name for name, other in TABLES.items() if "_" in cell and cell in other.columns]
    if homes and "start" not in table.columns:
        return f"a known column, but this one belongs in {homes[0]}.csv. {keep}"
    return None


def _misspelt(table: Table, cell: str, present: Collection[str]) -> str | None:
    """The column whose heading is within a letter of this one, or within two if it is long."""
    keys = {heading_key(cell), heading_key(re.split(r"[(\[]", cell)[0])}
    for spelling, name in table.spellings():
        is_long = len(spelling) >= _LONG_NAME
        is_ours = heading_key(name).startswith(spelling)
        if name in present and not (is_long and len(keys) == 1 and spelling == heading_key(name)):
            continue
        for key in keys:
            longer = max(len(key), len(spelling))
            slips = (1 + is_long if longer > 3 else 0) if is_ours else is_long
            if abs(len(key) - len(spelling)) <= slips and len(set(key) ^ set(spelling)) <= 2 * slips:
                alike = sum(block.size for block in SequenceMatcher(None, key, spelling).get_matching_blocks())
                if longer - alike <= slips:
                    return name
    return None


def _looks_like(table: Table, words: str, present: Collection[str]) -> str | None:
    absent = (name for name in LOOKS_LIKE if name in table.columns and name not in present)
    if OTHER_TIMES.search(words):
        return None
    return next((name for name in absent if re.search(LOOKS_LIKE[name], words)), None)


def kept_heading(table: Table, heading: str, present: Collection[str]) -> str:
    """How to write a kept column's heading beside these columns of ours, so that it is read back as kept."""
    known = table.heading(heading)
    is_read = known.name and not (known.is_second_best and known.name in present)
    in_doubt = is_read or objection(Grid("", ()), table, heading, present)
    return heading + MEANS + KEEP if in_doubt else heading


def letter(index: int) -> str:
    return (letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
