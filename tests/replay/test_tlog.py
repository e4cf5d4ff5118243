"""Telemetry logs from PX4 (MAVLink 2) and ArduPilot (MAVLink 1)."""

import numpy as np
import pytest
from replay import made

from ehgo.analysis.replay.run import replay
from ehgo.errors import InputError


@pytest.mark.parametrize(("px4", "position"), [(True, "local"), (False, "local"), (False, "gps")])
def test_a_flight_is_read_through_jitter_and_garbage(tmp_path, px4, position):
    flown = made.flight()
    true = made.signals(flown)
    result = replay(made.write_tlog(tmp_path / "flight.bin", flown, px4=px4, position=position))
    flight = result.flight
    np.testing.assert_allclose(np.diff(flight.position.times), 0.1, atol=1e-5)
    assert flight.position.times[0] == pytest.approx(made.UNIX + made.BOOT, abs=0.02)
    moved = flight.position.values - flight.position.values[0]
    np.testing.assert_allclose(moved, true.position[::10] - true.position[0], atol=0.015)
    np.testing.assert_allclose(flight.velocity.values, true.velocity[::10], atol=0.006)
    np.testing.assert_allclose(flight.motors.values, true.speeds[::10], atol=0.002)
    np.testing.assert_array_equal(np.sign(flight.rotors), np.sign(true.rotors))
    assert np.median(made.errors(result, flown, "velocity")) < 0.15


@pytest.mark.parametrize(
    ("position", "lacks"), [("height", "only a height"), ("none", "no position")]
)
def test_a_flight_without_gps(tmp_path, position, lacks):
    result = replay(
        made.write_tlog(tmp_path / "a.tlog", made.flight(), px4=False, position=position)
    )
    known = np.isfinite(result.estimates.rows["velocity"]).any(axis=0)
    assert known.tolist() == [False, False, position == "height"]
    assert lacks in result.estimates.limits[0]


def test_a_cut_log_replays_up_to_the_cut(tmp_path):
    path = made.write_tlog(tmp_path / "a.tlog", made.flight(), px4=False)
    whole = replay(path).duration
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert replay(path).duration == pytest.approx(whole / 2, abs=0.3)


def test_logs_with_no_usable_flight(tmp_path):
    path = tmp_path / "a.tlog"
    with pytest.raises(InputError, match="never armed"):
        replay(made.write_tlog(path, made.flight(), px4=True, armed=False))
    with pytest.raises(InputError, match="an aeroplane"):
        replay(made.write_tlog(path, made.flight(), px4=False, kind=1))
    path.write_bytes(np.random.default_rng(0).bytes(20_000))
    with pytest.raises(InputError, match="no heartbeat"):
        replay(path)
