"""A MATPOWER case file, as one hour of load on its DC network. Its literal assignments are read; nothing is run."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.importers.arithmetic import LONGEST, worked_out
from stochsched.case.importers.costs import CURVE_POINTS, Costs
from stochsched.case.importers.draft import Conversion, Draft
from stochsched.case.importers.sheet import Sheet
from stochsched.case.record import LARGEST, NOT_NEGATIVE, Range
from stochsched.case.tables.encodings import unicode_text
from stochsched.case.tables.grid import read_bytes
from stochsched.errors import InputError

# A quote straight after a value transposes it, and opens no text.
_TOKEN = re.compile(
    r"""(?P<comment>[%#].*)|(?P<more>\.\.\..*)|(?<![\w\])}.'])'(?:[^']|'')*+'|"[^"]*+"|[][{}();=]"""
    r"""|(?:[^][{}();=\s,%#'".]|\.(?!\.\.))++|['"]"""
)
_CLOSING = {"[": "]", "{": "}", "(": ")"}
_OPERATORS = ("+", "-", "*", "/", "^")
_INFIX = ("*", "/", "^", ".*", "./", ".^", "+ ", "- ")
Token = tuple[int, str, str]  # its line, its text, and the spaces and commas before it
# The leading columns, under the names that MATPOWER's manual gives them.
_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX",
}
_ISOLATED, _PIECEWISE, _POLYNOMIAL = 4, 1, 2
_FINITE_DRAW = Range("other than -Inf", -LARGEST)
LEAST_REACTANCE_PU = 1e-6


@dataclass
class Value:
    """What a name was last given. `computed` tells that code made or changed it."""

    line: int
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    computed: bool = False


def read_assignments(path: Path) -> dict[str, Value]:
    """By name, less the struct's own: `mpc.bus` is `bus`."""
    values: dict[str, Value] = {}
    for statement in _statements(path):
        words = [word for _, word, _ in statement]
        if "=" not in words or words[0] in ("function", "["):
            continue
        line, name = statement[0][0], words[0].partition(".")[2] or words[0]
        literal = words[1] == "=" and words[2:3] in (["["], ["{"]) and words[-1] == _CLOSING[words[2]]
        if literal and not {"[", "{"}.intersection(words[3:]):
            values[name] = _matrix(line, statement[3:-1])
        elif words[1:-1] == ["="]:
            values[name] = Value(line, [[_unquoted(words[2])]], [line])
        else:
            values[name] = Value(line, computed=True)
    return values


def _matrix(line: int, tokens: list[Token]) -> Value:
    value, fresh, depth = Value(line), True, 0
    for (number, word, gap), (_, _, after) in pairwise([*tokens, (line, ";", "")]):
        if word == ";":
            fresh = True
            continue
        if fresh:
            value.rows.append([])
            value.lines.append(number)
        row = value.rows[-1]
        # As in MATLAB, 1 - 2 is one cell, and 1 -2 is two.
        infix = (f"{word} " if after else word).startswith(_INFIX)
        if row and (depth or not gap or ("," not in gap and (infix or row[-1].endswith(_OPERATORS)))):
            row[-1] = (row[-1] + (gap and (" " if gap.isspace() else ",")) + word)[: LONGEST + 1]
        else:
            row.append(word)
        fresh, depth = False, depth + (word == "(") - (word == ")")
    value.rows = [list(map(_unquoted, row)) for row in value.rows]
    return value


def _unquoted(word: str) -> str:
    return word[1:-1].replace("''", "'") if len(word) > 1 and word[0] in "'\"" else word


def _statements(path: Path) -> Iterator[list[Token]]:
    statement: list[Token] = []
    opened: list[tuple[int, str]] = []
    for line, word, gap in _tokens(path):
        if word in _CLOSING:
            opened.append((line, word))
        elif word in _CLOSING.values() and (not opened or _CLOSING[opened.pop()[1]] != word):
            raise InputError(f"{path}, line {line}: found {word}, expected it only after its opening bracket")
        if word != ";" or opened:
            statement.append((line, word, gap))
        elif statement:
            yield statement
            statement = []
    if opened:
        line, word = opened[0]
        raise InputError(
            f"{path}, line {line}: found {word}, expected a closing {_CLOSING[word]} too; is it cut short?"
        )
    if statement:
        yield statement


