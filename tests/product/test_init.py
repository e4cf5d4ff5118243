"""The configs that `ehgo init` writes, indoors and out, and what it says of its source."""

from pathlib import Path

import pytest

from ehgo import InputError, load_config

PARAMS = Path(__file__).parent / "params"
X500 = ("--set", "vehicle=x500")
ADOPTED = ("--from", PARAMS / "simulator.params", "--mass", 1.5)


@pytest.mark.parametrize("aircraft", [X500, ADOPTED], ids=["named", "adopted"])
@pytest.mark.parametrize(("pad", "gnss"), [("beacon+tag", "plain"), ("beacon", "rtk")])
def test_an_outdoor_config(ehgo_inline, aircraft, pad, gnss):
    sources = ("--set", "sources.aircraft=estimator", "--set", f"sources.pad={pad}")
    path = Path(ehgo_inline("init", "o.toml", *aircraft, *sources, "--json").json["config"])
    config, text = load_config(path), path.read_text("utf-8")
    assert (config.sources.pad, config.gnss.kind, config.fence.size) == (pad, gnss, (60, 60, 15))
    assert config.beacon.offset == (0, 0, 0)
    assert ("[beacon]" in text, "[mocap]" in text, "[tag]" in text) == (True, False, "tag" in pad)


def test_a_labs_config_is_simulated_with_a_labs_flaws_and_the_same_gains(ehgo_inline):
    config = load_config(ehgo_inline("init", *X500, "--json").json["config"])
    assert config.sensors.gap_rate == load_config("lab").sensors.gap_rate > 0
    plain = load_config("arena", {"vehicle": "x500", "link.output": "rates"})
    assert (config.tuning, config.link) == (plain.tuning, plain.link)


def test_a_simulators_parameters_are_called_so(ehgo_inline):
    assert "are a simulator's" in ehgo_inline("init", *ADOPTED).stdout


def test_a_line_of_another_vehicles_is_named(ehgo_inline):
    done = ehgo_inline("init", "--from", PARAMS / "stray_vehicle_id.params", "--mass", 1.5)
    assert (done.returncode, "line 36: MPC_THR_HOVER is vehicle 7's" in done.stderr) == (2, True)


def test_a_section_pasted_in_a_second_time(tmp_path):
    (tmp_path / "a.toml").write_text("[target]\nspeed = 1\n[target]\nheight = 1\n")
    with pytest.raises(InputError, match=r"\[target\] is there twice \(at line 3"):
        load_config(tmp_path / "a.toml")
