"""Files in the layouts that labs save, each with its right value, as a target and as a flight."""

import numpy as np
import pytest
from readers.circle import SAMPLES, assert_circle, assert_points_ahead

from ehgo.analysis.replay.run import replay
from ehgo.errors import InputError
from ehgo.formats.detect import read_recording
from ehgo.formats.options import ReadOptions
from ehgo.formats.tracks import read_track

TURNING = """pos_and_bare_quaternion.csv tum_with_comment.tum euroc_style.csv qualisys_6d.tsv
    ros_transform_stamped.csv bag_to_csv_nested.csv ros2.db3""".split()  # noqa: SIM905


@pytest.mark.parametrize("name", TURNING)
def test_the_circle_with_its_heading(name):
    track = read_track(SAMPLES / name)
    assert_circle(track)
    assert_points_ahead(track)


@pytest.mark.parametrize(
    ("name", "height"),
    [
        ("rosbag_pandas_date.csv", 0.2),
        ("one_swapped_stamp.csv", 0.2),
        ("ros_odom_z0.csv", 0.0),
        ("list_cells.csv", 1.0),
        ("tum_sensor_sideways.txt", 1.0),
        ("planar_theta_no_units.csv", 0.0),
        ("planar_theta_cm.csv", 0.0),
    ],
)
def test_the_circle_at_its_height(name, height):
    assert_circle(read_track(SAMPLES / name), height)


@pytest.mark.parametrize("name", ["plain_y_up.csv", "ulog2csv_local_position.csv"])
def test_axes_in_which_the_circle_turns_the_other_way(name):
    track = read_track(SAMPLES / name)
    track.positions[:, 1] *= -1.0
    assert_circle(track)


def test_theta_is_a_heading():
    assert_points_ahead(read_track(SAMPLES / "planar_theta_cm.csv"))
    turn = read_track(SAMPLES / "planar_theta_no_units.csv").attitudes[0]
    np.testing.assert_allclose(turn, [np.cos(0.15), 0, 0, -np.sin(0.15)], atol=1e-6)


def test_a_hover_with_no_unit_is_asked_about():
    path = SAMPLES / "hover_mm_no_units.csv"
    with pytest.raises(InputError, match="--units"):
        read_track(path)
    assert read_track(path, units="mm").positions[:, 2] == pytest.approx(-1.0, abs=0.01)


def test_two_bodies_are_named_in_full():
    path = SAMPLES / "plotjuggler_two_bodies.csv"
    with pytest.raises(InputError, match=r"'/vrpn/cart/pose/pose/position', '/vrpn/drone/.*--obj"):
        read_track(path)
    for name in ("cart", "/vrpn/cart/pose"):
        assert_circle(read_track(path, name=name))
    assert (read_track(path, name="drone").positions == [0.0, 0.0, -1.0]).all()


def test_gpx_is_due_north():
    track = read_track(SAMPLES / "track.gpx")
    assert track.times[-1] == 30.0
    np.testing.assert_allclose(track.positions, np.outer(track.times, [5.0, 0, 0]), rtol=0.01)


def test_utm_is_moved_to_its_first_position():
    track = read_track(SAMPLES / "utm_rover.csv")
    assert_circle(track, height=0.0, origin=(1.0, 0.0))
    assert any("origin is moved" in note and "150.2" in note for note in track.notes)


def test_a_dataflash_text_log_is_named():
    with pytest.raises(InputError, match="ArduPilot DataFlash text log with no position"):
        read_track(SAMPLES / "dataflash_text.log")


def test_a_sideways_sensor_is_no_upset():
    result = replay(SAMPLES / "tum_sensor_sideways.txt")
    assert result.findings == []
    assert np.nanmedian(result.estimates.rows["position"][:, 2]) == pytest.approx(-1.0)
    assert "mounted sideways" in " ".join(result.notes)


@pytest.mark.parametrize("path", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
def test_a_target_and_a_flight_are_read_alike(path):
    try:
        track = read_track(path)
    except InputError as refusal:
        with pytest.raises(InputError) as again:
            read_recording(path, ReadOptions())
        assert str(again.value) == str(refusal)
    else:
        flight = read_recording(path, ReadOptions())
        np.testing.assert_array_equal(flight.position.values, track.positions)
        np.testing.assert_array_equal(flight.position.times - flight.position.times[0], track.times)
