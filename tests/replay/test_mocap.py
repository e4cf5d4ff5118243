"""Finding an export's time offset and axes."""

import numpy as np
import pytest
from replay import made
from scipy.spatial.transform import Rotation

from ehgo.analysis.replay.run import replay
from ehgo.errors import InputError
from ehgo.formats.flight_csv import TableOptions

FIRST_TICK = 137


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return made.px4_log(tmp_path_factory.mktemp("log") / "px4.ulg", made.flight())


def seen(heading=0.0):
    """The flight from FIRST_TICK on, Z up, in a frame of another heading and origin."""
    path = made.signals(made.flight()).position[FIRST_TICK:] * made.FLIPPED
    return Rotation.from_euler("z", heading, degrees=True).apply(path) + np.array([4.0, -2.0, 0.3])


def assert_aligned(result, within=0.003):
    assert result.alignment.offset == pytest.approx(made.BOOT + FIRST_TICK / 100, abs=within)
    assert np.median(made.errors(result, made.flight(), "velocity")) < 0.02


@pytest.mark.parametrize("heading", [0.0, 90.0, -143.0])
def test_a_tracker_export_at_any_heading(tmp_path, log, heading):
    path = seen(heading)
    path[300:380], path[500] = np.nan, path[500] + 0.4
    result = replay(log, mocap=made.saved(tmp_path / "a.csv", made.tracker_text({"drone": path})))
    assert_aligned(result)
    assert made.errors(result, made.flight(), "position").max() < 0.03
    assert np.isfinite(result.estimates.rows["position"]).all()  # the log fills the occlusion


@pytest.mark.parametrize("up", ["y", "z"])
def test_a_motive_export_with_either_axis_up(tmp_path, log, up):
    path = seen(30.0)[:, [1, 2, 0]] if up == "y" else seen(30.0)
    export = made.saved(tmp_path / "a.csv", made.motive_text(path[::2], rate=50))
    assert_aligned(replay(log, mocap=export))


def test_a_log_without_position_aligns_by_its_accelerometer(tmp_path):
    topics = made.px4_topics(made.flight())
    del topics["vehicle_local_position"]
    log = made.write_ulog(tmp_path / "a.ulg", topics, made.px4_parameters(made.flight()))
    export = made.saved(tmp_path / "a.csv", made.tracker_text({"drone": seen(75.0)}))
    assert_aligned(replay(log, mocap=export), within=0.02)


def test_the_wrong_object_is_refused(tmp_path, log):
    circle = np.linspace(0.0, 25.0, len(seen()))
    bodies = {"drone": seen(), "robot": np.c_[np.cos(circle), np.sin(circle), 0.1 + 0 * circle]}
    export = made.saved(tmp_path / "a.csv", made.tracker_text(bodies | {"box": 1 + 0 * seen()}))
    assert_aligned(replay(log, mocap=export, options=TableOptions(name="drone")))
    with pytest.raises(InputError, match="does not match the log"):
        replay(log, mocap=export, options=TableOptions(name="robot"))
    with pytest.raises(InputError, match="cannot be aligned"):
        replay(log, mocap=export, options=TableOptions(name="box"))


def test_a_plain_table_takes_the_columns_and_needs_no_frame(tmp_path, log):
    east, up, north = (seen(30.0)[:, [1, 2, 0]] + [0.0, 0.0, 9.0]).T
    columns = {"t": np.arange(len(up)) / 100, "a": east, "b": up, "c": north, "d": 0 * up}
    export = made.saved(tmp_path / "a.csv", made.table_text(columns))
    options = TableOptions({"x": "a", "y": "b", "z": "c"})
    assert_aligned(replay(log, mocap=export, options=options))
