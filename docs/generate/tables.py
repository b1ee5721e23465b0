"""The pages on input tables and on results, from the code and the words in tables.toml and results.toml."""

import re
import tomllib
from pathlib import Path

from docs.generate.markdown import table as markdown_table
from stochsched.adequacy.tables import RISKS
from stochsched.case import faults
from stochsched.case.data import PARTS
from stochsched.case.importers.draft import MOST_SERIES_VALUES
from stochsched.case.importers.pypsa import MOST_NETWORK_BYTES
from stochsched.case.tables import headings
from stochsched.case.tables.measures import POSITION, QUANTITIES, quantity_of
from stochsched.case.tables.scenarios import SCENARIO_TABLES
from stochsched.case.tables.schedules import RESPONSES, SCHEDULE
from stochsched.case.tables.table import HEADINGS, HEADINGS_TABLE, TABLES
from stochsched.evaluation.grid import MOST_POINTS
from stochsched.report.folder import FORMAT_VERSION
from stochsched.report.sweep.folder import RENAMED, STUDY_FILES
from stochsched.results.result import COMPARED, SUMMARY_KEYS

INPUTS = TABLES | SCENARIO_TABLES | {"schedule": SCHEDULE, "responses": RESPONSES, HEADINGS_TABLE: HEADINGS}
LIMITS = {
    "A file": f"{faults.MOST_FILE_BYTES / 1e6:g} MB",
    "A workbook, unpacked": f"{faults.MOST_UNPACKED_BYTES / 1e6:g} MB",
    "A table": f"{faults.MOST_ROWS:,} rows, {faults.MOST_COLUMNS:,} columns and {faults.MOST_CELLS:,} cells",
    "Units": f"{faults.MOST_UNITS:,}",
    "Periods": f"{faults.MOST_PERIODS:,}",
    "Periods × points of the capacity grid": f"{MOST_POINTS:,}",
    "A PyPSA `.nc` or `.h5` file": f"{MOST_NETWORK_BYTES / 1e6:g} MB",
    "A set of imported series": f"{MOST_SERIES_VALUES:,} values",
}


def quoted(names):
    return ", ".join(f"`{name}`" for name in names)


def entries(words):
    """All but the text around them, whose keys begin with an underscore."""
    return {key: value for key, value in words.items() if not key.startswith("_")}


def require(names, among, fault):
    if missing := [name for name in names if name not in among]:
        raise ValueError(f"{fault}: {', '.join(missing)}")


def page(words, section_of, **inserts):
    """`section_of` gives the title and the table of each file. `inserts` take the place of their names in braces."""
    parts = []
    for group, files in entries(words).items():
        parts += [f"## {group}", files.get("_about")]
        for name, own in entries(files).items():
            title, table = section_of(name, own)
            parts += [f"### {title}", own.get("_about"), table, own.get("_after")]
    text = "\n\n".join(part.strip() for part in parts if part)
    return re.sub(r"\{(\w+)\}", lambda found: inserts[found[1]], text)


def holds(column):
    if quantity_of(column) is POSITION and column.is_numeric and not column.field.endswith("_step"):
        return "a period or a date"
    return column.expected.replace("a name", "text")


def default(column):
    if column.required:
        return "required"
    if isinstance(column.default, bool):
        return "yes" if column.default else "no"
    return "empty" if column.default is None else f"{column.default:g}"


def spelled(spellings):
    """`|net|gross rated capacity` as `(net/gross) rated capacity`."""
    choices = spellings.replace(headings._OUTAGE, "OUTAGE").replace("|", "/")
    return "; ".join(own.strip() for own in re.sub(r"(?<!\w)/([\w/]+)", r"(\1)", choices).split(","))


def other_headings():
    file_of = {record.__name__: f"{part}.csv" for part, record in PARTS.items()}
    conditions = {
        "": headings.USUAL,
        "Only with a unit of measure: ": headings.WITH_UNIT,
        "Only if the table has no better heading: ": headings.SECOND_BEST,
    }
    known = {}
    for condition, table in conditions.items():
        for key, spellings in table.items():
            record, _, column = key.rpartition(".")
            place = f"`{column}`" + (f" in `{file_of[record]}`" if record else "")
            known.setdefault(place, []).append(condition + spelled(spellings))
    rows = [(place, ". ".join(own)) for place, own in sorted(known.items())]
    outage = f"OUTAGE stands for any of {headings._OUTAGE.replace('|', ', ')}."
    return f"{markdown_table(('Column', 'Also headed'), rows)}\n\n{outage}"


def measures():
    numeric = {name: c for table in INPUTS.values() for name, c in table.columns.items() if c.is_numeric}
    columns = {quantity.words: [] for quantity in QUANTITIES}
    for name, column in sorted(numeric.items()):
        columns[quantity_of(column).words].append(name)
    return markdown_table(("Takes", "Columns"), [(words, quoted(own)) for words, own in columns.items() if own])


def tables_page(words):
    described = [name for files in entries(words).values() for name in entries(files)]
    require(INPUTS, described, "tables.toml lacks these tables")
    require(described, INPUTS, "tables.toml has tables that the code lacks")

    def section(name, own):
        columns, meanings = INPUTS[name].columns, words["_shared"] | own
        require(columns, meanings, f"tables.toml lacks these columns of {name}")
        require(entries(own), columns, f"tables.toml has columns that {name} lacks")
        rows = [(f"`{heading}`", holds(c), default(c), meanings[heading]) for heading, c in columns.items()]
        return f"`{name}.csv`", markdown_table(("Column", "Holds", "Default", "Meaning"), rows)

    limits = markdown_table(("What", "At most"), LIMITS.items())
    return page(words, section, headings=other_headings(), measures=measures(), limits=limits)


def results_page(words):
    def section(title, own):
        rows = [(quoted(names.split(", ")), meaning) for names, meaning in entries(own).items()]
        title = re.sub(r"\w+[./]\w*", r"`\g<0>`", title)
        return title, rows and markdown_table((own.get("_rows", "Column"), "Meaning"), rows)

    text = page(words, section, format_version=str(FORMAT_VERSION))
    listed = (*SUMMARY_KEYS, *COMPARED, *RISKS, *STUDY_FILES, *RENAMED.values())
    require(listed, re.findall(r"`([\w.]+)`", text), "results.toml lacks")
    return text


def read_words(name):
    return tomllib.loads(Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8"))
