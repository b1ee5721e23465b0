"""Where the command joins Hydra, whichever primary config and sweeper the user has chosen."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.plugins import Plugins
from hydra.experimental.callback import Callback
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig

from stochsched.cli.reuse import hydra_record
from stochsched.cli.sweep import PLUGINS, GridSweeper, Sweep, TrialLauncher

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds conf/ inside the package; a checkout, beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf" / "config.yaml").is_file() else _PACKAGE.parent / "conf"


class Hooks(Callback):
    """Hydra builds this from `OVERRIDE`, and gives no way to reach it: hence the class's variable."""

    OVERRIDE = f"++hydra.callbacks.stochsched._target_={__name__}.Hooks"
    earlier_record: ClassVar[dict[str, bytes]] = {}

    @classmethod
    def install(cls, typed: Sequence[str]) -> None:
        sys.modules[PLUGINS] = sys.modules[Sweep.__module__]
        for plugin in (GridSweeper, TrialLauncher):
            Plugins.instance().register(plugin)
        cls.earlier_record, Sweep.typed, Sweep.current = {}, typed, None

    def on_run_start(self, config: DictConfig, **rest: Any) -> None:
        Hooks.earlier_record = hydra_record(Path(str(config.hydra.run.dir)), config.hydra.output_subdir)

    def on_multirun_start(self, config: DictConfig, **rest: Any) -> None:
        sweeper, launcher = config.hydra.sweeper, config.hydra.launcher
        if sweeper._target_.rpartition(".")[2] in ("BasicSweeper", GridSweeper.__name__):
            sweeper._target_ = f"{PLUGINS}.{GridSweeper.__name__}"
        else:
            TrialLauncher.chosen, launcher._target_ = launcher._target_, f"{PLUGINS}.{TrialLauncher.__name__}"


class BundledConfigs(SearchPathPlugin):
    """With `--config-path`, the groups and experiments in conf/ are still found, after the user's."""

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if all(entry.path != str(CONF) for entry in search_path.get_path()):
            search_path.append("stochsched", str(CONF))
