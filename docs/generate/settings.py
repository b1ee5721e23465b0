"""The tables of settings and the defaults in conf/, from the fields of `Settings`."""

import re
from pathlib import Path

from docs.generate.markdown import table
from stochsched.cli.request import COMMAND_KEYS
from stochsched.cli.tasks import TASKS
from stochsched.settings import Settings
from stochsched.settings_group import Group, expected

HEAD = ("Key", "Default", "Accepts", "Meaning")
GROUPS = {name: field.annotation for name, field in Settings.model_fields.items() if name not in Settings.leaves()}
PLAIN = {key: field for key, field in Settings.leaves().items() if "." not in key}
# The command's own keys are not fields. Their meanings are their comments in conf/config.yaml.
ACCEPTS = {
    "task": "one of the tasks above",
    "case": "a name or a path",
    "schedule": "a path, or null",
    "responses": "a path, or null",
    "repeat": "a path, or null",
    "study": "a name, or null",
    "source": "a path, or null",
    "encoding": "a code page, or null",
    "date_order": "one of day_first, month_first, or null",
    "period_length": "one of week, day, month, or null",
}


def spelled(value: object) -> str:
    return "null" if value is None else str(value).lower()


def page(conf: Path) -> str:
    comments = dict(re.findall(r"^(\w+): \S+  # (.*)", (conf / "config.yaml").read_text("utf-8"), re.MULTILINE))
    own = [(f"`{key}`", f"`{spelled(value)}`", ACCEPTS[key], comments[key]) for key, value in COMMAND_KEYS.items()]
    parts = ["## Tasks", table(("`task=`", "Use it to"), ((f"`{name}`", task.about) for name, task in TASKS.items()))]
    parts += ["## Keys of the command alone", table(HEAD, own), "## General settings", _fields(PLAIN)]
    for name, group in GROUPS.items():
        parts += [f"## `{name}`", group.__doc__, _fields(group.leaves(f"{name}."))]
    return "\n\n".join(parts)


def _fields(fields: dict) -> str:
    rows = ((f"`{key}`", f"`{spelled(f.default)}`", expected(f), f.description) for key, f in fields.items())
    # Many counts end only where 64 bits do, which the page says once.
    return table(HEAD, rows).replace(f" and at most {2**63 - 1:,}", "")


def conf_files(conf: Path) -> dict[Path, str]:
    config = (conf / "config.yaml").read_text(encoding="utf-8")
    defaults = "".join(f"  - {name}: default\n" for name in GROUPS)
    plain = "".join(f"{key}: {spelled(field.default)}  # {field.description}\n" for key, field in PLAIN.items())
    config = re.sub(r"(?m)(^  - \w+: default\n)+", lambda _: defaults, config, count=1)
    config = re.sub(r"(?m)^method:.*\n(.+\n)*", lambda _: plain, config, count=1)
    return {conf / "config.yaml": config} | {conf / name / "default.yaml": _yaml(g) for name, g in GROUPS.items()}


def _yaml(group: type[Group]) -> str:
    keys = (f"\n# {field.description}\n{key}: {spelled(field.default)}\n" for key, field in group.model_fields.items())
    return f"# {group.__doc__}\n" + "".join(keys)
