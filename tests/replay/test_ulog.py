"""PX4's logs: each release's way of recording a flight gives the same flight."""

import numpy as np
import pytest
from replay import made

from ehgo.analysis.replay.run import replay
from ehgo.errors import InputError
from ehgo.formats.ulog import read_ulog


@pytest.fixture
def log(tmp_path):
    """The arena flight as PX4 logs it. Change `topics` and `parameters`, then `write()`."""

    class Log:
        flown = made.flight()
        true = made.signals(flown)
        topics, parameters = made.px4_topics(flown), made.px4_parameters(flown)

        def drop(self, *names):
            for name in names:
                del self.topics[name]

        def write(self):
            return made.write_ulog(tmp_path / "px4.ulg", self.topics, self.parameters)

        def speed_error(self, flight):
            ticks = np.rint((flight.motors.times - made.BOOT) / 0.01).astype(int)
            return abs(flight.motors.values - self.true.speeds[ticks]).max()

    return Log()


def test_estimates_match_the_truth(log):
    result = replay(log.write())
    assert np.median(made.errors(result, log.flown, "velocity")) < 0.05
    assert np.median(made.errors(result, log.flown, "disturbance")) < 0.25
    assert result.velocity_difference < 0.05
    assert result.flight.rotor_count == 4
    np.testing.assert_allclose(result.estimates.rotors, log.true.rotors, atol=1e-6)


def test_the_autopilots_velocity_is_never_an_input(log):
    before = replay(log.write())
    log.topics["vehicle_local_position"]["vx"] += 1.0
    after = replay(log.write())
    np.testing.assert_array_equal(
        after.estimates.rows["velocity"], before.estimates.rows["velocity"]
    )
    assert after.velocity_difference == pytest.approx(1.0, abs=0.05)
    assert "estimator" in [finding.kind for finding in after.findings]


def test_motor_commands_are_filled_in_from_the_setpoints(log):
    flight = read_ulog(log.write())
    assert flight.motors.rate == pytest.approx(50.0)
    assert log.speed_error(flight) < 0.002


@pytest.mark.parametrize(
    ("low", "high", "parameters"),
    [
        (1100, 1900, {"PWM_MIN": 1100, "PWM_MAX": 1900}),  # 1.11
        (1075, 1950, {"PWM_MAIN_MIN": 1075, "PWM_MAIN_MAX": 1950, "PWM_MAIN_MIN1": -1}),  # 1.13
        (200, 1999, {"DSHOT_MIN": 0.1}),
        (0, 8191, {}),  # DroneCAN
    ],
)
def test_a_release_without_control_allocation(log, low, high, parameters):
    log.drop("actuator_motors", "vehicle_torque_setpoint")
    log.topics["actuator_outputs.0"] = made.output_topic(log.flown, 1000, 2000, pins=(4, 5, 6, 7))
    log.topics["actuator_outputs.1"] = made.output_topic(log.flown, low, high)
    log.parameters = {"MAV_TYPE": 2, "SYS_AUTOSTART": 4001, "THR_MDL_FAC": 1.0, **parameters}
    flight = read_ulog(log.write())
    assert log.speed_error(flight) < 0.002
    np.testing.assert_array_equal(np.sign(flight.rotors), np.sign(log.true.rotors))


def test_motors_on_other_pins(log):
    log.drop("actuator_motors", "vehicle_torque_setpoint")
    pins = (5, 2, 0, 3)
    log.topics["actuator_outputs"] = made.output_topic(log.flown, 1050, 1900, pins)
    for motor, pin in enumerate(pins):
        log.parameters |= {f"PWM_AUX_FUNC{pin + 1}": 101 + motor}
        log.parameters |= {f"PWM_AUX_MIN{pin + 1}": 1050, f"PWM_AUX_MAX{pin + 1}": 1900}
    assert log.speed_error(read_ulog(log.write())) < 0.002


def test_motors_that_a_companion_drove_are_not_px4s_own_commands(log):
    log.topics["actuator_motors"]["control"][:, :4] = 0.9
    log.topics["actuator_outputs"] = made.output_topic(log.flown, 1000, 2000)
    log.parameters |= {f"PWM_MAIN_FUNC{n + 1}": 301 + n for n in range(4)} | {"THR_MDL_FAC": 0.0}
    assert log.speed_error(read_ulog(log.write())) < 0.002


def test_an_octorotor_with_arms_of_one_unit(tmp_path):
    flown = made.flight(
        "identify", vehicle__layout="octo-x", vehicle__mass=2.0, mission__duration=8
    )
    parameters = made.px4_parameters(flown)
    parameters |= {name: v / 0.275 for name, v in parameters.items() if name[-2:] in ("PX", "PY")}
    result = replay(made.write_ulog(tmp_path / "octo.ulg", made.px4_topics(flown), parameters))
    assert result.flight.rotor_count == 8
    np.testing.assert_allclose(np.hypot(*result.estimates.rotors[:, :2].T), 0.25, rtol=1e-5)


