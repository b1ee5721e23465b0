"""The sweeper behind every multirun: Hydra's grid of jobs, ending in a table of them all."""

import json
from collections import Counter
from pathlib import Path
from typing import Any, ClassVar

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser

from stochsched.cli.console import say, short_path
from stochsched.cli.status import multirun_exit_status


class GridSweeper(BasicSweeper):
    __module__ = "hydra_plugins.stochsched"  # Hydra builds no plugin whose name lies outside that package

    exit_status: ClassVar[int | None] = None

    def __init__(self, max_batch_size: int | None, params: dict[str, str] | None = None) -> None:
        self.max_batch_size, self.params, self.batch_index = max_batch_size, params or {}, 0

    def sweep(self, arguments: list[str]) -> Any:
        import pandas as pd

        from stochsched.report.folder import _csv
        from stochsched.report.sweep.table import Row, sweep_table

        assert self.config is not None
        folder, rows = Path(str(self.config.hydra.sweep.dir)).absolute(), []
        for job in (job for batch in super().sweep(arguments) for job in batch):
            path = Path(job.hydra_cfg.hydra.runtime.output_dir)
            given = {o.key_or_group: o.value() for o in OverridesParser.create().parse_overrides(list(job.overrides))}
            given = {key: getattr(value, "text", value) for key, value in given.items()}
            rows.append(Row(given, json.loads((path / "summary.json").read_bytes()), str(path.relative_to(folder))))
        table = sweep_table(rows)
        (folder / "sweep.csv").write_bytes(_csv(table))
        tally = ", ".join(f"{count} {status}" for status, count in Counter(table["status"]).most_common())
        say(f"\nJobs: {tally}. Their folders are in {short_path(folder, Path.cwd())}")
        if study := self.config.get("study"):
            from stochsched.studies import conclude

            for line in conclude(study, pd.DataFrame(table.to_dict("list")), folder):
                say(line)
        GridSweeper.exit_status = multirun_exit_status(list(table["status"]))
