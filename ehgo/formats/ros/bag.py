"""One object's poses from a bag: a topic, or one name in a topic such as /tf."""

import contextlib
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.objects.poses import Poses, in_order, on_the_globe, recording_of
from ehgo.formats.options import LENGTHS, ReadOptions, choose, is_wish, listed, matching, words_of
from ehgo.formats.recording import Recording
from ehgo.formats.ros import messages
from ehgo.formats.ros.storage import Bag, open_bag
from ehgo.formats.table import Array
from ehgo.formats.tables.units import unstated_length

_DRAWINGS = ("visualization_msgs/", "rcl_interfaces/", "rosgraph_msgs/")
_STEP_BACK, _CLOCK_JUMP = 0.5, 5.0  # s; more is a clock that was set during the recording


class _Source(NamedTuple):
    topic: str
    member: str | None = None


def read_bag(path: Path, options: ReadOptions) -> Recording:
    notes: list[str] = []
    with open_bag(path) as bag:
        name, source = _find_source(bag, options.name, notes)
        values, example = array("d"), None
        for received, stamp, example in _parts(bag, source):
            values.extend((received, stamp, *(messages.pose_of(example) or (np.nan,) * 7)))
        kind = f"ROS {1 if bag.is_ros1 else 2} bag"
    rows = np.frombuffer(values).reshape(-1, 9)
    times = _times(rows[:, 0], rows[:, 1], notes)
    order = np.argsort(times, kind="stable")
    order = order[in_order(times[order], lambda _: f"{path}, {name!r}", notes)]
    poses = Poses(kind, times[order], rows[order, 2:5], rows[order, 5:], name=name, notes=notes)
    if messages.is_fix(messages.innermost(example)):
        on_the_globe(poses)
    else:
        _describe_axes(poses, example)
        poses.positions *= LENGTHS.get(options.units or "") or unstated_length(
            path, poses.times, poses.positions, notes, usually_metres=True
        )
    return recording_of(path, poses, options)[0]


def _describe_axes(poses: Poses, example: Any) -> None:
    parent = getattr(getattr(example, "header", None), "frame_id", "")
    inner = messages.innermost(example)
    is_ned = messages.is_px4(example) or "ned" in words_of(f"{parent} {poses.name}")
    poses.frame, poses.frame_is_rule = "ned" if is_ned else "z-up", True
    poses.floorless = messages.is_planar(inner)
    poses.airframe = not (poses.floorless or hasattr(inner, "heading"))
    within = f", in the frame {parent!r}" if parent else ""
    poses.notes.append(f"The object is {poses.name!r}{within}.")


def _times(received: Array, stamps: Array, notes: list[str]) -> Array:
    """The messages' own stamps, which have none of the network's jitter, if they kept time."""
    steps = np.diff(stamps)
    jumps = (steps < -_STEP_BACK) | (steps - np.diff(received) > _CLOCK_JUMP)
    if stamps.min() > 0.0 and (steps > 0.0).sum() > 0.5 * len(steps) and not jumps.any():
        return stamps
    notes.append("Its messages carry no usable stamps, so times are when they were recorded.")
    return received


def _parts(bag: Bag, source: _Source) -> Iterator[tuple[float, float, Any]]:
    """When each pose was recorded, its stamp, and the message or the part of one that holds it."""
    for received, message in bag.messages(source.topic):
        stamp = messages.stamp_of(message)
        if source.member is None:
            yield received, stamp, message
            continue
        for name, part in messages.members(message):
            if name == source.member:
                yield received, messages.stamp_of(part) or stamp, part


def _find_source(bag: Bag, wanted: str | None, notes: list[str]) -> tuple[str, _Source]:
    sources, lists = {}, []
    for topic in sorted(bag.topics):
        if bag.count(topic) < 2 or bag.kind(topic).startswith(_DRAWINGS) or "tf_static" in topic:
            continue
        if bag.fields(topic) & messages.TELLING_FIELDS:
            with contextlib.closing(bag.messages(topic)) as stream:
                first = next(stream)[1]
            if messages.is_list(first):
                lists += [topic] * (not bag.kind(topic).endswith(("/Path", "/PoseArray")))
            elif messages.pose_of(first):
                sources[topic] = _Source(topic)
    measured = [topic for topic in sources if not is_wish(words_of(topic))]
    if wanted is None and len(measured) == 1:
        if others := [topic for topic in (*sources, *lists) if topic not in measured]:
            notes.append(f"It also holds {listed(others)}, which --object would choose.")
        return measured[0], sources[measured[0]]
    if wanted not in sources:  # finding the names in a list means reading all of it
        for topic in lists:
            names = {
                name for _, message in bag.messages(topic) for name, _ in messages.members(message)
            }
            sources |= {f"{topic}:{name}": _Source(topic, name) for name in sorted(names)}
    if not sources or (wanted in bag.topics and not matching(sources, wanted)):
        raise InputError(_no_pose(bag, wanted))
    name = choose(bag.path, sources, wanted)
    return name, sources[name]


def _no_pose(bag: Bag, wanted: str | None) -> str:
    topics = [wanted] if wanted in bag.topics else list(bag.topics)
    held = listed([f"{topic} ({bag.kind(topic)})" for topic in topics])
    problem = f"{bag.path} is a ROS bag with no {f'poses in {held}' if held else 'messages'}."
    if undefined := [topic for topic in topics if not bag.fields(topic)]:
        problem += f" It does not define the type of {listed(undefined)}; an MCAP bag would."
    return f"{problem} Record a pose, an odometry, a transform or a GNSS fix."