@pytest.mark.parametrize("resets", [1, 2])
def test_an_estimator_reset_is_not_a_velocity(log, resets):
    local = log.topics["vehicle_local_position"]
    after = np.arange(len(local["x"])) >= 40
    local["x"] += 3.0 * after
    local["xy_reset_counter"] = (resets * after + 255).astype("u1")  # it wraps
    local["delta_xy"] = np.outer(after, [3.0 / resets, 0.0])  # only the latest reset's
    result = replay(log.write())
    assert made.errors(result, log.flown, "velocity").max() < 1.5
    assert result.estimates.rows["position"][-1, 0] == pytest.approx(local["x"][-1], abs=0.05)
    assert "reset its position once" in result.findings[-1].text


def test_rows_out_of_order_or_with_a_corrupt_stamp(log):
    expected = replay(log.write()).velocity_difference
    log.topics["vehicle_local_position"]["timestamp"][[30, 60]] = (0.0, 9e9)
    result = replay(log.write())
    assert result.duration < len(log.true.times) / 100
    assert result.velocity_difference == pytest.approx(expected, abs=0.005)


def test_without_a_horizontal_position_the_height_is_still_replayed(log):
    local = log.topics["vehicle_local_position"]
    local["xy_valid"][:] = local["v_xy_valid"][:] = False
    local["x"] = np.linspace(0.0, 500.0, len(local["x"]))
    result = replay(log.write())
    assert np.isnan(result.estimates.rows["velocity"][:, :2]).all()
    assert result.velocity_difference < 0.03
    assert "only a height" in result.estimates.limits[0]


def test_without_any_position_the_torque_is_still_replayed(log):
    log.drop("vehicle_local_position")
    rows = replay(log.write()).estimates.rows
    assert np.isnan(rows["velocity"]).all()
    assert np.isnan(rows["disturbance"]).all()
    assert np.isfinite(rows["angular_disturbance"]).mean() > 0.5


def test_a_dropout_is_reported_and_not_filled_in(log):
    local = log.topics["vehicle_local_position"]
    log.topics["vehicle_local_position"] = {
        k: np.delete(v, range(41, 60)) for k, v in local.items()
    }
    result = replay(log.write())
    assert np.isnan(result.estimates.rows["velocity"][410:590]).all()
    texts = {finding.kind: finding.text for finding in result.findings}
    assert "Position dropped out once in flight, for up to 2.0 s (at 104.0 s)" in texts["dropouts"]


def test_a_cut_log_replays_up_to_the_cut(log):
    path = log.write()
    whole = replay(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 3])
    result = replay(path)
    assert result.duration == pytest.approx(whole.duration / 2, abs=0.3)
    part = slice(len(result.estimates.times) - 1)
    np.testing.assert_allclose(
        result.estimates.rows["velocity"][part], whole.estimates.rows["velocity"][part], atol=0.05
    )
    assert "ends in flight" in " ".join(finding.text for finding in result.findings)


def test_a_crash_is_found_and_leaves_the_thrust_scale_alone(log):
    log.topics["vehicle_attitude"]["q"][120:] = (0.0, 1.0, 0.0, 0.0)
    result = replay(log.write())
    assert "at 106.0 s" in next(f.text for f in result.findings if f.kind == "upset")
    assert np.median(made.errors(result, log.flown, "velocity")[:400]) < 0.05


def test_logs_with_no_usable_flight(log):
    log.topics["vehicle_land_detected"]["landed"][:] = True
    with pytest.raises(InputError, match=r"no usable flight.*never left the ground"):
        replay(log.write())
    log.topics["actuator_armed"]["armed"][:] = False
    with pytest.raises(InputError, match=r"no usable flight.*never armed"):
        replay(log.write())
    log.parameters |= {"MAV_TYPE": 0, "CA_AIRFRAME": 2}
    with pytest.raises(InputError, match=r"no usable multirotor flight.*VTOL"):
        replay(log.write())


def test_a_corrupt_length_in_the_last_message_does_not_hang(tmp_path):
    info = b"\x14\x00I\x0achar[9] ab123456789"
    (tmp_path / "a.ulg").write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8) + 600 * info + b"\x18\0\0")
    with pytest.raises(InputError, match="cut off before its data"):
        replay(tmp_path / "a.ulg")


def test_damage_anywhere_gives_a_replay_or_a_message(log):
    path, random = log.write(), np.random.default_rng(1)
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    replayed = 0
    for trial in range(16):
        damaged = whole[: (10, 40, 700, 2000)[trial] if trial < 4 else None].copy()
        damaged[random.integers(7, len(damaged), 30)] = random.integers(0, 256, 30)
        path.write_bytes(damaged.tobytes())
        try:
            replayed += replay(path).duration > 1.0
        except InputError as error:
            assert str(path) in str(error)
    assert replayed >= 6
