"""Motion-capture exports and plain tracks, as people really save them."""

import re

import numpy as np
import pytest
from replay.made import FLIPPED, motive_text, saved, tracker_text

from ehgo.errors import InputError
from ehgo.formats.tracks import read_track

TIMES = np.arange(60) / 100
PATH = np.c_[1.25 + 0.5 * TIMES, -0.75 + TIMES**2, 0.5 + 0.1 * TIMES].round(4)  # m, Z up
PLAIN = "t,x,y,z\n" + "".join(
    f"{t:.2f},{x:.4f},{y:.4f},{z:.4f}\n" for t, (x, y, z) in zip(TIMES, PATH, strict=True)
)
SAMPLES = {
    "tracker": tracker_text({"drone": PATH}),
    "motive": motive_text(PATH[:, [0, 2, 1]] * [1, 1, -1]),
    "plain": PLAIN,
}


def with_decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


def quoted(text):
    rows = (line.replace('"', "").split(",") for line in text.splitlines())
    return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)


WAYS = {
    "clean": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Excel's Unicode text": lambda t: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": lambda text: with_decimal_commas(text).encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "title in a code page": lambda text: f"Flug über Köln, 3 May 2024\n\n{text}".encode("cp1252"),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n").encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "quotes": lambda text: quoted(text).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", SAMPLES)
def test_reads_like_the_clean_file(tmp_path, kind, way):
    path = tmp_path / "track.csv"
    path.write_bytes(WAYS[way](SAMPLES[kind]))
    track = read_track(path)
    np.testing.assert_allclose(track.times, TIMES, atol=1e-9)
    np.testing.assert_allclose(track.positions, PATH * FLIPPED, atol=1e-9)


@pytest.mark.parametrize(
    ("heading", "clock", "length"),
    [
        ("time (ms),X (mm),Y (mm),Z (mm)", 1e3, 1e3),
        ("t [s],pos_x [cm],pos_y [cm],pos_z [cm]", 1, 100),
        ("t,x,y,z\ns,mm,mm,mm", 1, 1e3),
        ("t,x,y,z\n-,-,-,-", 1, 1),
        ("t,x,y,z", 1, 1e3),  # in metres it would outrun any aircraft
    ],
)
def test_units(tmp_path, heading, clock, length):
    rows = np.c_[TIMES * clock, PATH * length]
    text = heading + "\n" + "".join(",".join(f"{v:.4f}" for v in row) + "\n" for row in rows)
    track = read_track(saved(tmp_path / "track.csv", text))
    np.testing.assert_allclose(track.times, TIMES, atol=1e-9)
    np.testing.assert_allclose(track.positions, PATH * FLIPPED, atol=1e-9)


@pytest.mark.parametrize("per_second", [10**3, 10**6, 10**9])
def test_unix_time_needs_no_unit(tmp_path, per_second):
    stamps = [1_700_000_000 * per_second + n * per_second // 100 for n in range(60)]
    rows = "".join(f"{t},{x},{y},{z}\n" for t, (x, y, z) in zip(stamps, PATH, strict=True))
    track = read_track(saved(tmp_path / "track.csv", "timestamp,x,y,z\n" + rows))
    np.testing.assert_allclose(track.times, TIMES, atol=1e-6)


def test_tracker_rotation_vector_and_occlusion(tmp_path):
    path = PATH.copy()
    path[[0, 20, 21]] = np.nan
    track = read_track(saved(tmp_path / "track.csv", tracker_text({"drone": path}, rate=200)))
    np.testing.assert_allclose(track.times, TIMES / 2)
    np.testing.assert_allclose(track.positions, path * FLIPPED, atol=1e-9)
    # Half a radian anticlockwise from above is a negative turn about Down.
    np.testing.assert_allclose(track.attitudes[5], [np.cos(0.25), 0, 0, -np.sin(0.25)])


def test_several_objects_need_a_name(tmp_path):
    path = saved(tmp_path / "two.csv", tracker_text({"Drone": PATH, "Pad": PATH + 1.0}))
    with pytest.raises(InputError, match=r"several objects.*'Drone', 'Pad'"):
        read_track(path)
    with pytest.raises(InputError, match="no object 'boat'"):
        read_track(path, name="boat")
    np.testing.assert_allclose(read_track(path, name="pad").positions, (PATH + 1.0) * FLIPPED)


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_row_cut_short_is_left_out(tmp_path, kind):
    track = read_track(saved(tmp_path / "cut.csv", SAMPLES[kind][:-12]))
    np.testing.assert_allclose(track.positions, PATH[:-1] * FLIPPED, atol=1e-9)
    assert any("cut short" in note for note in track.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("PK\x03\x04sheet", "workbook"),
        (PLAIN.replace("0.30,", "0.03,"), "line 32: the time goes back"),
        (PLAIN.replace("1.3000", "1.3ooo"), "line 12, column 2: '1.3ooo' is not a number"),
        (with_decimal_commas(PLAIN).replace("1,3000", "1.3000"), "different decimal marks"),
        (PLAIN.replace("0.00,", "#DIV/0!,", 1), "line 2, column 1: '#DIV/0!' is not a number"),
        (PLAIN.replace(".", ","), "decimal commas"),
        (PLAIN.replace("t,x,y,z", "t,x,x,z"), "both named 'x'"),
        (PLAIN.replace("t,x,y,z", "t,x (deg),y,z"), "is in deg"),
        ("t,x,y,z\n0,1,1,1\n10,1,1,1\n20,1,1,1\n", "State the unit"),
        ("t,x,y,z\n0,900,400,150\n0.1,901,400,150\n0.2,902,400,150\n", "Say m or mm"),
        (SAMPLES["tracker"].replace("100\n", "", 1), "frame rate is missing"),
        (SAMPLES["tracker"].replace("RX,RY,RZ,TX,TY,TZ", "X,Y,Z,X,Y,Z"), "no rigid body"),
        (SAMPLES["motive"].replace("Rigid Body", "Marker"), "no rigid body"),
        (tracker_text({"drone": PATH * np.nan}), "never seen"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_ambiguous_or_broken_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_track(saved(tmp_path / "bad.csv", text))
