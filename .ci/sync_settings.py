"""Rewrite the defaults in conf/ and the table in docs/settings.md from stochsched/settings.py."""

import re
from pathlib import Path

from stochsched.settings import Settings
from stochsched.settings_group import expected

ROOT = Path(__file__).parents[1]


def spelled(value):
    return "null" if value is None else str(value).lower()


def rewrite(path, pattern, text):
    old = path.read_text(encoding="utf-8")
    path.write_text(re.sub(pattern, lambda _: text, old, count=1, flags=re.MULTILINE), encoding="utf-8")


leaves = Settings.leaves()
groups = [name for name in Settings.model_fields if name not in leaves]
for name in groups:
    group = Settings.model_fields[name].annotation
    keys = (f"\n# {f.description}\n{key}: {spelled(f.default)}\n" for key, f in group.model_fields.items())
    (ROOT / "conf" / name).mkdir(exist_ok=True)
    (ROOT / "conf" / name / "default.yaml").write_text(f"# {group.__doc__}\n" + "".join(keys), encoding="utf-8")
config = ROOT / "conf" / "config.yaml"
rewrite(config, r"(^  - \w+: default\n)+", "".join(f"  - {name}: default\n" for name in groups))
plain = (f"{key}: {spelled(f.default)}  # {f.description}\n" for key, f in leaves.items() if "." not in key)
rewrite(config, r"^method:.*\n(.+\n)*", "".join(plain))
rows = (f"| `{key}` | `{spelled(f.default)}` | {expected(f)} | {f.description} |\n" for key, f in leaves.items())
rewrite(ROOT / "docs" / "settings.md", r"^\| `method` .*\n(\|.*\n)*", "".join(rows))