def _tokens(path: Path) -> Iterator[Token]:
    """The end of a line counts as a semicolon."""
    data = read_bytes(path)
    try:
        text = unicode_text(path, data)
    except InputError:
        text = None
    text = text or data.decode("latin-1")  # old files have authors' names in their comments
    comments = 0
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        comments += line.strip() == "%{"
        if comments:
            comments -= line.strip() == "%}"
            continue
        end = 0
        for token in _TOKEN.finditer(line):
            if token.lastgroup == "more":
                break
            if not token.lastgroup:
                yield number, token[0], line[end : token.start()] if end else f" {line[: token.start()]}"
            end = token.end()
        else:
            yield number, ";", ""


def read_matpower(path: Path) -> Conversion:
    values = read_assignments(path)
    tables = {name: _table(path, name, values.get(name)) for name in _COLUMNS}
    draft = Draft("MATPOWER", str(path), path.stem)
    live, load_mw = _read_buses(draft, tables["bus"])
    names = _unit_names(draft, len(tables["gen"]), values.get("gen_name"))
    load_mw += _draws_mw(draft, tables["gen"], names, live)
    _add_units(draft, tables["gen"], tables["gencost"], names, live, np.maximum(load_mw, 0).sum())
    _add_buses(draft, tables["bus"], live, load_mw)
    _add_branches(draft, tables["branch"], live)
    _add_dc_lines(draft, tables["dcline"], live)
    draft.add_periods([0, 1], np.ones(1), {"load_mw": np.maximum(load_mw, 0).sum(keepdims=True)})
    draft.note("dropped", "resistance, reactive power, voltages, angle limits and ramp rates: the network is DC")
    draft.note_any(
        "dropped", "other fields", (n for n in values if n not in (*_COLUMNS, "version", "baseMVA", "gen_name"))
    )
    draft.note(
        "assumed",
        "one hour of load, no failures and no maintenance. Add rows to load.csv and periods.csv, and "
        "forced_outage_rate and maintenance_periods to units.csv",
    )
    return draft.finish()


def _table(path: Path, name: str, value: Value | None) -> Sheet:
    header = _COLUMNS[name].split()
    if value is None:
        if name in ("bus", "gen", "branch"):
            raise InputError(f"{path}: found no mpc.{name}, expected a MATPOWER case with bus, gen and branch")
        return Sheet(f"{path}, {name}", header)
    if value.computed:
        raise InputError(
            f"{path}, line {value.line}: found code that sets {name}, expected plain numbers. Have MATPOWER work it "
            "out, with savecase('plain.m', loadcase(...)), and import that file"
        )
    places = [f"{path}, line {line} ({name})" for line in value.lines]
    width = max(len(header), Counter(map(len, value.rows)).most_common(1)[0][0] if value.rows else 0)
    for place, row in zip(places, value.rows, strict=True):
        if len(row) < len(header) or (len(row) != width and name != "gencost"):
            raise InputError(f"{place}: found {len(row)} values, expected {width}")
    width = max(map(len, value.rows), default=width)
    header += [str(column + 1) for column in range(len(header), width)]
    rows = [[*map(_plain, row), *[""] * (width - len(row))] for row in value.rows]
    return Sheet(f"{path}, {name}", header, rows, places)


def _plain(cell: str) -> str:
    """Arithmetic becomes its value. What has none stays, to be refused with its place if it is needed."""
    try:
        float(cell)
    except ValueError:
        return cell if (value := worked_out(cell)) is None else repr(value)
    return cell


def _bus_names(table: Sheet, heading: str, live: dict[str, bool] | None = None) -> list[str]:
    names = [f"{number:.15g}" for number in table.numbers(heading)]
    for row, name in enumerate(names):
        if live is not None and name not in live:
            raise table.fault(row, heading, name, "a bus of mpc.bus")
    return names


