"""Composing gives what Hydra would, whatever was composed before."""

import hydra
import pytest

from stochsched.cli import lean_hydra  # noqa: F401


@pytest.fixture
def compose(tmp_path):
    def compose(*overrides, **files):
        for name, text in files.items():
            path = tmp_path / f"{name.replace('_', '/')}.yaml"
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)
        with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
            return hydra.compose("config", overrides)

    return compose


def test_no_value_leaks_into_the_next_config_and_an_edit_is_seen(compose):
    compose("a.x=5", "b.y=[6]", config="defaults: [a: one, _self_]\nb: {y: [2]}", a_one="x: 1e3")
    for _ in range(3):
        config = compose()
        assert config == {"a": {"x": 1000}, "b": {"y": [2]}}
        config.b.y.append(7)
    assert compose(a_one="x: 1e4").a.x == 10_000


def test_a_defaults_list_can_interpolate(compose):
    files = {"a_one": "x: 1", "a_two": "x: 2", "b_one": "y: 1", "b_two": "y: 2"}
    assert compose(config="defaults:\n- a: one\n- b: ${a}", **files).b.y == 1
    assert compose("a=two").b.y == 2
    assert compose("a=two", "b=${a}", config="defaults: [a: one, b: one]").b.y == 2
