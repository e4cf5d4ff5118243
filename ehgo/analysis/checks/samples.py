"""Samples that were missing, wrong or late, and trouble in the autopilot's own estimate."""

from collections.abc import Iterator

import numpy as np

from ehgo.analysis.checks.mission import remedy_for
from ehgo.analysis.finding import Finding, Measure, graded
from ehgo.analysis.known import Known
from ehgo.analysis.record import FlightRecord
from ehgo.analysis.rows import Mask
from ehgo.analysis.signals import runs, upset, without_resets
from ehgo.analysis.words import how_often
from firmware_core.records import DT, Reason

_GAP = (0.7, 1.3)  # s: worth a warning, and a reason to stop. The core coasts a little longer
_PAD_GAP = 1.5  # s
_ATTITUDE_GAP = 0.3  # s
_FROZEN = 0.15  # s of one frame
_SPELL, _MANY_SPIKES = 1.0, 5  # s, and how many in it
_FAR_OFF = 0.12  # m; a flipped pose, of which any lab has some, is less
_BACKLOG = 0.1  # s beyond the usual age
_LEAST_RESET = 0.05  # m
_INCONSISTENT = 0.2  # m/s between a velocity and the slope of its position
_NOISY_SLOPE = 20.0  # Hz; the slope of faster samples shows their noise instead


def _longest(mask: Mask) -> tuple[int, float]:
    """The first tick of its longest stretch, and how long that is (s)."""
    stretch = max(runs(mask), key=lambda run: run.stop - run.start, default=slice(0, 0))
    return stretch.start, (stretch.stop - stretch.start) * DT


def backlog(record: FlightRecord) -> Iterator[Finding]:
    if (known := record.own) is None:
        return
    given, ages = known.inputs["has_position"], known.inputs["position_age"]
    if given.sum() < 2 or known.outdoors:
        return
    late = given & (ages > np.percentile(ages[given], 2) + _BACKLOG)
    if late.sum() * DT > _GAP[0] and _longest(known.age(late) < _BACKLOG)[1] > _GAP[0]:
        yield Finding(
            "backlog",
            f"From {known.times[late.argmax()]:.1f} s the cameras' poses came late, by up to "
            f"{ages[late].max():.2f} s.",
            "The cameras' computer or the network cannot keep up. Lower the frame rate, close "
            "other programs on it, and use a cable.",
            "stop",
        )


def interruptions(record: FlightRecord) -> Iterator[Finding | Measure]:
    """In one of our flights, for longer than any sound lab's."""
    if (known := record.own) is None or not known.driving.any():
        return
    inputs, times = known.inputs, known.times
    upright = ~np.logical_or.accumulate(upset(record.attitude))
    flown = known.driving & upright
    yield from _wrong_poses(known, flown)
    streams = [
        ("position", Reason.POSITION_LOST, _GAP[0]),
        ("attitude", Reason.ATTITUDE_LOST, _ATTITUDE_GAP),
    ]
    if not known.fused and known.config.mission.follow == "target":
        streams.append(("target", Reason.TARGET_LOST, _PAD_GAP))
    for stream, reason, most in streams:
        given = inputs[f"has_{stream}"]
        # A gap counts whole, even if the core gave up before its end.
        gaps = [gap for gap in runs(~given) if gap.start and flown[gap].any()]
        gap = max(gaps, key=lambda gap: gap.stop - gap.start, default=slice(0, 0))
        seconds, (kind, remedy) = (gap.stop - gap.start) * DT, remedy_for(known, reason)
        if stream == "position":
            detail = f"at most {1e3 * seconds:.0f} ms without a pose" if seconds else "none"
            yield Measure("gaps", detail, {"longest_gap_s": seconds}, kind)
        if seconds > most:
            what = {"target": "position of the pad", "position": "position of the aircraft"}
            text = (
                f"No {what.get(stream, stream)} came for {seconds:.1f} s from "
                f"{times[gap.start]:.1f} s."
            )
            yield Finding(kind, text, remedy, graded(seconds, 0.0, _GAP[1]))