def _read_buses(draft: Draft, table: Sheet) -> tuple[dict[str, bool], Floats]:
    """Whether each bus is in service, and its load."""
    live: dict[str, bool] = {}
    in_service, shunt_mw = table.numbers("BUS_TYPE") != _ISOLATED, table.numbers("GS")
    for row, name in enumerate(table.names("BUS_I", _bus_names(table, "BUS_I"))):
        live[name] = bool(in_service[row])
        if not in_service[row]:
            draft.note("dropped", "isolated buses, with their load", name)
        elif shunt_mw[row]:
            draft.note("assumed", "that shunts are load, at a voltage of 1 pu", name)
    return live, (table.numbers("PD") + shunt_mw) * in_service


def _add_buses(draft: Draft, table: Sheet, live: dict[str, bool], load_mw: Floats) -> None:
    served_mw = np.maximum(load_mw, 0)
    weights = served_mw if served_mw.any() else np.array(list(live.values()), float)
    shares, areas = weights / (weights.sum() or 1), _bus_names(table, "BUS_AREA")
    for row, (name, in_service) in enumerate(live.items()):
        if in_service:
            draft.add("buses", table.places[row], name=name, load_share=shares[row], zone=f"area {areas[row]}")
        if load_mw[row] < 0:
            draft.note("assumed", "that a negative load is a unit with no cost", name)
            sizes = dict.fromkeys(("capacity_mw", "min_mw"), -load_mw[row])
            unit = {"name": f"injection {name}", "bus": name, "forced_outage_rate": 0, "cost_per_mwh": 0}
            draft.add("units", table.places[row], **unit, **sizes)


def _unit_names(draft: Draft, count: int, labels: Value | None) -> list[str]:
    names = [row[0].strip() for row in labels.rows] if labels else []
    if len(set(names) - {""}) == len(names) == count:
        return names
    if labels:
        draft.note("dropped", "gen_name, since it does not give each generator a name of its own")
    return [f"G{row + 1}" for row in range(count)]


def _draws_mw(draft: Draft, table: Sheet, names: list[str], live: dict[str, bool]) -> Floats:
    """By bus: what generators with a PMAX below 0 cannot avoid drawing."""
    draws_mw, buses = dict.fromkeys(live, 0.0), _bus_names(table, "GEN_BUS", live)
    most_mw = table.numbers("PMAX", None, _FINITE_DRAW, infinite=True)
    for row in np.flatnonzero((most_mw < 0) & (table.numbers("GEN_STATUS") > 0)):
        if live[buses[row]]:
            draft.note("assumed", "that a negative PMAX is load, which earns nothing", names[row])
            draws_mw[buses[row]] -= most_mw[row]
    return np.array(list(draws_mw.values()))


def _add_units(
    draft: Draft, table: Sheet, costs: Sheet, names: list[str], live: dict[str, bool], load_mw: float
) -> None:
    if len(costs) not in (0, len(table), 2 * len(table)):  # a second half prices reactive power
        raise InputError(f"{costs.source}: found {len(costs)} rows, expected one for each of {len(table)} generators")
    if not len(costs):
        draft.note("assumed", "a cost of 0 for every unit, since there is no gencost")
    buses, status, account = _bus_names(table, "GEN_BUS", live), table.numbers("GEN_STATUS"), Costs(draft)
    most_mw, min_mw = table.numbers("PMAX", infinite=True), table.numbers("PMIN", infinite=True)
    curves = np.column_stack([costs.numbers(h, None if i < 4 else np.nan) for i, h in enumerate(costs.header)])
    for row, name in enumerate(names):
        if status[row] <= 0 or not live[buses[row]]:
            draft.note("dropped", "generators out of service", name)
        elif most_mw[row] <= 0:
            if min_mw[row] < most_mw[row]:
                draft.note("dropped", "dispatchable loads", name)
            elif not most_mw[row]:
                draft.note("dropped", "generators with no active power", name)
        else:
            if min_mw[row] < 0:
                draft.note("rounded", "a negative PMIN to 0", name)
            elif min_mw[row]:
                draft.note("assumed", "that PMIN holds only under model.must_run=true", name)
            capacity_mw = draft.unit_mw(name, most_mw[row], load_mw)
            capacity_mw = max(capacity_mw, min_mw[row]) if np.isinf(most_mw[row]) else capacity_mw
            cost = _cost_per_mwh(account, name, costs.places[row], curves[row], capacity_mw) if len(costs) else 0
            sizes = {"capacity_mw": capacity_mw, "min_mw": max(min_mw[row], 0.0)}
            unit = {"name": name, "bus": buses[row], "forced_outage_rate": 0, "cost_per_mwh": cost}
            draft.add("units", table.places[row], **unit, **sizes)
    account.note()


