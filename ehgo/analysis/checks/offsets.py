"""Offsets that were measured wrongly.

A height shows when the aircraft stands on a surface, and a mounting angle as the difference of two
attitudes. A sideways error leaves no trace: the aircraft lands exactly where it was told to.
"""

from collections.abc import Iterator

import numpy as np

from ehgo.analysis.finding import Finding
from ehgo.analysis.known import Known
from ehgo.analysis.measures.attitudes import disagreement
from ehgo.analysis.record import FlightRecord
from ehgo.analysis.signals import rotations, runs, smoothed
from ehgo.analysis.words import signed
from ehgo.formats.recording import is_rotation
from firmware_core.records import DT, Cause, Phase

_HEIGHT_SLACK = 0.025  # m; a careful lab is 1 cm out, and legs give a little
_MOST_HEIGHT = 0.6  # m; further from the pad's height, it stands on something else
_STILL, _STILL_TICKS = 0.005, 15  # m that it may move at rest, over this many ticks
_FLAT = np.radians(4.0)  # from the deck; more, and it is not on all its feet
_DOWN = np.array([0.0, 0.0, 1.0])
_ANGLE_SLACK = 3.0  # degrees; sound labs in public logs reach 2.5
_WANDER_BANDWIDTH = 2.0  # rad/s; anything quicker is noise or delay
_WANDERS = 2.5  # standard deviations of this flight's wander, which may pass for an offset


def offsets(record: FlightRecord) -> Iterator[Finding | None]:
    if (known := record.own) is None:
        return
    floor = _floor_error(known)
    if abs(floor) > _HEIGHT_SLACK:
        yield Finding(
            "offset",
            f"Standing on the floor, the aircraft's feet were reported {_height(floor)} it.",
            "Unless it stood on something, measure vehicle.leg_height and the third number of "
            "mocap.vehicle_offset again, and check that the cameras' origin is on the floor.",
        )
    yield _mounting(known)
    yield _pad_height(known, floor, record.went_well)


def _height(metres: float) -> str:
    return signed(metres, "above", "below")


def _floor_error(known: Known) -> float:
    """The feet's reported height (m) before take-off; zero if it did not stand on the floor."""
    inputs = known.inputs[known.phase == Phase.IDLE]
    seen = inputs["position"][inputs["has_position"]]
    if known.flight.airborne or known.outdoors or len(seen) < _STILL_TICKS:
        return 0.0
    place, pads = np.median(seen, axis=0), inputs["target"][inputs["has_target"]]
    height = float(-place[2] - known.config.vehicle.leg_height)
    if (
        len(pads)
        and np.hypot(*(np.median(pads, axis=0) - place)[:2]) < known.config.target.pad_radius
    ):
        return 0.0
    return height if abs(height) < _MOST_HEIGHT else 0.0


def _resting_height(known: Known) -> float | None:
    """The feet's reported height (m) above the pad, when it stood there after a descent."""
    for stretch in [*runs(known.phase == Phase.LANDED)[::-1], *runs(known.perched)]:
        inputs = known.inputs[stretch]
        seen = inputs["has_position"] & inputs["has_target"] & inputs["has_mocap_attitude"]
        inputs = inputs[seen & is_rotation(inputs["mocap_attitude"])][-_STILL_TICKS:]
        if len(inputs) < _STILL_TICKS or known.phase[stretch.start - 1] != Phase.DESCEND:
            continue
        turns, decks = rotations(inputs["mocap_attitude"]), inputs["target_attitude"]
        decks = decks[inputs["has_target_attitude"] & is_rotation(decks)]
        normal = np.median(rotations(decks).apply(_DOWN), axis=0) if len(decks) else _DOWN
        flat = np.median(turns.apply(_DOWN) @ normal) > np.cos(_FLAT)
        apart = turns.inv().apply(inputs["target"] - inputs["position"])
        forward, right, down = np.median(apart, axis=0)
        height = float(down - known.config.vehicle.leg_height)
        still = np.median(abs(apart[:, 2] - down)) < _STILL
        if flat and still and np.hypot(forward, right) < known.config.target.pad_radius:
            return height if abs(height) < _MOST_HEIGHT else None
    return None


def _pad_height(known: Known, floor: float, went_well: bool) -> Finding | None:
    """Less what the floor has shown to be the aircraft's own error."""
    seen = known.inputs["has_target"]
    if (height := _resting_height(known)) is not None:
        text = f"Standing on the pad, the aircraft's feet were reported {_height(height)} it."
        error = min(height, height - floor, key=abs)
    elif known.truth is not None and seen.any():
        error = float(np.median((known.inputs["target"] - known.truth["target_position"])[seen, 2]))
        text = f"By the simulator's truth, the pad was reported {_height(-error)} its true height."
    else:
        return None if went_well else _missing_deck(known)
    if not abs(error) > _HEIGHT_SLACK:
        return None
    forward, right, down = known.config.mocap.target_offset
    return Finding(
        "offset",
        text,
        f"The pad's surface is {_height(error)} where the config puts it. Add {-error:.3f} to the "
        "third number of mocap.target_offset, which points down.",
        settings={"mocap.target_offset": [forward, right, round(down - error, 3)]},
    )


def _missing_deck(known: Known) -> Finding | None:
    missed = (known.phase == Phase.GO_AROUND) & (known.outputs["go_around_cause"] == Cause.NO_DECK)
    if not missed.any():
        return None
    keys = (
        [f"{name}.offset" for name in known.pad_streams] if known.fused else ["mocap.target_offset"]
    )
    return Finding(
        "offset",
        f"At {known.times[missed.argmax()]:.1f} s it sank past the pad's reported height and "
        "touched nothing.",
        f"Measure {' and '.join(keys)} again: the pad is the centre of the deck's surface.",
    )


def _mounting(known: Known) -> Finding | None:
    turns = smoothed(np.degrees(disagreement(known)), _WANDER_BANDWIDTH)
    turns = turns[np.isfinite(turns).all(axis=1)]
    if len(turns) * DT < 1.0:
        return None
    usual = np.median(turns, axis=0)
    wander = float(np.linalg.norm(np.percentile(abs(turns - usual), 68, axis=0)))
    if np.linalg.norm(usual) < _ANGLE_SLACK + _WANDERS * wander:
        return None
    return Finding(
        "offset",
        "The cameras' attitude differed steadily from the autopilot's, by {:.1f}° in roll, {:.1f}° "
        "in pitch and {:.1f}° in heading.".format(*abs(usual)),
        "Stand the aircraft level with its nose along the cameras' forward axis, make its object "
        "in the cameras' software again, and calibrate PX4's level horizon. Then run ehgo check.",
    )
