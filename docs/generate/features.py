"""The table of methods against features, from the methods' records."""

from docs.generate.markdown import table
from stochsched.registry import METHODS, TWO_STAGE_FEATURES, USERS_OWN

# Each feature with one way to ask for it. The tests run every cell of the table from these words.
FEATURES = {
    "period_limits": "Limits on each period: `iso.eens_limit=10`",
    "yearly_limits": "Yearly limits: `iso.yearly_eens_limit=15`",
    "zonal": "[Zonal limits](../grids.md): `zones.csv`",
    "weather": "[Weather](../weather.md): `outage_rates.csv`",
    "bound": "A proven gap: `bound=true`",
    "pyomo": "A Pyomo solver: `solver=extensive`",
    "scenario_set": "A [scenario set](../studies.md): `scenarios=sampled`",
    "network": "A [network](../grids.md): `model.network=transport`",
    "must_run": "Minimum outputs: `model.must_run=true`",
    "cvar": "CVaR: `model.cvar_weight=0.5`",
    "model_measure": "Limits on the model's own shortage: `iso.measure=model`",
    "chains": "[Named backups](../model.md): `model.backup=chains`",
    "customise": "[Your own constraints](../extending.md): `customise=`",
    "gap_batches": "A sampled gap: `analysis.gap_batches=2`",
}


def page() -> str:
    methods = METHODS | {"module:name": USERS_OWN}
    rows = []
    for feature, words in FEATURES.items():
        has = [feature in method.features or feature not in TWO_STAGE_FEATURES for method in methods.values()]
        rows.append([words, *("yes" if each else "no" for each in has)])
    return table(["Feature", *(f"`{name}`" for name in methods)], rows)