def _wrong_poses(known: Known, flown: Mask) -> Iterator[Finding]:
    given, poses = known.inputs["has_position"], known.inputs["position"]
    if given.sum() < 2:
        return
    repeated = np.zeros(len(given), bool)
    repeated[np.flatnonzero(given)[1:]] = ~np.diff(poses[given], axis=0).any(axis=1)
    # Cameras with no noise at all repeat an aircraft that stands, or hovers in a simulation.
    moving = np.linalg.norm(known.outputs["velocity"], axis=1) > 1e-3
    start, seconds = _longest((known.age(repeated) < known.age(given & ~repeated)) & flown & moving)
    if seconds > _FROZEN and known.config.sensors.position_noise > 0.0:
        yield Finding(
            "frozen",
            f"The same position came again and again for {seconds:.1f} s from "
            f"{known.times[start]:.1f} s.",
            "Turn off gap filling in the cameras' software, so that it sends nothing of an object "
            "that it has lost, and check that its computer keeps up.",
        )
        return
    # A spike leaves its neighbours and comes back. An estimate that has gone astray does not.
    steps, leaps = np.diff(poses[given], axis=0), np.zeros(len(given), bool)
    sizes = np.linalg.norm(np.diff(steps, axis=0), axis=1)
    leaps[np.flatnonzero(given)[1:-1]] = ~(sizes < 2 * _FAR_OFF)
    spikes = leaps & flown & ~known.outputs["position_accepted"]
    if np.convolve(spikes, np.ones(round(_SPELL / DT))).max() >= _MANY_SPIKES:
        first, last = known.times[spikes][[0, -1]]
        yield Finding(
            "spikes",
            f"From {first:.1f} to {last:.1f} s, {spikes.sum()} of the aircraft's positions leapt "
            "far from their neighbours, and were rejected.",
            "Check the GNSS antenna and its cable."
            if known.outdoors
            else "Cover anything that shines, give each object its own uneven pattern of markers, "
            "and calibrate the cameras again.",
        )


def dropouts(record: FlightRecord) -> Iterator[Finding]:
    flight, times, parts = record.samples, record.estimates.times, []
    for name, samples in (("Position", flight.position), ("Attitude", flight.attitude)):
        if samples is None or len(samples.times) < 5:
            continue
        present = samples.covers(times)
        if name == "Position":
            known = flight.known(times)
            if not known.any():
                continue
            present &= known[:, known.any(axis=0)].all(axis=1)
        missing = ~present & (times > samples.times[0]) & (times < samples.times[-1])
        if gaps := [gap for gap in runs(missing) if record.estimates.airborne[gap].mean() > 0.5]:
            longest = max(gaps, key=lambda gap: gap.stop - gap.start)
            parts.append(
                f"{name} dropped out {how_often(len(gaps))} in flight, for up to "
                f"{(longest.stop - longest.start) * DT:.1f} s (at "
                f"{record.times[longest.start]:.1f} s)."
            )
    if parts := parts + flight.damage:
        remedy = "The timeline shows when. Check the cameras' coverage, the link and the SD card."
        yield Finding("dropouts", " ".join(parts), remedy, "note")


def estimator(record: FlightRecord) -> Iterator[Finding]:
    """It explains a difference from the autopilot's own estimate."""
    flight, parts = record.samples, []
    if flight.position_resets is not None:
        sizes = np.linalg.norm(flight.position_resets.values, axis=1)
        if sizes.max() > _LEAST_RESET:
            parts.append(
                f"The autopilot's estimator reset its position {how_often(len(sizes))}, by up to "
                f"{sizes.max():.2f} m. The jumps are kept out of the velocity."
            )
    if flight.velocity is not None:
        path = without_resets(flight)[0]
        slopes = np.gradient(path.values, path.times, axis=0) - flight.velocity.at(path.times)
        gap = float(np.median(np.linalg.norm(slopes * flight.known(path.times), axis=1)))
        if gap > _INCONSISTENT and path.rate < _NOISY_SLOPE:
            parts.append(
                f"The autopilot's velocity is {gap:.2f} m/s (median) from the slope of its own "
                "position, so no estimate can agree with both."
            )
    if parts:
        remedy = "Check the autopilot's source of position, and the delay that it is told of."
        yield Finding("estimator", " ".join(parts), remedy, "note")