def _cost_per_mwh(account: Costs, name: str, place: str, curve: Floats, capacity_mw: float) -> float:
    """The curve's mean slope, up to full output."""
    model, startup, shutdown, count = curve[:4]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"{place}, column MODEL: found {model:g}, expected 1 (piecewise) or 2 (polynomial)")
    wanted = int(count) * (2 if model == _PIECEWISE else 1)
    terms = curve[4 : 4 + wanted]
    if count < 1 or count % 1 or len(terms) < wanted or np.isnan(terms).any():
        raise InputError(f"{place}, column NCOST: found {count:g}, expected the number of terms or points that follow")
    account.leave_out(name, start_and_stop=startup + shutdown)
    with np.errstate(all="ignore"):  # a slope that overflows is refused with the unit
        if model == _POLYNOMIAL:
            output_mw = np.linspace(0, capacity_mw, CURVE_POINTS)
            return account.mean_slope(name, output_mw, np.polyval(terms, output_mw).astype(float))
        points_mw, money = terms[::2], terms[1::2]
        if count < 2 or (np.diff(points_mw) <= 0).any():
            raise InputError(f"{place}: found the outputs {points_mw.tolist()}, expected two or more that rise")
        output_mw = np.minimum(points_mw, max(capacity_mw, points_mw[1]))
        return account.mean_slope(name, output_mw, np.interp(output_mw, points_mw, money))


def _in_service(draft: Draft, table: Sheet, live: dict[str, bool]) -> list[tuple[int, str, str]]:
    kept, status = [], table.numbers("BR_STATUS")
    for row, (start, end) in enumerate(zip(*(_bus_names(table, h, live) for h in ("F_BUS", "T_BUS")), strict=True)):
        if status[row] > 0 and live[start] and live[end] and start != end:
            kept.append((row, start, end))
        else:
            draft.note("dropped", "branches out of service, or from a bus to itself", f"{start}-{end}")
    return kept


def _add_branches(draft: Draft, table: Sheet, live: dict[str, bool]) -> None:
    rating_mw = table.numbers("RATE_A", None, NOT_NEGATIVE, infinite=True)
    reactances, taps, shifts = table.numbers("BR_X"), table.numbers("TAP"), table.numbers("SHIFT")
    for row, start, end in _in_service(draft, table, live):
        name = f"{start}-{end}"
        capacity_mw = draft.branch_mw(name, rating_mw[row] or np.inf)
        if not reactances[row]:
            draft.note("rounded", f"a reactance of 0 to {LEAST_REACTANCE_PU:g} pu", name)
        if taps[row] not in (0, 1):
            draft.note("assumed", "that a tap ratio multiplies the reactance, as in MATPOWER's DC model", name)
        if shifts[row]:
            draft.note("dropped", "phase shifts, so DC flows differ from MATPOWER's", name)
        reactance = (reactances[row] or LEAST_REACTANCE_PU) * (taps[row] or 1)
        draft.add(
            "lines", table.places[row], from_bus=start, to_bus=end, capacity_mw=capacity_mw, reactance_pu=reactance
        )


def _add_dc_lines(draft: Draft, table: Sheet, live: dict[str, bool]) -> None:
    limits_mw = np.column_stack([table.numbers("PMAX", infinite=True), -table.numbers("PMIN", infinite=True)])
    for row, start, end in _in_service(draft, table, live):
        what = "that DC lines have no loss and no least flow. model.network=dc refuses them"
        draft.note("assumed", what, f"{start}-{end}")
        forward_mw, back_mw = limits_mw[row].clip(0, draft.unlimited_mw)
        limits = {"capacity_mw": forward_mw, "reverse_capacity_mw": None if back_mw == forward_mw else back_mw}
        draft.add("lines", table.places[row], from_bus=start, to_bus=end, **limits)
