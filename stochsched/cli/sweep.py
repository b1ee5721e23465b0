"""How a multirun's jobs ended. Launchers may run them elsewhere, so their summaries tell."""

import json
from collections import Counter
from pathlib import Path
from typing import Any, ClassVar

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from stochsched.cli.console import say, short_path
from stochsched.cli.status import multirun_exit_status


class SweepWatcher(Callback):
    """Hydra builds this from conf/config.yaml, and tells it where the multirun's folder is."""

    current: ClassVar["SweepWatcher | None"] = None

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self.folder = Path(str(config.hydra.sweep.dir)).absolute()
        self.earlier = self._summaries()  # the folder may have been used before
        SweepWatcher.current = self

    def conclude(self, seen_here: list[str]) -> int:
        """Print the tally and return the exit status. `seen_here` also has jobs that could write nothing."""
        written = sorted(path for path, _ in self._summaries() - self.earlier)
        statuses = seen_here or [json.loads(path.read_bytes())["status"] for path in written]
        tally = ", ".join(f"{count} {status}" for status, count in Counter(statuses).most_common())
        say(f"\nJobs: {tally}. Their folders are in {short_path(self.folder, Path.cwd())}")
        return multirun_exit_status(statuses)

    def _summaries(self) -> set[tuple[Path, int]]:
        return {(path, path.stat().st_mtime_ns) for path in self.folder.rglob("summary.json")}
