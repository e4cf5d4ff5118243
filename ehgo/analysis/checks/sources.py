"""What to change about the GNSS receivers, the beacon and the tag."""

from collections.abc import Iterator

import numpy as np

from ehgo.analysis.finding import Finding
from ehgo.analysis.known import Known
from ehgo.analysis.record import FlightRecord
from firmware_core.records import Reason

_SKY = "Give the antenna a clear sky, away from the companion and its USB 3 cables."
REMEDIES = {
    Reason.TARGET_LOST: "Check the range of the beacon's radio, and what ehgo check says of it.",
    Reason.POSITION_LOST: f"PX4's estimator had no valid position. {_SKY}",
    Reason.FENCE_BREACHED: "The fence travels with the pad. Drive more slowly, or enlarge it.",
}
_ENOUGH = 30  # sightings
_MOSTLY_REJECTED = 0.3
_EXPLAINED = (0.25, 3.0)  # m, and times the reported accuracies, by which a beacon may be off
_COMPASS = 0.12  # rad by which a heading may be off, which swings the antenna about the pad
_UNDER_WAY = 1.0  # m/s


def why_uncertain(known: Known) -> str:
    """The remedy for a pad whose place was never known well enough."""
    if known.config.sources.tag and not known.outputs["tag_accepted"].any():
        return (
            "The tag was never found. Try it with ehgo check, and compare tag.range with "
            "tag.search_height."
        )
    if known.config.sources.tag:
        return "The tag kept leaving the view. Use a wider lens, or a small tag inside a large one."
    return "A beacon alone needs RTK's fix on both receivers. Check the corrections, or add a tag."


def sources(record: FlightRecord) -> Iterator[Finding | None]:
    if record.own:
        yield _rejected_tag(record.own)
        yield _misplaced_beacon(record.own)


def _rejected_tag(known: Known) -> Finding | None:
    sighted = known.inputs["has_tag"] & known.driving
    rejected = (sighted & ~known.outputs["tag_accepted"]).sum()
    if sighted.sum() < _ENOUGH or rejected < _MOSTLY_REJECTED * sighted.sum():
        return None
    return Finding(
        "tag",
        f"{rejected} of {sighted.sum()} sightings of the tag disagreed with the estimate.",
        "Hold the aircraft over the tag, and compare what ehgo check prints with where it is. "
        "Then correct tag.camera_rotation, tag.size or tag.delay.",
    )


def _misplaced_beacon(known: Known) -> Finding | None:
    """By more than the two receivers' own errors explain."""
    seen, inputs = known.outputs["tag_accepted"] & known.driving, known.inputs
    if seen.sum() < _ENOUGH or not inputs["has_beacon"].any():
        return None
    doubt = np.median(np.hypot(inputs["position_accuracy"], inputs["beacon_accuracy"])[seen])
    error, velocity = (known.outputs[name][seen] for name in ("beacon_error", "target_velocity"))
    aside, down = np.median(np.hypot(*error.T[:2])), np.median(error[:, 2])
    beacon, settings = known.config.beacon, {}
    slack = _EXPLAINED[0] + _EXPLAINED[1] * doubt
    if abs(down) > 2.0 * slack:
        way = "low" if down > 0 else "high"
        return Finding(
            "beacon",
            f"By the tag, the beacon put the pad {abs(down):.2f} m too {way}.",
            f"Measure beacon.offset again. If it is right, add {down:.2f} to beacon.height_offset.",
            settings={"beacon.height_offset": round(beacon.height_offset + float(down), 2)},
        )
    speed, late = np.hypot(*velocity.T[:2]), 0.0
    if (moving := speed > _UNDER_WAY).any():
        late = float(np.median(-(error * velocity)[moving, :2].sum(axis=1) / speed[moving] ** 2))
    remedy = "Measure beacon.offset and tag.offset again."
    if moving.any() and abs(late) * np.median(speed[moving]) > slack:
        remedy += f" If they are right, add {late:.2f} to beacon.delay."
        settings = {"beacon.delay": round(beacon.delay + late, 3)}
    elif not aside > slack + _COMPASS * np.hypot(*beacon.offset[:2]):
        return None
    text = f"By the tag, the beacon put the pad {aside:.2f} m off."
    return Finding("beacon", text, remedy, settings=settings)
