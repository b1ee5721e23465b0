"""The summary that closes a run."""

import textwrap
from pathlib import Path

from stochsched.methods.result import Result

HEADINGS = {
    "ok": "Done",
    "limit_not_met": "Limits not met",
    "infeasible": "Rules broken",
    "interrupted": "Stopped",
}
SAMPLED = {
    "Outage cost": "outage_cost",
    "Objective": "objective",
    "Profit": "profit",
    "Energy not served (EENS)": "eens_mwh",
    "Loss of load (LOLE)": "lole_hours",
}


def closing_summary(result: Result, folder: Path, files: list[Path], label: str = "") -> str:
    figures = result.summary
    lole = f"{figures['lole_hours']:,.6g} hours"
    if figures["lole_days"] is not None:
        lole += f", {figures['lole_days']:,.6g} days"
    rows = {
        "Outages": f"{len(result.outages)}" if len(result.outages) else "none",
        "Outage cost": f"{figures['outage_cost']:,.0f}",
        "Objective": f"{figures['objective']:,.0f}",
        "Profit": f"{figures['profit']:,.0f}",
        "Energy not served (EENS)": f"{figures['eens_mwh']:,.6g} MWh",
        "Loss of load (LOLE)": lole,
        "Periods over limit": _over_limit(result),
    }
    for name, key in SAMPLED.items():
        if error := figures.get(f"{key}_se"):
            rows[name] += f" (standard error {error:,.{0 if error >= 100 else 2}f})"
    if result.summary["iso_rounds"]:
        rows["ISO rounds"] = str(result.summary["iso_rounds"])
    if result.summary["gap"] is not None:
        rows["Bound"] = "{bound:,.0f} (gap {gap:.3%})".format(**result.summary)
    heading = f"{label}{HEADINGS[result.status]} after {result.seconds:.1f} s. {result.message or ''}"
    names = ", ".join(dict.fromkeys(_top_name(file, folder) for file in files))
    width = max(map(len, rows))
    lines = ["", heading.rstrip(), *(f"  {name:<{width}}  {value}" for name, value in rows.items()), ""]
    lines += [f"Note: {note}" for note in result.notes]
    lines += [
        f"Files in {folder}",
        *textwrap.wrap(names, 80, initial_indent="  ", subsequent_indent="  "),
        *(f"Open {folder / file.name}" for file in files if file.name == "report.html"),
    ]
    return "\n".join(lines)


def _top_name(file: Path, folder: Path) -> str:
    top, *below = file.relative_to(folder.expanduser()).parts
    return top + "/" * bool(below)


def _over_limit(result: Result) -> str:
    limited = result.periods[["eens_limit_mwh", "lolp_limit"]].notna().any(axis=1).sum()
    return f"{result.summary['periods_over_limit']} of {limited}" if limited else "no limits are set"
