"""A flight as a table, with named or mapped columns."""

import numpy as np
import pytest
from replay import made

from ehgo.analysis.replay.run import replay
from ehgo.errors import InputError
from ehgo.formats.flight_csv import TableOptions, read_flight_csv


@pytest.fixture
def columns():
    return made.flight_columns(made.flight())


@pytest.fixture
def table(tmp_path):
    return lambda columns: made.saved(tmp_path / "flight.csv", made.table_text(columns))


def assert_is_the_flight(flight):
    true = made.signals(made.flight())
    np.testing.assert_allclose(flight.position.values, true.position, atol=1e-5)
    np.testing.assert_allclose(abs((flight.attitude.values * true.attitude).sum(axis=1)), 1, 1e-6)
    np.testing.assert_allclose(flight.motors.values, true.speeds, atol=1e-3)


def test_frame_and_motor_order_are_found_and_stated(table, columns):
    result = replay(table(columns))
    assert_is_the_flight(result.flight)
    true = made.signals(made.flight())
    np.testing.assert_array_equal(np.sign(result.estimates.rotors), np.sign(true.rotors))
    assert np.median(made.errors(result, made.flight(), "velocity")) < 0.02
    for assumption in ("Z up", "65535", "quad X in PX4's order", "time constant"):
        assert assumption in " ".join(result.notes)


def test_ned_with_degrees_pulses_and_millimetres(table):
    true = made.signals(made.flight())
    angles = true.turns.as_euler("ZYX", degrees=True)[:, ::-1]
    names = ["Time (s)", "X (mm)", "Y (mm)", "Z (mm)", "Roll (deg)", "Pitch (deg)", "Yaw (deg)"]
    names += [f"PWM {n}" for n in range(4)]
    values = [true.times, *1e3 * true.position.T, *angles.T, *(1000 + 1000 * true.speeds).T]
    assert_is_the_flight(
        read_flight_csv(table(dict(zip(names, values, strict=True))), TableOptions())
    )


def test_headings_from_ros_are_not_confused_with_setpoints(table, columns):
    for axis in "xyz":
        columns[f"setpoint.position.{axis}"] = 0.0 * columns[axis]
        columns[f"field.pose.position.{axis}"] = columns.pop(axis)
    for part in "xyzw":
        columns[f"field.pose.orientation.{part}"] = columns.pop(f"q{part}")
    assert_is_the_flight(read_flight_csv(table(columns), TableOptions()))


def test_mapped_columns(table, columns):
    names = {"t": "clock", "x": "a", "y": "b", "z": "c", "m1": "FR", "m2": "BL", "m3": "FL"}
    renamed = {(names | {"m4": "BR"}).get(name, name): values for name, values in columns.items()}
    path = table(dict(reversed(renamed.items())))
    with pytest.raises(InputError, match=r"no column for t, x, y, z.*--column.*'clock'"):
        read_flight_csv(path, TableOptions())
    mapping = {role: names[role] for role in "txyz"} | {"motors": "FR,BL,FL,BR"}
    assert_is_the_flight(read_flight_csv(path, TableOptions(mapping)))
    with pytest.raises(InputError, match="0 columns headed 'd'"):
        read_flight_csv(path, TableOptions(mapping | {"z": "d"}))


def test_inertial_sensors_in_degrees_and_g(table, columns):
    true = made.signals(made.flight())
    for n, axis in enumerate("xyz"):
        columns[f"imu_gyro_{axis} (deg/s)"] = np.degrees(true.rates[:, n]) * made.FLIPPED[n]
        columns[f"imu_acc_{axis} [g]"] = true.felt[:, n] / 9.81 * made.FLIPPED[n]
    flight = read_flight_csv(table(columns), TableOptions())
    np.testing.assert_allclose(flight.rates.values, true.rates, atol=1e-5)
    np.testing.assert_allclose(flight.accelerometer.values, true.felt, atol=1e-4)


def test_two_sets_of_motor_columns_are_ambiguous(table, columns):
    columns |= {f"rpm{n}": columns[f"m{n}"] for n in range(1, 5)}
    with pytest.raises(InputError, match="motors=m1,m2,m3,m4 or rpm1,rpm2,rpm3,rpm4"):
        read_flight_csv(table(columns), TableOptions())


def test_slow_rows_give_slow_estimates_and_say_so(table, columns):
    result = replay(table({name: values[::50] for name, values in columns.items()}))
    assert np.isnan(result.estimates.rows["angular_velocity"]).all()
    assert np.isnan(result.estimates.rows["angular_disturbance"]).all()
    assert "too slow for body rates" in " ".join(result.estimates.limits)
    assert np.median(made.errors(result, made.flight(), "velocity")) < 0.7


def test_noise_lowers_the_bandwidth(table, columns):
    for n, axis in enumerate("xyz"):
        columns[axis] = columns[axis] + np.random.default_rng(n).normal(0, 0.02, len(columns[axis]))
    result = replay(table(columns))
    assert np.median(made.errors(result, made.flight(), "disturbance")) < 0.6


def test_a_spike_does_not_reach_the_velocity(table, columns):
    columns["x"] = columns["x"] + 0.5 * (np.arange(len(columns["x"])) == 400)
    assert made.errors(replay(table(columns)), made.flight(), "velocity")[:600].max() < 0.15


def test_positions_alone_give_velocity_alone(table, columns):
    result = replay(table({name: columns[name] for name in "txyz"}))
    assert np.median(made.errors(result, made.flight(), "velocity")) < 0.06
    assert np.isnan(result.estimates.rows["disturbance"]).all()
    assert "no attitude" in result.estimates.limits[0]


def test_too_long_a_span_is_refused(table, columns):
    columns["t"] = columns["t"] + 20_000 * (columns["t"] > 110)
    with pytest.raises(InputError, match="the limit is 4"):
        replay(table(columns))
