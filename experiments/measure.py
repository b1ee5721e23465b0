"""Run the command as a user would, and measure it."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from stochsched import Case, write_case


def run_command(case: Case | str, *overrides: str, launcher: Sequence[str | Path] = ()) -> dict:
    """The run's summary, with `wall_s` and `peak_mb` of the whole process. Needs Linux or macOS."""
    with tempfile.TemporaryDirectory() as scratch:
        if isinstance(case, Case):
            write_case(case, Path(scratch, case.name))
            case = str(Path(scratch, case.name))
        folder = Path(scratch, "run")
        command = [
            *launcher,
            sys.executable,
            "-m",
            "stochsched",
            f"case='{case}'",
            f"hydra.run.dir='{folder}'",
            *overrides,
        ]
        # With no cached bytecode, every run would compile the libraries again.
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment)
        usage = os.wait4(process.pid, 0)[2]
        wall_s = time.perf_counter() - began
        peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return json.loads((folder / "summary.json").read_text()) | {"wall_s": wall_s, "peak_mb": peak_mb}


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())
    return f"{model}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def start_table(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
