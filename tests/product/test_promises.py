"""What users' scripts and files rely on. Add to these lists and fixtures; never take from them."""

import inspect
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer.main
from pyulog import ULog

import ehgo
from ehgo.cli.app import app
from ehgo.config.build import core_params
from ehgo.config.load import override, shipped_names, to_table
from ehgo.config.schema import FAULT_KINDS
from firmware_core.records import Cause, Command, Phase, Reason

FIXTURES = Path(__file__).parents[1] / "fixtures"

RUN = "--set --out --no-report --json"
FILE = "--column --object --units --frame --rate"
FLIGHT = f"--target --start {FILE} --fault --seed {RUN}"
READING = f"--mocap {FILE} --motor-range {RUN}"
COMMANDS = {
    "sim": f"SCENARIO {FLIGHT}",
    "sitl": f"SCENARIO --px4 --attach --output --link --realtime --params {FLIGHT}",
    "hitl": f"PORT SCENARIO --baud --output --fix {FLIGHT}",
    "init": "CONFIG --output --params-only --from --mass --set --out --json",
    "check": "CONFIG --fix --tilt --motors --set --json",
    "fly": f"CONFIG --script --stand-by {RUN}",
    "rig": f"SCENARIO --px4 --output --link --target --start {FILE} --fault --set --seed --out "
    "--json --params --param --firmware --pilot --flights",
    "apply": "LOG CONFIG --json",
    "undo": "FILES --connection --set --json",
    "replay": f"LOG --csv --plot {READING}",
    "identify": f"LOG --mass {READING}",
    "sweep": f"SCENARIO --runs --workers --scheduler {FLIGHT}",
    "tune": f"SCENARIO --chatter --generations --time-limit --seed {RUN}",
    "paper": f"--seed {RUN}",
    "export": "CONFIG --cpu --out --set --json",
}

SCORE = """outcome reason touchdown_error_m touchdown_speed_mps tracking_rms_m max_tilt_deg
    motor_chatter touchdown_time_s motor_stop_delay_s time_to_land_s go_arounds pad_speed_mps
    landings following_tilt_deg deck_tilt_deg rest_error_m strikes declined"""
JSON_KEYS = {
    "sim --no-report": f"{SCORE} log report",
    "sitl --set mission.land=false --set mission.duration=0.5 --no-report": f"""{SCORE} disarmed
        own_outcome notes log report""",
    "sim --target track.gpx --no-report": "track_duration_s warnings",
    "paper --no-report": "claims report",
    "tune --generations 1 --no-report": "tuning before after rule generations file report",
    "init": "config params undo changes origins placeholders notes",
    "replay flight.ulg --no-report": """duration_s rotors identical first_difference_s
        largest_differences velocity_difference_mps mocap_offset_s findings limits assumptions
        csv report earlier_law""",
    "sweep --runs 1 --workers 1 --no-report": """runs landed completed safe timeout crashed
        success_rate success_rate_ci95 touchdown_error_p50_m touchdown_error_p95_m
        tracking_rms_p50_m tracking_rms_p95_m ticks_per_s declined struck rest_error_p95_m
        touchdown_speed_p95_mps failures table report time_to_land_p50_s
        time_to_land_p95_s max_tilt_p95_deg""",
    "sweep --target track.gpx --runs 1 --workers 1 --no-report": "track_duration_s warnings",
}

# A release may add arguments that have defaults.
SIGNATURES = {
    "make_controller": "scenario overrides",
    "load_config": "source overrides",
    "simulate": "config",
    "read_log": "path",
    "Controller": "config",
    "Controller.command": "self name",
    "Controller.step": "self position attitude target trajectory target_jerk ages missed_ticks "
    "battery gyro accel target_attitude estimator beacon tag",
}
OUTPUT = """rotor_speeds body_rates thrust phase reason position velocity attitude angular_velocity
    disturbance angular_disturbance target_position target_velocity reference rejected_positions
    rejected_attitudes rejected_targets position_accepted target_accepted attitude_from_mocap
    saturated go_arounds go_around_cause gain_scale camera_lag target_uncertainty beacon_error
    tag_accepted"""

# In the order of the numbers that logs store.
NUMBERED = {
    Phase: """idle takeoff hold track descend go_around landed wait floor_landing blind_descent
        handover killed return""",
    Command: "none takeoff hold track land abort down kill release",
    Reason: """none target_lost target_outside_fence position_lost attitude_lost low_battery
        operator no_lift_off control_taken fence_breached not_ready pad_uncertain""",
    Cause: """none off_centre pad_swerved pushed_aside camera_gap no_deck called_off tipping
        pad_uncertain deck_tilted""",
}


def missing(promised, present):
    return [name for name in promised.split() if name not in present]


@pytest.mark.parametrize("command", COMMANDS)
def test_commands_keep_their_arguments_and_flags(command):
    parameters = typer.main.get_command(app).commands[command].params
    names = [name for parameter in parameters for name in parameter.opts]
    arguments = [name.upper() for name in names if not name.startswith("-")]
    promised = [name for name in COMMANDS[command].split() if name.isupper()]
    assert arguments[: len(promised)] == promised
    assert missing(COMMANDS[command], names + arguments) == []


def test_a_new_command_is_added_to_the_promises():
    assert set(typer.main.get_command(app).commands) == set(COMMANDS)


@pytest.mark.parametrize("line", JSON_KEYS)
def test_json_keeps_its_keys(line, ehgo_inline, tmp_path, brief_tuning):
    shutil.copy(FIXTURES / "format1.ulg", tmp_path / "flight.ulg")
    shutil.copy(FIXTURES / "recordings" / "track.gpx", tmp_path)
    assert missing(JSON_KEYS[line], ehgo_inline(*line.split(), "--json").json) == []


