"""From a datagram to a pose with an age."""

import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from bridge.intake.clocks import date, new_clock
from bridge.vicon import pack_datagram
from tests.bridge.labs import HOVER, drift, fly, listen, open_lab

TRACKER, STRANGER = ("127.0.0.1", 5000), ("127.0.0.2", 5000)
POSE = (1000.0, 2000.0, 500.0, 0.0, 0.0, 0.0)


def frame(number, pose=POSE, name=b"drone"):
    return pack_datagram(number, [(name, pose)])


def test_a_datagram_laid_out_by_hand_is_read():
    item = b"\0" + b"\x48\0" + b"drone".ljust(24, b"\0") + struct.pack("<6d", 1, 2, 3, 4, 5, 6)
    data = (b"\x10\x27\0\0" + b"\x02" + b"\x07\x02\0ab" + item).ljust(256, b"\0")
    with listen() as mocap:
        mocap.receive(data, TRACKER, 1.0)
        assert (mocap.state["frame"], mocap.names) == (10000, {b"drone"})
        assert mocap.vehicle.take().raw == (1, 2, 3, 4, 5, 6)


def test_every_truncation_is_refused():
    whole = pack_datagram(7, [(b"drone", POSE), (b"target", POSE)])
    with listen() as mocap:
        for size in range(len(whole)):
            mocap.receive(whole[:size], TRACKER, 1.0)
        assert mocap.malformed == len(whole) and not mocap.vehicle.samples


datagrams = st.one_of(
    st.binary(max_size=300),
    st.builds(frame, st.integers(0, 2**32 - 1), st.tuples(*[st.floats()] * 6)),
    st.builds(lambda cut, junk: frame(5)[:cut] + junk, st.integers(0, 80), st.binary(max_size=90)),
)


@given(st.lists(st.tuples(datagrams, st.floats(0, 0.4)), max_size=25))
def test_no_bytes_raise_or_yield_a_pose_that_is_not_finite(stream):
    now = 0.0
    with listen() as mocap:
        for data, pause in stream:
            now += pause
            mocap.receive(data, TRACKER, now)
            if pose := mocap.vehicle.take():
                assert np.isfinite([*pose.position, *pose.attitude, pose.time]).all()
                assert pose.time <= now


@pytest.mark.parametrize("rotation", ["euler-xyz", "rotation-vector"])
def test_axes_units_and_the_offset(rotation):
    turn = Rotation.from_euler("XYZ", [0.3, -0.2, 2.0])  # intrinsic: Rx Ry Rz
    angles = turn.as_euler("XYZ") if rotation == "euler-xyz" else turn.as_rotvec()
    with listen(rotation=rotation, vehicle_offset=(0.1, 0.0, 0.05)) as mocap:
        mocap.receive(frame(1, (1000, 2000, 500, *angles)), TRACKER, 5.0)
        pose = mocap.vehicle.take()
    flip = np.diag([1.0, -1.0, -1.0])
    expected = flip @ turn.as_matrix() @ flip
    assert Rotation.from_quat(np.roll(pose.attitude, -1)).as_matrix() == pytest.approx(expected)
    assert pose.position == pytest.approx(np.array([1, -2, -0.5]) + expected @ (0.1, 0, 0.05))
    assert pose.time == pytest.approx(4.98)


def test_the_newest_frame_wins_and_is_given_once():
    with listen() as mocap:
        for number in (1, 3, 2, 3):
            mocap.receive(frame(number, (number, *POSE[1:])), TRACKER, 1.0)
        assert mocap.vehicle.take().position[0] == pytest.approx(0.003)
        assert mocap.vehicle.take() is None and mocap.stale == 2


def test_a_frame_may_span_datagrams():
    with listen() as mocap:
        mocap.receive(frame(1), TRACKER, 1.0)
        mocap.receive(frame(1, name=b"target"), TRACKER, 1.001)
        assert mocap.vehicle.take().time == mocap.target.take().time


@pytest.mark.parametrize("pose", [(0.0,) * 6, (math.nan, *POSE[1:]), (*POSE[:5], math.inf)])
def test_zeros_and_non_numbers_are_a_lost_object(pose):
    with listen() as mocap:
        mocap.receive(frame(1, pose), TRACKER, 1.0)
        assert mocap.vehicle.take() is None and mocap.unseen == 1


@pytest.mark.parametrize("first", [900_000, 2**32 - 4])
def test_a_restarted_or_wrapped_counter_is_followed(first):
    with listen() as mocap:
        for tick, number in enumerate([*range(first, first + 4), *range(20)]):
            mocap.receive(frame(number), TRACKER, tick / 100)
        assert mocap.restarts == 1 and mocap.stale <= 5


def test_one_wild_frame_number_does_not_lock_out_the_rest():
    with listen() as mocap:
        for tick in range(300):
            mocap.receive(frame(2**31 if tick == 200 else tick), TRACKER, tick / 100)
        assert mocap.vehicle.samples >= 294


def test_other_senders_and_damage_are_ignored_and_counted():
    with listen() as mocap:
        mocap.receive(frame(1), TRACKER, 1.0)
        mocap.vehicle.take()
        mocap.receive(frame(2), STRANGER, 9.0)
        mocap.receive(frame(3)[:40], TRACKER, 9.0)
        assert mocap.vehicle.take() is None and (mocap.strangers, mocap.malformed) == (1, 1)


@pytest.mark.parametrize("rate", [30.0, 119.88, 330.0])
@pytest.mark.parametrize("sparing", [False, True])
def test_jitter_is_counted_in_a_samples_age(rate, sparing):
    """In flight, only in one tick of seven is a frame read as it arrives."""
    frames, clock, times = np.arange(round(12 * rate)), new_clock(0.0), []
    arrivals = frames / rate + np.random.default_rng(1).exponential(0.002, len(frames))
    for number, arrival in enumerate(arrivals.tolist()):
        tick = math.ceil(100 * arrival)
        prompt = not sparing or arrival < 4.0 or tick % 7 == 0
        times.append(date(clock, number + 50.0, arrival if prompt else tick / 100, prompt))
    assert np.abs(times - frames / rate)[len(frames) // 2 :].max() < 0.0015


@pytest.mark.parametrize(
    "keys",
    [
        {"mocap.rate": 50.0, "mocap.axes": "x,z,-y", "mocap.body_axes": "z,-x,-y"},
        {"mocap.rate": 240.0, "mocap.vehicle_offset": [0.05, -0.03, 0.08]},
    ],
)
def test_it_flies_on_other_cameras_and_through_a_restart(keys):
    def restart(lab):
        lab.rig.cameras.frame_offset = 0

    with open_lab({**HOVER, **keys, "mission.duration": 4.95}) as lab:
        flown = fly(lab, restart)
    assert flown.outcome == "completed" and drift(flown) < 0.03
    assert flown.link["mocap_restarts"][-1] == 1
