"""ROS 2 topics from a real DDS publisher. `test_ros2` runs these in a network of their own."""

import contextlib
import fcntl
import os
import socket
import struct
import time

import numpy as np
import pytest
from cyclonedds.domain import Domain, DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.topic import Topic
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from bridge.checks.cameras import _stamps, _why_unseen
from bridge.readers import ros2
from bridge.sources.mocap import Mocap
from ehgo.config.load import load_config
from ehgo.live.settings import bridge_settings
from sim.devices.wire import LOOPBACK
from tests.bridge.test_readers import running, until

DOMAIN = 26
ROS = get_typestore(Stores.ROS2_HUMBLE).types
DELAY = 0.02
SET_INTERFACE_FLAGS, UP = 0x8914, 1


def as_ros_sends_it(kind, stamp, place, turn):
    """Through the bytes of an independent implementation of ROS's messages."""

    def make(name, *fields):
        return ROS[name.replace("/", "/msg/")](*fields)

    then = make("builtin_interfaces/Time", int(stamp), int(stamp % 1 * 1e9))
    header, still = make("std_msgs/Header", then, "map"), make("geometry_msgs/Vector3", 0, 0, 0)
    point = make("geometry_msgs/Point", *place)
    pose = make("geometry_msgs/Pose", point, make("geometry_msgs/Quaternion", *turn.as_quat()))
    message = make("geometry_msgs/PoseStamped", header, pose)
    if kind is ros2.Odometry:
        twist = make("geometry_msgs/Twist", still, still)
        pose = make("geometry_msgs/PoseWithCovariance", pose, np.ones(36))
        twist = make("geometry_msgs/TwistWithCovariance", twist, np.ones(36))
        message = make("nav_msgs/Odometry", header, "base_link", pose, twist)
    data = get_typestore(Stores.ROS2_HUMBLE).serialize_cdr(message, message.__msgtype__)
    return kind.deserialize(bytes(data))


@pytest.fixture(scope="module")
def participant():
    assert os.environ["EHGO_NO_NETWORK"]
    with socket.socket() as handle:
        fcntl.ioctl(handle, SET_INTERFACE_FLAGS, struct.pack("16sH14x", b"lo", UP))
    domain = Domain(DOMAIN, ros2.network(LOOPBACK))
    yield DomainParticipant(DOMAIN)
    del domain


@pytest.fixture
def subscribe(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(DOMAIN))
    keys = {"mocap.system": "ros2", "mocap.address": LOOPBACK, "sensors.position_delay": DELAY}
    with contextlib.ExitStack() as stack:
        yield lambda **more: stack.enter_context(
            contextlib.closing(Mocap(bridge_settings(load_config("arena", keys | more)).mocap))
        )


def publish(stop, participant, topics):
    """`topics` gives each one's kind, reliability, place and turn, and its stamps' age."""
    writers = [
        (
            DataWriter(participant, Topic(participant, f"rt{name}", kind), Qos(reliability)),
            age,
            as_ros_sends_it(kind, 1.5, *pose),
        )
        for name, (kind, reliability, *pose, age) in topics.items()
    ]
    while not stop.wait(0.01):
        for writer, age, message in writers:
            stamp = time.time() - age
            message.header.stamp = ros2.Time(int(stamp), int(stamp % 1 * 1e9))
            writer.write(message)


def test_both_kinds_arrive_in_ned_with_the_age_of_their_stamps(participant, subscribe):
    northward = Rotation.from_euler("ZX", [90, 10], degrees=True)
    topics = {
        "/drone/pose": (ros2.PoseStamped, Policy.Reliability.BestEffort, (1, 2, 3), northward, 0),
        "/a/long/way/down/to/the/odom": (
            ros2.Odometry, Policy.Reliability.Reliable(0), (4, 5, 0.5), Rotation.identity(), 0.12
        ),
    }  # fmt: skip
    mocap = subscribe(**{"mocap.target_topic": "a/long/way/down/to/the/odom"})
    with running(publish, participant, topics):
        until(mocap, lambda: min(mocap.vehicle.samples, mocap.target.samples) > 50)
    drone, pad = mocap.vehicle.newest(), mocap.target.newest()
    assert drone.position == pytest.approx((2, 1, -3)) and pad.position == pytest.approx(
        (5, 4, -0.5)
    )
    angles = [Rotation.from_quat(np.roll(p.attitude, -1)).as_euler("xyz") for p in (drone, pad)]
    assert np.degrees(angles) == pytest.approx(np.array([(10, 0, 0), (0, 0, 90)]), abs=1e-6)
    stamps = [mocap.state[role]["clock"]["newest"] for role in ("vehicle", "target")]
    assert pad.time == pytest.approx(stamps[1] - time.time() + time.monotonic(), abs=0.002)
    assert drone.time < stamps[0] - time.time() + time.monotonic()  # by the declared delay
    assert [finding.status for finding in _stamps(mocap)] == ["ok", "warn"]


def test_a_missing_topic_is_told_from_those_that_there_are(participant, subscribe):
    there = (ros2.PoseStamped, Policy.Reliability.BestEffort, (1, 2, 3), Rotation.identity(), 0)
    mocap = subscribe()
    with running(publish, participant, {"/vicon/drone": there}):
        until(mocap, lambda: "/vicon/drone" in mocap.complaint)
    detail, fix = _why_unseen(mocap, "vehicle", "drone")
    assert detail.startswith("nobody publishes /drone/pose") and "mocap.vehicle_topic" in fix
