"""`ehgo init --from`, `--fix` and `ehgo undo`: the aircraft stays the lab's."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from bridge.autopilots.px4.actuation import ThrustScale
from bridge.autopilots.px4.parameters import changes
from bridge.settings import SetupError
from ehgo.adopt import board
from ehgo.adopt.params_file import read_params
from ehgo.adopt.port import port_parameters
from ehgo.analysis.lags import measure_lag
from ehgo.config.load import load_config
from ehgo.live.settings import bridge_settings
from sim.devices.builtin.parameters import USUAL_VERSION, stock_parameters
from tests.bridge import labs
from tests.bridge.labs import HOVER, OWN_QUAD, failures, open_lab, served, write_qgc

THE_LABS_OWN = re.compile(r"MC_|CA_|THR_MDL|MPC_|RC_MAP|SYS_HAS|EKF2_(GPS|MAG|BARO)|.*_FUNC")
QUAD = stock_parameters(USUAL_VERSION, "PWM_AUX") | {"RC_MAP_FLTMODE": 6} | OWN_QUAD


def adopt(ehgo_inline, tmp_path, parameters=QUAD, *options):
    file = write_qgc(tmp_path / "own.params", parameters)
    return ehgo_inline("init", "--from", file, "--json", *options)


def test_a_parameter_file_gives_geometry_spins_pins_curve_hover_and_gains(ehgo_inline, tmp_path):
    written = adopt(ehgo_inline, tmp_path, QUAD, "--mass", 1.9).json
    config = load_config(written["config"])
    expected = [[0.17, 0.18, 1], [-0.17, -0.18, 1], [0.17, -0.18, -1], [-0.17, 0.18, -1]]
    assert config.vehicle.rotors.tolist() == expected
    assert (config.autopilot.bank, config.autopilot.channels) == ("PWM_AUX", [4, 5, 6, 3])
    scale = ThrustScale(bridge_settings(config).airframe)
    assert scale.model_factor == 0.6 and scale.hover == pytest.approx(0.56, abs=0.002)
    gains = np.array(config.link.rate_loop_gain) / scale.authority()
    assert gains == pytest.approx([0.8 * 0.14, 0.13, 0.25], rel=0.002)
    assert not written["placeholders"] and written["origins"]["vehicle.inertia"].startswith("estim")
    assert "# ESTIMATED from the mass and the size." in Path(written["config"]).read_text()


def test_the_proposal_leaves_the_labs_own_alone_and_comes_with_its_undoing(ehgo_inline, tmp_path):
    written = adopt(ehgo_inline, tmp_path, QUAD | {"EKF2_EV_CTRL": 4}, "--mass", 1.9).json
    new, old = (read_params(Path(written[name])).values for name in ("params", "undo"))
    assert not [name for name in new if THE_LABS_OWN.match(name)]
    assert (new["EKF2_EV_CTRL"], old["EKF2_EV_CTRL"]) == (15, 4)
    assert {c["name"]: (c["old"], c["new"]) for c in written["changes"]} == {
        name: (old[name], new[name]) for name in old
    }
    assert [type(old[name]) for name in old] == [type(QUAD[name]) for name in old]


@pytest.mark.parametrize("layout", ["quad-x", "hex-x", "octo-x"])
def test_with_nothing_to_read_nothing_of_the_labs_is_proposed(ehgo_inline, layout):
    written = ehgo_inline("init", "--mass", 6, "--set", f"vehicle.layout={layout}", "--json").json
    assert not [n for n in read_params(Path(written["params"])).values if THE_LABS_OWN.match(n)]
    assert written["placeholders"] == ["vehicle.thrust_coefficient"]
    assert 0.1 < load_config(written["config"]).vehicle.inertia[0] < 0.3


def test_without_a_mass_it_keeps_placeholders_that_hover_as_px4_does(ehgo_inline, tmp_path):
    written = adopt(ehgo_inline, tmp_path).json
    assert written["placeholders"] == [
        "vehicle.mass",
        "vehicle.inertia",
        "vehicle.thrust_coefficient",
    ]
    airframe = bridge_settings(load_config(written["config"])).airframe
    assert ThrustScale(airframe).hover == pytest.approx(0.56, abs=0.002)


def test_a_generic_airframes_unit_arms_are_given_a_size(ehgo_inline, tmp_path):
    unit = {name: float(np.sign(v)) for name, v in QUAD.items() if re.match(r"CA_ROTOR._P", name)}
    config = load_config(adopt(ehgo_inline, tmp_path, QUAD | unit, "--mass", 2).json["config"])
    assert config.vehicle.reach == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(
    ("wrong", "options", "words"),
    [
        ({"CA_AIRFRAME": 2}, [], "no multirotor"),
        ({"CA_ROTOR_COUNT": 0}, [], "does not place 4 to 12 rotors"),
        ({"PWM_AUX_FUNC3": 0}, [], "no bank of pins has Motor 1 to 4"),
        ({"PWM_AUX_FUNC3": 301}, [], "ehgo undo"),
        ({"MPC_THR_HOVER": 0.95}, [], "hovers at 95%"),
        ({"MC_ROLLRATE_P": "fast"}, [], "MC_ROLLRATE_P is 'fast'"),
        ({"CA_ROTOR2_KM": float("nan")}, [], "CA_ROTOR2_KM is nan"),
        ({}, ["--mass", 1900], "Grams? Write 1.9"),
        ({}, ["--mass", -1], "positive number"),
        ({}, ["--set", "vehicle.layout=hex-x"], "Leave out that --set"),
    ],
)
def test_what_cannot_be_adopted_is_refused_and_nothing_is_written(
    ehgo_inline, tmp_path, wrong, options, words
):
    done = adopt(ehgo_inline, tmp_path, QUAD | wrong, *options)
    assert done.returncode == 2 and words in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["own.params"]


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\t", ";").replace("0.", "0,").encode(),
        lambda text: text.replace("\t", "  ").encode("utf-8-sig"),
        lambda text: re.sub(r"(?m)^1\t1\t(\w+)\t(\S+)\t\d$", r"\1,\2", text).encode(),
        lambda text: re.sub(r"(?m)(^|\t)(\d)(?=\t|$)", r"\1\2.0", text).encode(),
        lambda text: (text + "1\t100\tMC_ROLLRATE_P\t9.0\t9\n").encode(),
    ],
)
def test_a_parameter_file_reads_alike_however_it_was_saved(tmp_path, saved):
    file = write_qgc(tmp_path / "own.params", OWN_QUAD)
    file.write_bytes(saved(file.read_text()))
    assert repr(read_params(file).values) == repr(OWN_QUAD)


@pytest.mark.parametrize(
    ("actual", "wanted"),
    [
        ({"MAV_1_CONFIG": 0}, ["MAV_1_CONFIG", "MAV_1_MODE", "MAV_1_RATE", "SER_TEL2_BAUD"]),
        ({"MAV_2_CONFIG": 101, "MAV_2_MODE": 2, "MAV_2_RATE": 70000, "SER_TEL1_BAUD": 921600}, []),
        ({"MAV_1_CONFIG": 102, "MAV_1_MODE": 0}, []),  # a telemetry radio
        ({"UXRCE_DDS_CFG": 102}, []),
    ],
)
def test_a_port_that_is_in_use_is_left_to_its_user(actual, wanted):
    assert list(port_parameters(actual, [])) == wanted


def test_a_value_outside_px4s_range_is_never_set():
    late = bridge_settings(load_config("arena", {"sensors.position_delay": 0.15}))
    with pytest.raises(SetupError, match="EKF2_EV_DELAY would have to be 160"):
        changes(late, QUAD | {"EKF2_DELAY_MAX": 100.0})


@pytest.mark.parametrize("truth", [0.03, 0.06, 0.12])
def test_a_lag_is_measured_though_the_command_answers_the_noise(truth):
    random, ticks = np.random.default_rng(3), 4000
    push, wish = signal.lfilter([0.05], [1.0, -0.9], random.standard_normal((2, ticks)))
    asked, rate, angle, inner, outer = np.zeros(ticks), np.zeros(ticks), 0.0, 0.0, 0.0
    for tick in range(ticks):
        rate[tick] = outer + push[tick]
        asked[tick] = wish[tick] - 3.0 * angle
        for _ in range(10):
            inner += (asked[tick] - inner) * 0.002 / truth
            outer += (inner - outer) * 0.002 / truth
            angle += 0.001 * (outer + push[tick])
    everywhere = np.ones(ticks, bool)
    assert measure_lag(asked, rate, everywhere).seconds == pytest.approx(truth + 0.005, rel=0.2)
    assert measure_lag(asked, random.standard_normal(ticks), everywhere) is None


@pytest.mark.parametrize(
    ("name", "channels", "hover", "measures_lags"),
    [
        ("v1.13.1_vision_offboard", [1, 2, 3, 4], 0.34, True),
        ("v1.14.0_octo", [*range(1, 9)], 0.65, True),
        ("v1.14_vicon_pair1", [1, 4, 2, 3], 0.35, False),
        ("v1.15.1_quad", [1, 2, 3, 4], 0.52, True),
    ],
)
def test_a_real_log_and_a_mass_give_a_config_that_lands(
    ehgo_inline, data, name, channels, hover, measures_lags
):
    written = ehgo_inline("init", "--from", data / f"ulog/{name}.ulg", "--mass", 1.5, "--json").json
    config = load_config(written["config"])
    assert config.autopilot.channels == channels and not written["placeholders"]
    assert ThrustScale(bridge_settings(config).airframe).hover == pytest.approx(hover, abs=0.01)
    if measures_lags:
        lags = (1.0 + np.array(config.link.rate_loop_damping)) / config.link.rate_loop_gain
        assert 0.04 < min(lags[:2]) <= max(lags[:2]) < 0.1 < lags[2]
        assert 0.026 < config.vehicle.rotor_time_constant < 0.091
    assert ehgo_inline("sim", written["config"], "--no-report").returncode == 0


def test_a_connection_is_adopted_and_fixed_and_one_command_undoes_it(ehgo_inline, tmp_path):
    with served(QUAD | {"MAV_SYS_ID": 3}, bank="PWM_AUX") as pixhawk:
        before = dict(pixhawk.autopilot.parameters)
        options = ["--from", pixhawk.connection, "--mass", 1.9, "--output", "motors", "--json"]
        config = load_config(ehgo_inline("init", *options).json["config"])
        assert pixhawk.autopilot.parameters == before
        assert (config.autopilot.system_id, config.autopilot.channels) == (3, [4, 5, 6, 3])
        with board.connected(config, None) as station:
            backup = board.Backup(tmp_path / "old.params", pixhawk.connection)
            changed = board.fix(station, backup, [].append)
        now = pixhawk.autopilot.parameters
        assert (now["PWM_AUX_FUNC3"], now["PWM_AUX_MIN3"], now["RC_MAP_FLTMODE"]) == (301, 1100, 0)
        assert ehgo_inline("undo", changed.undo, "--json").json["restored"]
        assert pixhawk.autopilot.parameters == pytest.approx(before)
        changed.undo.write_text(changed.undo.read_text().replace("Board: 1", "Board: 2"))
        assert "another autopilot" in ehgo_inline("undo", changed.undo).stderr


def test_parameters_change_only_when_asked_and_only_once_saved(px4, tmp_path):
    wrong = {"COM_OBL_RC_ACT": 0, "COM_RC_OVERRIDE": 3, "COM_OF_LOSS_T": 1.0}
    with open_lab(HOVER, px4=px4, parameters=wrong) as lab:
        heard = labs.overhear(lab)
        assert set(failures(lab.preflight())) == {"failsafes"}
        (tmp_path / "file").touch()
        with pytest.raises(OSError):
            board.fix(lab.station, board.Backup(tmp_path / "file" / "old.params", ""), print)
        labs.wait(lab, 0.2)
        assert not [message for _, message in heard if message.get_type() == "PARAM_SET"]
        changed = board.fix(lab.station, board.Backup(tmp_path / "old.params", ""), print)
        assert {c.name: c.old for c in changed.taken} == read_params(changed.undo).values == wrong
        assert lab.station.autopilot.parameters["COM_RC_OVERRIDE"] == 1  # the other bit is kept
        assert not failures(lab.preflight())


@pytest.mark.parametrize(
    ("version", "parameters", "words"),
    [
        ((1, 17, 0, 0), {"PWM_MAIN_TIM0": -3}, "sends DShot only to its own motors"),
        (USUAL_VERSION, {"PWM_MAIN_FUNC9": 301}, "would follow a rotor's throttle"),
        (USUAL_VERSION, {f"PWM_MAIN_FUNC{n}": 107 - n for n in range(1, 7)}, "somewhere else"),
    ],
)
def test_a_set_up_that_cannot_work_is_not_begun(tmp_path, version, parameters, words):
    said = []
    with open_lab(HOVER, parameters={"COM_OBL_RC_ACT": 0, **parameters}, version=version) as lab:
        changed = board.fix(lab.station, board.Backup(tmp_path / "old.params", ""), said.append)
        assert lab.rig.autopilot.parameters["COM_OBL_RC_ACT"] == 0
    assert words in said[0] and changed == ([], None)


def test_sitl_lands_on_an_aircrafts_own_gains_and_motor_map(ehgo_inline, tmp_path, px4, output):
    options = ["--params", write_qgc(tmp_path / "own.params", OWN_QUAD), "--output", output]
    options += [*labs.as_options(labs.QUICK_LANDING), *["--px4", labs.PX4] * px4]
    done = ehgo_inline("sitl", "arena", *options, "--no-report", "--json")
    assert done.json["outcome"] == "landed" and "its 4 rotors" in done.stderr
