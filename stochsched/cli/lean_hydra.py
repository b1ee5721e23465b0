"""Hydra's composing, with the work left out that it repeats. A sweep composes its config anew for every job.

Importing this module is what applies it, so that a sweep's workers gain too.
"""

from copy import copy, deepcopy
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import yaml
from hydra._internal import defaults_list
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import CachingConfigRepository, ConfigRepository
from hydra.core.object_type import ObjectType
from omegaconf import DictConfig, _utils, base

_merge, _list_choices = ConfigLoaderImpl._compose_config_from_defaults_list, defaults_list._create_interpolation_map
_load, _python_loader = ConfigRepository.load_config, _utils.get_yaml_loader
_loaded: dict[tuple[object, ...], Any] = {}
_merged: dict[str, DictConfig] = {}


def _load_once(repository: ConfigRepository, config_path: str) -> Any:
    """A file is known by its content, so an edit to it is seen. Hydra's own configs never change."""
    source = repository._find_object_source(config_path, ObjectType.CONFIG)
    if source is None or not (source.scheme() == "file" or config_path.startswith("hydra/")):
        return _load(repository, config_path)
    text = source.scheme() == "file" and Path(source.path, source._normalize_file_name(config_path)).read_bytes()
    if (key := (source.provider, source.path, config_path, text)) not in _loaded:
        _loaded[key] = _load(repository, config_path)
    return _loaded[key]


def _merge_once(loader: ConfigLoaderImpl, defaults: list[Any], repo: Any) -> DictConfig:
    key = repr([(entry.config_path, entry.package, repo.load_config(entry.config_path)) for entry in defaults])
    if key not in _merged:
        _loaded.clear()  # merging takes them apart
        _merged[key] = _merge(loader, defaults, repo)
    return deepcopy(_merged[key])


def _choices_if_needed(overrides: Any, entries: list[Any], self_added: bool) -> DictConfig | None:
    """Only an interpolation in a defaults list reads them."""
    needed = "${" in repr([entries, overrides.override_choices])
    return _list_choices(overrides, entries, self_added) if needed else None


def _share_sources(repository: CachingConfigRepository, delegate: Any) -> None:
    """Hydra would copy the whole store of schemas, though it only ever replaces the list of sources."""
    repository.delegate, repository.cache = copy(delegate), {}


def _copy_metadata(metadata: base.Metadata, memo: dict[int, Any]) -> base.Metadata:
    """Every node has this record, and only these two of its fields can change in place."""
    twin = object.__new__(type(metadata))
    vars(twin).update(vars(metadata), flags=copy(metadata.flags))
    twin.resolver_cache = deepcopy(known, memo) if (known := metadata.resolver_cache) else known.copy()
    return twin


@cache
def _yaml_loader() -> Any:
    """OmegaConf's rules on libyaml's parser."""
    rules = _python_loader()
    if not yaml.__with_libyaml__:
        return rules
    return type("Loader", (yaml.cyaml.CParser, rules), {"__init__": yaml.CSafeLoader.__init__})


ConfigLoaderImpl._compose_config_from_defaults_list = _merge_once  # type: ignore[method-assign, assignment]
ConfigRepository.load_config = _load_once  # type: ignore[method-assign, assignment]
CachingConfigRepository.__init__ = _share_sources  # type: ignore[method-assign, assignment]
defaults_list._create_interpolation_map = _choices_if_needed  # type: ignore[assignment]
base.Metadata.__deepcopy__ = _copy_metadata  # type: ignore[attr-defined]
base.parse = lru_cache(1000)(base.parse)
_utils.get_yaml_loader = _yaml_loader
