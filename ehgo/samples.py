"""What `Controller.step` takes from the autopilot, and from the sources used outdoors."""

from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from ehgo.config.schema import Config
from firmware_core.records import FlownBy, Record, TagKind


class Estimator(NamedTuple):
    """What the autopilot says of the position that it gives. It holds until given again."""

    accuracy: float  # m, horizontal
    resets: int = 0  # changes whenever the position jumps


class Fix(NamedTuple):
    """Of the beacon's antenna, in the frame of the aircraft's position."""

    position: ArrayLike  # m, NED
    velocity: ArrayLike | None = None  # m/s
    accuracy: float | None = None  # m, horizontal; `beacon.accuracy` unless given
    age: float | None = None  # s; `beacon.delay` unless given


class Sighting(NamedTuple):
    """Of the tag: its offset (m) or direction from the camera, FRD, or its place (m, NED)."""

    vector: ArrayLike
    kind: Literal["offset", "direction", "place"] = "offset"
    age: float | None = None  # s; `tag.delay` unless given


class Status(NamedTuple):
    """What the autopilot says of itself. The first three hold until given again."""

    flown_by: Literal["ehgo", "other", "nobody"] = "ehgo"
    link_lost: bool = False
    transmitter_lost: bool = False
    position: ArrayLike | None = None  # m, NED, by its own estimator, from any origin
    thrust: float | None = None  # N, that it commands while another flies


def put_status(inputs: Record, status: Status | None) -> None:
    """Raises as `put_sources` does."""
    inputs["has_autopilot_position"] = inputs["has_autopilot_thrust"] = False
    if status is None:
        return
    if status.flown_by.upper() not in FlownBy.__members__:
        raise ValueError(f"flown_by is {status.flown_by!r}, not ehgo, other or nobody")
    inputs["flown_by"] = FlownBy[status.flown_by.upper()]
    inputs["link_lost"], inputs["transmitter_lost"] = status.link_lost, status.transmitter_lost
    if status.position is not None:
        inputs["autopilot_position"] = _three(status.position)
        inputs["has_autopilot_position"] = True
    if status.thrust is not None:
        inputs["autopilot_thrust"], inputs["has_autopilot_thrust"] = status.thrust, True


def put_sources(
    config: Config,
    inputs: Record,
    estimator: Estimator | None,
    fix: Fix | None,
    sighting: Sighting | None,
    deck_comes_with_fix: bool,
) -> None:
    """Raises ValueError, TypeError or AttributeError for a sample of the wrong shape."""
    if estimator is not None:
        inputs["position_accuracy"], inputs["position_resets"] = estimator
    inputs["has_beacon"], inputs["has_tag"] = fix is not None, sighting is not None
    if fix is not None:
        inputs["beacon"] = _three(fix.position)
        inputs["has_beacon_velocity"] = fix.velocity is not None
        inputs["beacon_velocity"] = 0.0 if fix.velocity is None else _three(fix.velocity)
        inputs["beacon_accuracy"] = config.beacon.accuracy if fix.accuracy is None else fix.accuracy
        inputs["beacon_age"] = config.beacon.delay if fix.age is None else fix.age
    if deck_comes_with_fix:
        inputs["target_age"] = config.beacon.delay if fix is None else inputs["beacon_age"]
    if sighting is not None:
        if sighting.kind.upper() not in TagKind.__members__:
            raise ValueError(f"a sighting's kind is {sighting.kind!r}")
        inputs["tag"], inputs["tag_kind"] = _three(sighting.vector), TagKind[sighting.kind.upper()]
        inputs["tag_age"] = config.tag.delay if sighting.age is None else sighting.age


def _three(sample: Record) -> tuple[float, float, float]:
    x, y, z = sample
    return x, y, z
