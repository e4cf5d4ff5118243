"""The same circle under many headings, clocks and axes."""

import re

import numpy as np
import pytest
from readers.circle import (
    QW,
    QZ,
    SAMPLES,
    UNIX,
    YAW,
    ZERO,
    T,
    X,
    Y,
    Z,
    assert_circle,
    assert_points_ahead,
    table,
)

from ehgo.errors import InputError
from ehgo.formats.options import ReadOptions
from ehgo.formats.tracks import track_of

MS = np.arange(301) * 40
WRAPPED = (YAW + np.pi) % (2 * np.pi) - np.pi
XYZW = (ZERO, ZERO, QZ, QW)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return track_of(tmp_path / "a.csv", ReadOptions(**options))

    return read


def cells(pattern, *columns):
    return [pattern.format(*row) for row in zip(*columns, strict=True)]


def clock_face(pattern, start):
    minutes, seconds = np.divmod(start + T, 60)
    return cells(pattern, (minutes // 60 % 24).astype(int), (minutes % 60).astype(int), seconds)


TURNING = {
    "repeated x, y, z": table("t,x,y,z,x,y,z,w", T, X, Y, Z, *XYZW),
    "quaternion first": table("t,w,x,y,z,x,y,z", T, QW, ZERO, ZERO, QZ, X, Y, Z),
    "axis first": table("time,x_pos,y_pos,z_pos,x_des,y_des,z_des,psi", T, X, Y, Z, 0, 0, 1, YAW),
    "camel case": table("TimeMS,posX,posY,posZ,rotX,rotY,rotZ,rotW", MS, X, Y, Z, *XYZW),
    "unwrapped radians": table("t,x,y,z,heading", T, X, Y, Z, YAW),
    "degrees": table("t,x,y,z,yaw", T, X, Y, Z, np.degrees(WRAPPED)),
    "level Euler degrees": table("t,x,y,z,roll,pitch,yaw", T, X, Y, Z, 0, 0, np.degrees(YAW)),
    "phi, theta, psi": table("t,x,y,z,phi,theta,psi", T, X, Y, Z, 0, 0, WRAPPED),
    "lists, w last": table(
        "t,p,p_d,q",
        T,
        cells('"[{}, {}, {}]"', X, Y, Z),
        '"[0, 0, 1]"',
        cells('"[0, 0, {}, {}]"', QZ, QW),
    ),
    "NumPy lists, w first": table(
        "t,position,quat", T, cells("[{} {} {}]", X, Y, Z), cells("[{} 0. 0. {}]", QW, QZ)
    ),
    "two header rows": table(",Position,,,Rotation,,,\nTime,X,Y,Z,X,Y,Z,W", T, X, Y, Z, *XYZW),
    "headless EuRoC": table("", UNIX * 10**9 + MS * 10**6, X, Y, Z, QW, ZERO, ZERO, QZ),
    "TUM with units": table(
        "# time [s] x [m] y [m] z [m] qx qy qz qw", T, X, Y, Z, *XYZW, between=" "
    ),
    "TUM under a title": table("Run 3 of the cart", T, X, Y, Z, *XYZW, between=" "),
    "ROS, simulated time and no stamp": table(
        "%time,field.header.stamp,field.pose.position.x,field.pose.position.y,"
        "field.pose.position.z,field.pose.orientation.x,field.pose.orientation.y,"
        "field.pose.orientation.z,field.pose.orientation.w,field.twist.twist.linear.x,"
        "field.twist.twist.linear.y,field.twist.twist.linear.z",
        *(MS * 10**6 + 2 * 10**9, 0, X, Y, Z, *XYZW, 0.5, 0, 0),
    ),
}
UNTURNED = {
    "height": table("t,x,y,height", T, X, Y, Z),
    "north, east, up": table("t,east,north,up", T, -Y, X, Z),
    "north, east, down": table("t,north,east,down", T, X, -Y, -Z),
    "other words": table("Zeit,X,Y,Höhe (m)", T, X, Y, Z),
    "a cell of two lines": table("t,x,y,z,remark", T, X, Y, Z, '"a,\n1, 2, 3, b"'),
    "a waypoint's number": table("t,id,x,y,z", T, MS // 3000, X, Y, Z),
    "no headings": table("", T, X, Y, Z),
    "yaw rate w": table("t,x,y,z,w,v", T, X, Y, Z, 0.5, 0.5),
    "torques": table("t,tx,ty,tz,x,y,z", T, 0, 0, 0, X, Y, Z),
    "another name": table("t,stateEstimate.x,stateEstimate.y,stateEstimate.z", T, X, Y, Z),
    "seconds and nanoseconds": table(
        "sec,nanosec,x,y,z", UNIX + MS // 1000, MS % 1000 * 10**6, X, Y, Z
    ),
    "microseconds since boot": table("timestamp,x,y,z", 1_500_000_000 + 1000 * MS, X, Y, Z),
    "milliseconds, by the velocity": table("t,x,y,z,vx,vy,vz", MS, X, Y, Z, -Y / 2, X / 2, 0),
    "time of day over midnight": table(
        "time,x,y,z", clock_face("{:02}:{:02}:{:06.3f}", 86395), X, Y, Z
    ),
    "day first": table("time,x,y,z", clock_face("03/04/2024 {}:{:02}:{:06.3f}", 3595), X, Y, Z),
    "newest first": table("t,x,y,z", T[::-1], X[::-1], Y[::-1], Z),
    "a first row with no stamp": table("t,x,y,z\n0,0,0,0", UNIX + T, X, Y, Z),
    "PX4 odometry": table(
        "timestamp,timestamp_sample,position[0],position[1],position[2],position_variance[0],"
        "position_variance[1],position_variance[2]",
        *(1000 * MS + 9000, 1000 * MS + 5000, X, -Y, -Z, 0.1, 0.1, 0.1),
    ),
    "Y up": table("t,x,y,z", T, X, Z, -Y),
}


@pytest.mark.parametrize("kind", TURNING | UNTURNED)
def test_layouts(read, kind):
    track = read((TURNING | UNTURNED)[kind])
    assert_circle(track)
    if kind in TURNING:
        assert_points_ahead(track)
    else:
        assert track.attitudes is None


@pytest.mark.parametrize("heading", ["t,x,y,theta", ""])
def test_a_fourth_column_that_follows_the_course_is_a_heading(read, heading):
    track = read(table(heading, T, X, Y, WRAPPED))
    assert_circle(track, height=0.0)
    assert_points_ahead(track)


@pytest.mark.parametrize("fourth", ["speed", "v", "omega", "battery", "steering"])
def test_another_fourth_column_is_no_height(read, fourth):
    assert_circle(read(table(f"t,x,y,{fourth}", T, X, Y, 0.5)), height=0.0)


@pytest.mark.parametrize(("heading", "scale"), [("latitude,longitude", 1), ("lat,lon", 1e7)])
def test_latitude_and_longitude(read, heading, scale):
    # On WGS 84 at 60 degrees north, a degree is 111,412 m of latitude and 55,800 m of longitude.
    fixes = (scale * (60 + (X - 1) / 111_412), scale * (179.999_999 - Y / 55_800))
    track = read(table(f"t,{heading}", T, *fixes))
    assert_circle(track, height=0.0, origin=(1.0, 0.0), atol=0.02)


def test_objects_that_take_turns_by_row(read):
    rows = zip(
        *(table("", T, name, x, Y, Z).splitlines() for name, x in (("cart", X), ("box", 5.0))),
        strict=True,
    )
    text = "t,name,x,y,z\n" + "".join(f"{a}\n{b}\n" for a, b in rows)
    with pytest.raises(InputError, match=r"several objects.*'cart', 'box'"):
        read(text)
    assert_circle(read(text, name="cart"))


def test_another_objects_attitude_is_not_borrowed(read):
    heading = "t,pad_x,pad_y,pad_z,uav_x,uav_y,uav_z,uav_qx,uav_qy,uav_qz,uav_qw"
    text = table(heading, T, X, Y, Z, X, Y, 1.0, *XYZW)
    assert read(text, name="pad").attitudes is None
    assert_points_ahead(read(text, name="uav"))


def test_a_flight_in_a_vertical_plane_with_motors_is_z_up(read):
    track = read(table("t,x,y,z,m1,m2,m3,m4", T, X, 0.0, 2 + Y, 1, 1, 1, 1))
    assert track.positions[:, 2] == pytest.approx(-2 - Y, abs=1e-6)


def test_a_climb_from_the_ground_in_metres_needs_no_unit(read):
    assert read(table("t,x,y,z", T, X, Y, 8 * T)).positions[-1, 2] == -96.0


@pytest.mark.parametrize(
    ("text", "cause", "settled"),
    [
        (table("t,x,y,z", T, X + 2, Z, 2 - Y), "which axis is up.*--frame", {"frame": "y-up"}),
        (table("t,x,y,z", T, -Y, -Z, X), "which axis is up.*--frame", {"frame": "y-down"}),
        (table("t,x,y,z", T, 100 * X, 100 * Y, 20), "no unit.*--units", {"units": "cm"}),
        (table("t,x,y,z", MS, X, Y, Z), "too far for seconds", {"columns": {"t": "t (ms)"}}),
        (table("x,y,z", X, Y, Z), "no column for t.*--rate", {"rate": 25}),
        (table("frame,x,y,z", np.arange(301), X, Y, Z), "no column for t.*--rate", {"rate": 25}),
        (table("", X, Y, Z), "no column for t.*--rate", {"rate": 25}),
        (
            table("", 1, 0, 0, -Y, 0, 1, 0, -Z, 0, 0, 1, X, between=" "),
            "KITTI.*--rate",
            {"rate": 25},
        ),
        (
            table("t,x,y,z,x,y,z", T, 0, 0, 0, X, Y, Z),
            "both named.*--column",
            {"columns": {"x": "5", "y": "6", "z": "7"}},
        ),
        (table("t,x,left,z,v", T, X, Y, Z, 0), "no column for", {"columns": {"y": "left"}}),
        (table("t,x1,y1,z1,x2,y2,z2", T, 0, 0, 0, X, Y, Z), "several objects", {"name": "2"}),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_ambiguous_is_refused_and_the_option_settles_it(read, text, cause, settled):
    with pytest.raises(InputError, match=cause):
        read(text)
    track = read(text, **settled)
    assert_circle(track, origin=(1.0 - track.positions[0, 0], -track.positions[0, 1]))


def test_a_z_that_is_as_much_below_zero_as_above_is_asked_about(read):
    with pytest.raises(InputError, match=r"up or down.*--frame"):
        read(table("t,x,y,z", T, 3 * X, 3 * Y, np.sin(T)))


def test_a_wild_time_is_refused_with_its_line(read):
    with pytest.raises(InputError, match="line 302: the times span over a year"):
        read(table("t,x,y,z", np.r_[T[:-1], 1e15], X, Y, Z))


def test_earth_centred_coordinates_are_refused(read):
    with pytest.raises(InputError, match="ECEF"):
        read(table("t,x,y,z", T, 4.2e6 + X, 1.7e5 + Y, 4.8e6))


def test_qualisys_with_frames_times_two_bodies_and_a_gap(read):
    lines = (SAMPLES / "qualisys_6d.tsv").read_text().splitlines()
    header = [*lines[:9], "BODY_NAMES\tbox\tcart", "TRANSLATION_ORIGIN\t0\t0\t0"]
    unseen = "\t".join(["0.000"] * 6 + ["-1.000"] + ["0.000"] * 9)
    rows = [f"{n + 1}\t{n / 25}\t{unseen}\t\t{row}\t" for n, row in enumerate(lines[11:])]
    rows[7] = f"8\t0.28\t{unseen}\t\t{unseen}\t"
    track = read("\n".join([*header, *rows, ""]), name="cart")
    assert np.isnan(track.positions[7]).all()
    track.positions[7] = (X[7], -Y[7], -0.2)
    assert_circle(track)
    assert_points_ahead(track)


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"MATLAB 5.0 MAT-file", "MATLAB"),
        (b"\x89HDF\r\n", "HDF5"),
        (b"\x93NUMPY\x01", "NumPy"),
        (b"\x02\x50\x08\x00", "C3D"),
        (b'[{"t": 0, "x": 1}]', "JSON"),
        (b'<?xml version="1.0"?>\n<kml>', "KML"),
        (b"$GPGGA,123519,4807.038,N", "NMEA log with fewer than two fixes"),
        (b"header: \n  seq: 1\n", "rostopic echo"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, start, name):
    (tmp_path / "a").write_bytes(start)
    with pytest.raises(InputError, match=re.escape(name)):
        track_of(tmp_path / "a", ReadOptions())
