"""Vehicles' tracks as receivers and loggers write them, and the deck's path that each becomes."""

import functools
import operator
from pathlib import Path

import numpy as np
import pytest

from ehgo import InputError, load_config
from ehgo.cli.options import resolve_config
from ehgo.config.simulated.recording import read_recording, recorded_path, with_recording
from ehgo.formats.tracks import read_track

TRACKS = Path(__file__).parent / "tracks"
DT = 0.01


def deck(file, scenario="boat-gnss", seconds=None, **keys):
    """The deck's path while the recording lasts, and the notes on it."""
    settings = {f"target.{key}": value for key, value in keys.items()}
    config, notes = with_recording(load_config(scenario, settings), TRACKS / file)
    times = np.arange(0.0, seconds or read_recording(config.target).times[-1], DT)
    return recorded_path(config, times), " ".join(notes)


def speeds(path):
    return np.linalg.norm(np.diff(path[:, :2], axis=0), axis=1) / DT


def accelerations(path):
    return np.diff(path[:, :3], 2, axis=0) / DT**2


def saved(folder, headings, *columns):
    rows = np.column_stack(np.broadcast_arrays(*columns))
    np.savetxt(folder / "a.csv", rows, "%.8f", ",", header=headings, comments="")
    return folder / "a.csv"


def sentence(body):
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\n"


@pytest.mark.parametrize(
    ("file", "duration", "speed"),
    [
        ("degrees_then_stamp.csv", 89.0, 1.58),
        ("degrees_no_headings.txt", 89.0, 1.58),
        ("rtklib.pos", 59.75, 2.0),
        ("boat.nmea", 59.75, 2.0),
        ("wrapped_floats.bag", 49.8, 1.0),
        ("clock_12h.csv", 59.0, 1.0),
        ("stamp_steps_back.csv", 12.0, 0.5),
        ("starts_off_origin.csv", 89.8, 0.5),
    ],
)
def test_how_long_and_how_fast(file, duration, speed):
    assert read_track(TRACKS / file).times[-1] == pytest.approx(duration)
    path = deck(file)[0]
    assert speeds(path) == pytest.approx(speed, rel=0.02)
    assert path[:, 2] == pytest.approx(-1.0, abs=1e-3)


def test_stamps_that_step_back_are_noted():
    assert "steps back, so times are from '%time'" in deck("stamp_steps_back.csv")[1]


@pytest.mark.parametrize(
    "clock",
    [
        ["2030-01-02 11:59:58", "2030-01-02 11:59:59", "2030-01-03 12:00:00"],
        ["23:59:58", "23:59:59", "00:00:00"],
        ["59:58.0", "59:59.0", "00:00.0"],
    ],
)
def test_clocks_that_turn_over(tmp_path, clock):
    rows = "".join(f"{time},{n},0\n" for n, time in enumerate(clock))
    (tmp_path / "a.csv").write_text("time,x,y\n" + rows)
    assert read_track(tmp_path / "a.csv").times == pytest.approx([0, 1, 2])


def test_degrees_headed_x_and_y_get_a_question_whose_answer_works(tmp_path):
    t = np.arange(60.0)
    file = saved(tmp_path, "t,x,y", t, 20.0, 10.0 + t * 1.808e-5)
    with pytest.raises(InputError, match="--column lat=y --column lon=x"):
        read_track(file)
    assert speeds(deck(file, columns=["lat=y", "lon=x"])[0]) == pytest.approx(2.0, rel=0.01)


def test_a_parked_robots_noise_is_not_degrees(tmp_path):
    x, y = np.random.default_rng(0).normal(1.5, 5e-5, (2, 500))
    file = saved(tmp_path, "t,x,y", np.arange(500) / 100, x, y)
    assert np.ptp(read_track(file).positions, axis=0).max() < 0.001


def test_held_fixes_are_the_same_path_as_fresh_ones():
    (held, note), (fresh, no_note) = deck("held_fixes.csv"), deck("held_fixes_control.csv")
    assert held == pytest.approx(fresh, abs=1e-6)
    assert "repeat each fix" in note
    assert "repeat each fix" not in no_note


def test_a_real_stop_among_held_fixes_stays_a_stop(tmp_path):
    t = np.arange(600) / 10
    speed = np.interp(t, [10, 14, 30, 34], [2, 0, 0, 2])
    north = np.repeat((np.cumsum(speed) / 10)[::5], 5)
    path = deck(saved(tmp_path, "t,north,east", t, north, 0.0))[0]
    assert speeds(path)[1500:2900].max() < 0.02
    assert abs(accelerations(path)).max() < 1.0


def test_the_deck_rolls_as_recorded():
    rolling, note = deck("rolling_deck.csv")
    assert np.degrees(abs(rolling[:, 5:]).max(axis=0)) == pytest.approx([30, 0], abs=0.3)
    assert np.degrees(rolling[50, 5]) == pytest.approx(25.24, abs=0.3)
    assert "rolls by up to 30" in note
    assert deck("rolling_deck_control.csv")[0][:, 5:] == pytest.approx(0.0)


def test_noise_goes_and_chop_stays(tmp_path):
    def heave(t):
        return 1.0 + 0.06 * np.sin(np.pi * t) + 0.05 * np.sin(0.9 * t)

    t = np.arange(1000) / 5
    noisy = heave(t) + np.random.default_rng(0).normal(0, 0.02, len(t))
    path = deck(saved(tmp_path, "t,north,east,height", t, 0.3 * t, 0.0, noisy))[0]
    true = heave(np.arange(len(path)) * DT)
    assert np.std(path[:, 2] + true) < 0.013
    assert path[:, 2].std() == pytest.approx(true.std(), rel=0.05)
    # The waves take 0.42 m/s², and a spline through the noise would take 2.
    assert accelerations(path)[:, 2].std() == pytest.approx(0.42, rel=0.15)
    assert accelerations(deck("chop_noisy.csv")[0])[:, 2].std() < 0.6