def test_a_sweeps_table_keeps_its_columns(ehgo_inline):
    done = ehgo_inline("sweep", "lab", "--runs", 1, "--workers", 1, "--no-report", "--json")
    headings = Path(done.json["table"]).read_text(encoding="utf-8").splitlines()[0].split(",")
    assert missing(f"run {SCORE} seed airspeed_mps headwind_mps", headings) == []


def test_a_finding_keeps_its_keys(ehgo_inline):
    log = ehgo_inline("sim", "arena", "--fault", "rotor-weak@3+30", "--no-report", "--json")
    finding, *_ = ehgo_inline("replay", log.json["log"], "--no-report", "--json").json["findings"]
    assert missing("kind text remedy", finding) == []


def test_identify_keeps_its_keys(ehgo_inline):
    shorter = ("--set", "mission.duration=12", "--no-report", "--json")
    log = ehgo_inline("sim", "identify", *shorter).json["log"]
    result = ehgo_inline("identify", log, "--no-report", "--json").json
    keys = "vehicle fitted not_excited held_out_r2 held_out_lift_error assumptions report"
    assert missing(keys, result) == []
    assert missing("thrust_coefficient rotor_time_constant inertia", result["vehicle"]) == []


@pytest.mark.parametrize("name", SIGNATURES)
def test_functions_keep_their_arguments(name):
    function = ehgo
    for part in name.split("."):
        function = getattr(function, part)
    parameters, promised = inspect.signature(function).parameters, SIGNATURES[name].split()
    assert list(parameters)[: len(promised)] == promised
    assert all(p.default is not p.empty for p in list(parameters.values())[len(promised) :])


def test_objects_keep_their_attributes():
    flight = ehgo.simulate(ehgo.load_config("track", {"mission.duration": 1}))
    for thing, names in [
        (ehgo, "Controller InputError Output load_config make_controller read_log simulate"),
        (ehgo.make_controller().step(None, None), OUTPUT),
        (flight.score, SCORE),
        (flight.log, "times inputs outputs truth config source topics info"),
    ]:
        assert [name for name in names.split() if not hasattr(thing, name)] == []
    assert issubclass(ehgo.InputError, ValueError)


def test_shipped_names_stay():
    scenarios = (
        "arena boat figure8 identify lab landing paper track truck boat-gnss truck-gnss rover-tag"
    )
    assert missing(scenarios, shipped_names()) == []
    assert missing("default paper", shipped_names("tunings")) == []
    assert missing("hummingbird x500", shipped_names("vehicles")) == []
    faults = "target-lost vehicle-lost spike frozen attitude-lost link-lost stall rotor-weak"
    faults += " beacon-lost tag-lost estimator-reset"
    assert missing(faults, FAULT_KINDS) == []


@pytest.mark.parametrize("kind", NUMBERED, ids=lambda kind: kind.__name__)
def test_the_numbers_in_logs_keep_their_meaning(kind):
    names = NUMBERED[kind].split()
    assert [kind(number).name.lower() for number in range(len(names))] == names


def assert_holds(config, written):
    """Every key that was written has come back with its value."""
    loaded = to_table(config)
    for name, value in written.items():
        kept = (
            {key: loaded[name].get(key) for key in value} if type(value) is dict else loaded[name]
        )
        assert kept == value


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.toml")), ids=lambda path: path.name)
def test_an_old_config_opens_whole(path):
    assert_holds(ehgo.load_config(path), tomllib.loads(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("tunings/*")), ids=lambda path: path.name)
def test_an_old_tuning_opens_whole_reaches_the_core_and_lands(path):
    stored = tomllib.loads(path.read_text(encoding="utf-8"))
    config, tuning = ehgo.load_config("landing", {"tuning": path}), stored["tuning"]
    assert_holds(config, stored)
    gains = core_params(config)["gains"]
    assert gains["position"][0] == tuning["position_bandwidth"] ** 2
    assert (gains["rate"][0], gains["smoothing"]) == (tuning["rate_gain"], tuning["smoothing"])
    assert gains["pursuit_jerk"] == tuning["pursuit_jerk"]
    assert ehgo.simulate(config).score.outcome == "landed"
    # The design rule would answer another aircraft and link with other gains.
    assert_holds(override(config, {"link.command_delay": 0.03, "link.output": "rates"}), stored)


def test_an_old_log_replays_as_an_earlier_laws(ehgo_inline):
    done = ehgo_inline("replay", FIXTURES / "format1.ulg", "--json")
    assert (done.returncode, done.json["earlier_law"], done.json["identical"]) == (0, True, False)
    page = Path(done.json["report"]).read_text(encoding="utf-8")
    for words in ("An earlier control law flew", "north, new", "north, as flown"):
        assert words in page
    assert "earlier control law" in ehgo_inline("replay", FIXTURES / "format1.ulg").stdout


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.ulg")), ids=lambda path: path.name)
def test_an_old_log_opens_whole(path):
    log, raw = ehgo.read_log(path), ULog(str(path))
    assert_holds(log.config, tomllib.loads("".join(raw.msg_info_multiple_dict["ehgo_config"][0])))
    assert log.info["result"]["outcome"]
    assert len(raw.data_list) == 3
    for topic in raw.data_list:
        rows = getattr(log, topic.name.removeprefix("ehgo_"))
        assert np.array_equal(log.times, topic.data.pop("timestamp") / 1e6)
        for label, column in topic.data.items():
            name, _, index = label.rstrip("]").partition("[")
            kept = rows[name].reshape(len(rows), -1)[:, int(index or 0)]
            assert np.array_equal(kept, column), label
