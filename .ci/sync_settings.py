"""Rewrite the defaults in conf/ and the manual's tables of settings and methods from the code."""

import re
from pathlib import Path

from stochsched.registry import METHODS, TWO_STAGE_FEATURES, USERS_OWN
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
rewrite(ROOT / "docs" / "reference/settings.md", r"^\| `method` .*\n(\|.*\n)*", "".join(rows))

# Each feature with one way to ask for it. The tests run every cell of the table from these words.
FEATURES = {
    "period_limits": "Limits on each period: `iso.eens_limit=10`",
    "yearly_limits": "Yearly limits: `iso.yearly_eens_limit=15`",
    "zonal": "[Zonal limits](grids.md): `zones.csv`",
    "weather": "[Weather](weather.md): `outage_rates.csv`",
    "bound": "A proven gap: `bound=true`",
    "pyomo": "A Pyomo solver: `solver=extensive`",
    "scenario_set": "A [scenario set](studies.md): `scenarios=sampled`",
    "network": "A [network](grids.md): `model.network=transport`",
    "must_run": "Minimum outputs: `model.must_run=true`",
    "cvar": "CVaR: `model.cvar_weight=0.5`",
    "model_measure": "Limits on the model's own shortage: `iso.measure=model`",
    "chains": "[Named backups](model.md): `model.backup=chains`",
    "customise": "[Your own constraints](extending.md#a-constraint-of-your-own): `customise=`",
    "gap_batches": "A sampled gap: `analysis.gap_batches=2`",
}
methods = METHODS | {"module:name": USERS_OWN}
table = [["Feature", *(f"`{name}`" for name in methods)], ["---"] * (1 + len(methods))]
for feature, words in FEATURES.items():
    has = [feature in method.features or feature not in TWO_STAGE_FEATURES for method in methods.values()]
    table.append([words, *("yes" if each else "no" for each in has)])
rewrite(
    ROOT / "docs" / "methods.md", r"^\| Feature .*\n(\|.*\n)*", "".join(f"| {' | '.join(row)} |\n" for row in table)
)
