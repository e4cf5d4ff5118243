"""ROS 1 and ROS 2 bags, written here with `rosbags`."""

import functools

import numpy as np
import pytest
from readers.circle import QW, QZ, UNIX, YAW, T, X, Y, assert_circle, assert_points_ahead
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ehgo.errors import InputError
from ehgo.formats.ros import storage
from ehgo.formats.tracks import read_track

CUSTOM = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "px4_msgs/msg/VehicleOdometry": "uint64 timestamp\nfloat32[3] position\nfloat32[4] q",
    "lab_msgs/msg/Bodies": "string[] name\ngeometry_msgs/Pose[] pose",
}


@functools.cache
def types(ros1):
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for name, text in CUSTOM.items():
        if name not in store.types:
            store.register(get_types_from_msg(text, name))
    return store


class Maker:
    """The circle's nth sample as each kind of message."""

    def __init__(self, ros1, stamped=True):
        self.store, self.ros1, self.stamped = types(ros1), ros1, stamped

    def new(self, name, *values):
        return self.store.types[name.replace("/", "/msg/")](*values)

    def header(self, n):
        time = divmod(UNIX * 10**9 + n * 40_000_000, 10**9) if self.stamped else (0, 0)
        stamp = self.new("builtin_interfaces/Time", *time)
        return self.new("std_msgs/Header", *[n] * self.ros1, stamp, "map")

    def parts(self, n, kind="Point"):
        turn = self.new("geometry_msgs/Quaternion", 0.0, 0.0, QZ[n], QW[n])
        return self.new(f"geometry_msgs/{kind}", X[n], Y[n], 0.2), turn

    def bare(self, n):
        return self.new("geometry_msgs/Pose", *self.parts(n))

    def pose(self, n):
        return self.new("geometry_msgs/PoseStamped", self.header(n), self.bare(n))

    def odometry(self, n):
        pose = self.new("geometry_msgs/PoseWithCovariance", self.bare(n), np.zeros(36))
        still = self.new("geometry_msgs/Vector3", 0.0, 0.0, 0.0)
        twist = self.new("geometry_msgs/Twist", still, still)
        twist = self.new("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
        return self.new("nav_msgs/Odometry", self.header(n), "base", pose, twist)

    def transform(self, n, child="cart", sample=None):
        parts = self.parts(n if sample is None else sample, "Vector3")
        moved = self.new("geometry_msgs/Transform", *parts)
        return self.new("geometry_msgs/TransformStamped", self.header(n), child, moved)

    def tf(self, n):
        return self.new("tf2_msgs/TFMessage", [self.transform(n, "box", 0), self.transform(n)])

    def bodies(self, n):
        return self.new("lab_msgs/Bodies", ["box", "cart"], [self.bare(0), self.bare(n)])

    def px4(self, n):
        position, turn = np.float32([X[n], -Y[n], -0.2]), np.float32([QW[n], 0, 0, -QZ[n]])
        return self.new("px4_msgs/VehicleOdometry", 10**6 + 40_000 * n, position, turn)

    def planar(self, n):
        return self.new("geometry_msgs/Pose2D", X[n], Y[n], YAW[n])

    def fix(self, n):
        status = self.new("sensor_msgs/NavSatStatus", 0, 1)
        place = (60 + X[n] / 111_412, 10 - Y[n] / 55_800, 150.0)
        return self.new("sensor_msgs/NavSatFix", self.header(n), status, *place, np.zeros(9), 0)

    def text(self, n):
        return self.new("std_msgs/String", f"line {n}")


def write(path, topics, plugin="SQLITE3", stamped=True, lateness=0.0):
    """`topics` maps each to a method of Maker. Messages arrive up to `lateness` seconds late."""
    ros1 = path.suffix == ".bag"
    maker, delays = Maker(ros1, stamped), np.random.default_rng(0).uniform(0, lateness, len(T))
    encode = maker.store.serialize_ros1 if ros1 else maker.store.serialize_cdr
    options = {} if ros1 else {"version": 9, "storage_plugin": rosbag2.StoragePlugin[plugin]}
    with (rosbag1 if ros1 else rosbag2).Writer(path, **options) as writer:
        for topic, kind in topics.items():
            messages = [getattr(maker, kind)(n) for n in range(len(T))]
            name = messages[0].__msgtype__
            connection = writer.add_connection(topic, name, typestore=maker.store)
            for time, message in zip(T + delays, messages, strict=True):
                writer.write(connection, UNIX * 10**9 + round(time * 1e9), encode(message, name))
    return path


@pytest.mark.parametrize("form", ["a.bag", "SQLITE3", "MCAP"])
def test_each_storage_by_file_folder_or_metadata_and_timed_by_its_stamps(tmp_path, form):
    topics = {"/cart/odom": "odometry", "/chatter": "text", "/goal": "pose"}
    bag = write(tmp_path / form, topics, form, lateness=0.03)
    for path in (bag, *(bag.iterdir() if bag.is_dir() else [tmp_path])):
        track = read_track(path)
        assert_circle(track)
        assert_points_ahead(track)


@pytest.fixture(scope="module", params=["a.bag", "a"])
def crowded(request, tmp_path_factory):
    kinds = ("pose", "bare", "transform", "tf", "bodies", "px4", "planar", "fix", "text")
    return write(tmp_path_factory.mktemp("bag") / request.param, {f"/{k}": k for k in kinds})


@pytest.mark.parametrize("name", ["/pose", "bare", "/transform", "/tf:cart", "/bodies:cart", "px4"])
def test_each_kind_of_message(crowded, name):
    track = read_track(crowded, name=name)
    assert_circle(track)
    assert_points_ahead(track)


def test_planar_poses_and_fixes(crowded):
    assert_points_ahead(track := read_track(crowded, name="planar"))
    assert_circle(track, height=0.0)
    assert_circle(read_track(crowded, name="fix"), height=0.0, origin=(1.0, 0.0))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (None, "several objects.*'/pose'.*'/tf:box', '/tf:cart'.*--object"),
        ("cart", "several objects. Name one of '/bodies:cart', '/tf:cart' with"),
        ("boat", "no object 'boat'"),
        ("/text", "no poses in '/text .std_msgs/msg/String"),
    ],
)
def test_the_object_must_be_clear(crowded, name, message):
    with pytest.raises(InputError, match=message):
        read_track(crowded, name=name)


def test_a_folder_with_no_metadata_and_an_awkward_name(tmp_path):
    folder = write(tmp_path / "a", {"/pose": "pose"}).rename(tmp_path / "run #2 at 50%?")
    (folder / "metadata.yaml").unlink()
    assert_circle(read_track(folder))


def test_without_stamps_the_recorders_clock_is_used(tmp_path):
    assert_circle(read_track(write(tmp_path / "a.bag", {"/pose": "pose"}, stamped=False)))


@pytest.mark.parametrize("form", ["a.bag", "SQLITE3", "MCAP"])
def test_a_bag_cut_short_says_how_to_repair_it(tmp_path, form):
    bag = write(tmp_path / form, {"/pose": "pose"}, form)
    file = max(bag.iterdir(), key=lambda file: file.stat().st_size) if bag.is_dir() else bag
    file.write_bytes(file.read_bytes()[:9000])
    with pytest.raises(InputError, match=r"cannot be read as a ROS bag.*reindex"):
        read_track(file)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_MESSAGES"])
def test_limits(crowded, monkeypatch, limit):
    monkeypatch.setattr(storage, limit, 300)
    with pytest.raises(InputError, match="over the limit"):
        read_track(crowded, name="/pose")
