import pickle
import re

import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from stochsched import InputError, Settings
from stochsched.cli.launch import CONF
from stochsched.cli.request import COMMAND_KEYS
from stochsched.settings import IsoSettings
from tests.paths import ROOT

DOC = ROOT / "docs" / "reference/settings.md"


def faults_of(make, **given):
    with pytest.raises(InputError) as caught:
        make(**given)
    return caught.value.faults


def test_every_fault_is_listed_with_its_key_value_and_expectation():
    assert faults_of(Settings, seed=-1, model={"shortage_penalty": "much"}, iso={"lolp_limit": 2, "rule": "x"}) == (
        "seed: found -1, expected a whole number (at least 0)",
        "model.shortage_penalty: found 'much', expected a number (at least 0)",
        "iso.lolp_limit: found 2, expected a number (at least 0 and at most 1), or null",
        "iso.rule: found 'x', expected one of anticipated, lagged, or module:name",
    )


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("max_rounds", True),
        ("max_rounds", 2.5),
        ("max_rounds", "3"),
        ("max_rounds", None),
        ("eens_limit", False),
        ("eens_limit", np.True_),
        ("eens_limit", float("nan")),
        ("eens_limit", float("inf")),
        ("eens_limit", [1]),
        ("enabled", 0),
    ],
)
def test_values_of_the_wrong_kind_are_refused(key, value):
    (fault,) = faults_of(IsoSettings, **{key: value})
    assert fault.startswith(f"iso.{key}: found ")


def test_numbers_from_numpy_and_whole_floats_are_taken():
    settings = Settings(seed=np.int64(3), search={"moves": 1e5}, iso={"eens_limit": np.float32(2)})
    assert (settings.seed, settings.search.moves, settings.iso.eens_limit) == (3, 100_000, 2)
    assert type(settings.seed) is type(settings.search.moves) is int


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ({"sede": 1}, "seed"),
        ({"iso": {"eens_limt": 1}}, "iso.eens_limit"),
        ({"particles": 1}, "swarm.particles"),
        ({"modle": {"backup_reward": 1}}, "model.backup_reward"),
    ],
)
def test_an_unknown_key_gets_the_nearest_name(given, meant):
    assert f"did you mean '{meant}'" in faults_of(Settings, **given)[0]


def test_replace_keeps_the_rest_of_a_group_and_checks_the_change():
    first = Settings(model={"shortage_penalty": 80})
    assert first.replace(model={"backup_reward": 0}) == Settings(model={"shortage_penalty": 80, "backup_reward": 0})
    assert first.model.backup_reward == 5
    assert len(faults_of(first.replace, seed=-1, model=3)) == 2
    assert len(faults_of(first.model_copy, update={"seed": -1})) == 1
    with pytest.raises(InputError, match="replace"):
        first.seed = 1


def test_settings_survive_pickle_and_json():
    settings = Settings(seed=2, iso={"rule": "lagged"})
    assert pickle.loads(pickle.dumps(settings)) == settings
    assert Settings.model_validate_json(settings.model_dump_json()) == settings


def test_conf_holds_the_same_defaults():
    with initialize_config_dir(str(CONF), version_base="1.3"):
        config = OmegaConf.to_container(compose("config"))
    assert config == COMMAND_KEYS | Settings().model_dump()


def test_the_manual_gives_every_key_with_its_default():
    rows = dict(re.findall(r"^\| `([\w.]+)` \| `([^`]*)` \|", DOC.read_text(encoding="utf-8"), re.MULTILINE))
    defaults = COMMAND_KEYS | {key: field.default for key, field in Settings.leaves().items()}
    assert rows == {key: "null" if value is None else str(value).lower() for key, value in defaults.items()}


def test_every_count_has_a_limit():
    unlimited = {"seed", "model.replan_from"}  # neither is a count
    for key, field in Settings.leaves().items():
        if field.annotation in (int, int | None) and key not in unlimited:
            group, _, name = key.partition(".")
            (fault,) = faults_of(Settings, **{group: {name: 10**19} if name else 10**19})
            assert fault.startswith(key) and "at most" in fault
    assert "at most 10,000,000" in faults_of(Settings, swarm={"particles": 1e9})[0]
