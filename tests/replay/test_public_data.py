"""Real flights. These skip without the data."""

import numpy as np
import pytest

from ehgo.analysis.identify.run import identify
from ehgo.analysis.replay.mocap import align
from ehgo.analysis.replay.run import replay
from ehgo.errors import InputError
from ehgo.formats.tracks import read_track
from ehgo.formats.ulog import read_ulog


@pytest.mark.parametrize(
    ("name", "rotors", "most", "finding"),
    [
        ("ulog/v1.13.1_vision_offboard.ulg", 4, 0.2, "dropouts"),
        ("ulog/v1.14_vicon_pair1.ulg", 4, 0.2, "estimator"),
        ("ulog/v1.14.0_octo.ulg", 8, 0.2, "wind"),
        ("ulog/v1.15.1_quad.ulg", 4, 0.2, "battery-sensor"),
        ("tlog/dronekit_flight.tlog", 4, 0.7, "estimator"),
        ("other/crazyflie_figure8.csv", 4, 0.02, "saturation"),
    ],
)
def test_every_flight_replays_without_flags(data, name, rotors, most, finding):
    result = replay(data / name)
    assert result.flight.rotor_count == rotors
    assert result.velocity_difference < most
    assert finding in [found.kind for found in result.findings]


@pytest.mark.parametrize("with_position", [True, False])
def test_the_pair_aligns(data, with_position):
    flight, path = (
        read_ulog(data / "ulog/v1.14_vicon_pair1.ulg"),
        data / "vicon/tracker_drone_pair1.csv",
    )
    flight.position_known.values *= with_position
    assert align(read_track(path), flight, path).offset == pytest.approx(71.4, abs=0.1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ulog/never_armed.ulg", "no usable flight"),
        ("ulog/vtol.ulg", "no usable multirotor flight"),
        ("vicon/nexus_markers.csv", "no rigid body"),
    ],
)
def test_files_with_nothing_to_replay(data, name, message):
    with pytest.raises(InputError, match=message):
        replay(data / name)


def test_the_motive_export(data):
    track = read_track(data / "other/motive_1.23.csv")
    assert np.median(np.diff(track.times)) == pytest.approx(1 / 240, rel=1e-3)
    assert np.isnan(track.positions).any()


def test_the_crazyflie_fit_holds_on_the_other_half(data):
    stated = {"vehicle.mass": 0.04, "vehicle.arm": 0.046}
    result = identify(data / "other/crazyflie_figure8.csv", stated)
    explained = {axis: trial.explained for axis, trial in result.dynamics.held_out.items()}
    assert explained["thrust"] > 0.8
    assert min(explained["roll"], explained["pitch"]) > 0.55
    assert 0.03 < result.vehicle["rotor_time_constant"] < 0.08
    assert "yaw_effectiveness" in result.not_excited


@pytest.mark.parametrize("name", ["ulog/v1.14.0_octo.ulg", "ulog/v1.14_vicon_pair1.ulg"])
def test_real_air_shifts_the_load_without_raising_an_alarm(data, name):
    assert {finding.severity for finding in replay(data / name).findings} == {"note"}