def test_a_town_drive_has_no_jump_in_velocity_even_at_its_end():
    path = deck("town_drive.csv", "truck-gnss", seconds=220.0)[0]
    assert (speeds(path).max(), speeds(path)[-1]) == pytest.approx((16.0, 0.0), abs=0.05)
    assert np.linalg.norm(accelerations(path), axis=1).max() < 4.0
    course = np.diff(path[:, :2], axis=0) @ [1, 1j]
    assert abs(np.sin(np.angle(course) - path[1:, 4]))[speeds(path) > 2].max() < 0.05


def test_a_loggers_pause_is_not_a_detour(tmp_path):
    t = np.r_[0:20, 70:90].astype(float)
    path = deck(saved(tmp_path, "t,north,east", t, np.arange(40.0), 0.0))[0]
    assert np.diff(path[:, 0]).min() > -1e-3


@pytest.mark.parametrize(
    ("file", "start"), [("starts_off_origin.csv", 0), ("long_straight.csv", 100)]
)
def test_outdoors_the_aircraft_starts_near_and_the_fence_stays_on_the_pad(file, start):
    config = load_config("boat-gnss", {"target.file": TRACKS / file, "target.start": start})
    assert config.fence == load_config("boat-gnss").fence
    assert 3 < np.linalg.norm(deck(file, start=start)[0][0, :2] - config.plant.start[:2]) < 10


def test_only_the_shipped_fence_is_widened_for_a_fast_car():
    drive = {"target.file": TRACKS / "town_drive.csv"}
    assert load_config("truck-gnss", drive).fence.size == (220, 220, 15)
    assert load_config("truck-gnss", drive | {"fence.size": [50, 50, 9]}).fence.size == (50, 50, 9)


@pytest.mark.parametrize("scenario", ["lab", "landing", "boat-gnss"])
def test_python_places_a_recording_as_the_command_line_does(scenario):
    file = TRACKS / "starts_off_origin.csv"
    config = load_config(scenario, {"target.file": file})
    assert config == resolve_config(scenario, target=file) == with_recording(config, None)[0]
    assert config.plant.start[0] > 40


def test_nmea_with_prefixes_a_lapse_and_attitude_across_midnight(tmp_path):
    lines = ["59,junk*00\n"]
    for n in range(40):
        second = (86_380 + n) % 86_400
        clock = f"{second // 3600:02}{second // 60 % 60:02}{second % 60:02}.00"
        quality, height = (5, 32.0) if 10 <= n < 20 else (4, 2.0)
        fix = f"{3300 + n * 0.001:.7f},S,07000.0000000,W,{quality},14,0.9,{height},M,0.0,M,,"
        lines += [f"[{n}] " + sentence(f"GNGGA,{clock},{fix}")]
        lines += [sentence(f"PASHR,{clock},180.00,T,+05.00,-02.00,0.00,0.1,0.1,0.1,2,1")]
    lines[5] = lines[5].replace("3300", "3400")
    (tmp_path / "log.txt").write_text("".join(lines))
    track = read_track(tmp_path / "log.txt")
    assert track.times[-1] == 39.0
    assert track.positions[-1] == pytest.approx([-72.09, 0, 0], abs=0.05)
    assert np.ptp(track.positions[:, 2]) == 0.0
    assert abs(track.attitudes[9]) == pytest.approx([0.0008, 0.0174, 0.0436, 0.9989], abs=2e-4)
    assert "garbled or cut short: 1" in " ".join(track.notes)


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("x-ecef(m) y-ecef(m) z-ecef(m)", lambda n: f"6378137.0 1000.0 {2.0 * n}"),
        ("e-baseline(m) n-baseline(m) u-baseline(m)", lambda n: f"5.0 {2.0 * n} 1.0"),
        (
            "latitude(d'\") longitude(d'\") height(m)",
            lambda n: f"-0 00 {9 - 0.065115 * n:.5f} 20 00 00.0 5.0",
        ),
    ],
)
def test_rtklibs_other_layouts(tmp_path, headings, row):
    rows = "".join(f"2374 {243258 + n}.000 {row(n)} 1 12\n" for n in range(11))
    (tmp_path / "a.pos").write_text(f"% program : RTKPOST\n%  GPST {headings} Q ns\n{rows}")
    positions = read_track(tmp_path / "a.pos").positions
    assert positions[-1] - positions[0] == pytest.approx([20, 0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("file", "duration", "top_speed", "heave"),
    [
        ("boat_in_chop.nmea", 603.6, 0.65, (0.074, 0.078)),
        ("car_rtk.pos", 549.0, 16.3, (0.05, 0.2)),
        ("highway.csv", 59.95, 20.0, (0.05, 0.45)),
    ],
)
def test_public_tracks(data, file, duration, top_speed, heave):
    path = deck(data / "tracks" / file)[0]
    assert (len(path) * DT, speeds(path).max()) == pytest.approx((duration, top_speed), abs=0.06)
    assert heave[0] < path[:, 2].std() < heave[1]
    assert path[:, 2].max() <= -0.1
    assert abs(accelerations(path)).max() < 3.5
