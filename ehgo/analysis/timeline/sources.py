"""What the estimator, the beacon and the tag did, and when a landing was put off."""

from collections.abc import Iterator

import numpy as np

from ehgo.analysis.known import Known
from ehgo.analysis.signals import runs
from ehgo.analysis.timeline.events import Event, Kind
from ehgo.reasons import DECLINES, explain
from firmware_core.records import Phase, Reason

_OUT_OF_VIEW = 1.0  # s; the tag flickers at the image's edge
_LASTING = 0.5  # s
_WORSE = 4.0  # times its best accuracy: RTK has lost its fix
_SHARP = 0.1  # m


def source_events(known: Known) -> Iterator[Event]:
    yield from _resets(known)
    yield from _tag(known)
    yield from degraded(known)
    reasons = np.where(known.phase == Phase.TRACK, known.outputs["reason"], Reason.NONE)
    for reason in sorted(DECLINES):
        for stretch in runs(reasons == reason):
            start, end = known.times[stretch][[0, -1]].tolist()
            if end - start > _LASTING:
                why = explain(reason, known.outputs["remedy"][stretch.stop - 1])
                detail = f"For {end - start:.1f} s {why}."
                yield Event(start, Kind.SETBACK, "Landing put off", detail, end)


def degraded(known: Known) -> Iterator[Event]:
    """Where a receiver reported far worse than its best."""
    for stream, whose in (("position", "The aircraft's"), ("beacon", "The beacon's")):
        given = known.inputs[f"has_{stream}"]
        times, accuracy = known.times[given], known.inputs[f"{stream}_accuracy"][given]
        best = np.fmin.reduce(accuracy, initial=np.inf)
        for stretch in runs(accuracy > max(_WORSE * best, _SHARP)):
            start, end = times[stretch][[0, -1]].tolist()
            if end - start > _LASTING:
                detail = (
                    f"For {end - start:.1f} s it was good to {accuracy[stretch].max():.2f} m, "
                    f"where at best it was good to {best:.2f} m."
                )
                yield Event(start, Kind.GAP, f"{whose} GNSS got worse", detail, end)


def _resets(known: Known) -> Iterator[Event]:
    given = np.flatnonzero(known.inputs["has_position"])
    for tick in given[1:][np.diff(known.inputs["position_resets"][given]) != 0]:
        detail = "PX4 usually resets its heading once, soon after take-off."
        jump = np.linalg.norm(np.diff(known.outputs["position"][tick - 1 : tick + 1], axis=0))
        if jump > 2 * _SHARP:
            detail = f"Its position jumped by about {jump:.1f} m, and ehgo moved its goals with it."
        yield Event(float(known.times[tick]), Kind.GAP, "The estimator was reset", detail)


def _tag(known: Known) -> Iterator[Event]:
    accepted = known.outputs["tag_accepted"] & known.driving
    for stretch in runs(known.age(accepted) < _OUT_OF_VIEW):
        first, last = np.flatnonzero(accepted[stretch])[[0, -1]] + stretch.start
        detail = f"It stayed in view for {known.times[last] - known.times[first]:.1f} s."
        if error := np.hypot(*known.outputs["beacon_error"][last, :2]):
            detail += f" It showed the beacon to be off by {error:.2f} m."
        yield Event(float(known.times[first]), Kind.PLANNED, "The tag was found", detail)
