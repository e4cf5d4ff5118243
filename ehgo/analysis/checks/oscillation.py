"""Sustained oscillation: many regular swings in a row that nothing asked for."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ehgo.analysis.finding import Finding
from ehgo.analysis.known import FOLLOWING, Known
from ehgo.analysis.record import FlightRecord
from ehgo.analysis.rows import Array, angles, where
from ehgo.analysis.signals import runs, smoothed
from ehgo.score import BACKED_OFF
from firmware_core.records import DT, GRAVITY

# Pass bands (rad/s), so that a fast shake shows on top of a slow manoeuvre.
_BANDS = ((1.2, 25.0), (6.0, 80.0), (20.0, 300.0))
_LEAST_SWINGS = 8  # half cycles
# A swing that grows until the flight ends has no time for that many.
_FEW_SWINGS, _VIOLENT, _LAST_MOMENT = 4, 5.0, 0.7  # times the least size that counts; s
_REGULAR = 2.5  # greatest ratio of one swing's time to the next one's; a wild sway limps
_SLOWEST = 0.3  # Hz
_SWAY, _SHAKE = 4.0, 45.0  # degrees, or degrees/s, each way: either is plain to see
_BOB, _BOUNCE = 0.06, 0.3  # m, or m/s
_LASTING, _LARGE = 10.0, 3.0  # cycles, and times the least size that counts
_BACKED_FAR_OFF = 0.75  # of the gains; a swerving pad can set off one step
_FAST = 2.0  # Hz, above which the rate loop is at fault rather than the position loop


@dataclass(frozen=True)
class Swinging:
    axis: str
    rows: slice
    frequency: float  # Hz
    size: float  # each way, in the signal's unit
    severity: float  # its size over the least that counts, times its cycles

    @property
    def is_mild(self) -> bool:
        """A few small swings, as gusts and a wandering estimate cause in a sound loop."""
        cycles = self.frequency * (self.rows.stop - self.rows.start) * DT
        size = self.size / (_BOB if self.axis == "height" else _SWAY)
        return cycles < (_LASTING if self.frequency < _FAST else _LASTING / 2) and size < _LARGE


def swingings(axis: str, values: Array, least: float, least_rate: float) -> Iterator[Swinging]:
    """`values` has a row a tick, NaN where it does not count. Either limit suffices."""
    end = np.flatnonzero(np.isfinite(values)).max(initial=0)
    for low, high in _BANDS:
        band = np.nan_to_num(smoothed(values, high) - smoothed(values, low))
        starts = np.flatnonzero(np.diff(np.sign(band), prepend=np.nan))
        peaks = np.maximum.reduceat(abs(band), starts)
        lengths = DT * np.diff(starts, append=len(band))
        needed = np.minimum(least, least_rate * lengths / np.pi)
        large = (peaks > needed) & (lengths > 1.5 * DT) & (lengths < 0.5 / _SLOWEST)
        alike = abs(np.diff(np.log(lengths))) < np.log(_REGULAR)
        for pairs in runs(large[1:] & large[:-1] & alike):
            swings = slice(pairs.start, pairs.stop + 1)
            sizes = peaks[swings] / needed[swings]
            time, first = float(lengths[swings].sum()), int(starts[swings.start])
            fatal = sizes[-1] > _VIOLENT and (end - first) * DT < time + _LAST_MOMENT
            if len(sizes) >= (_FEW_SWINGS if fatal else _LEAST_SWINGS):
                yield Swinging(
                    axis,
                    slice(first, first + round(time / DT)),
                    len(sizes) / 2 / time,
                    float(np.median(peaks[swings])),
                    float(sizes.sum()),
                )


def attitude_swingings(quaternions: Array) -> Iterator[Swinging]:
    for axis, degrees in zip(("roll", "pitch", "heading"), angles(quaternions).T, strict=True):
        yield from swingings(axis, degrees, _SWAY, _SHAKE)


def described(swinging: Swinging, times: Array) -> str:
    size = f"{100 * swinging.size:.0f} cm" if swinging.axis == "height" else f"{swinging.size:.1f}°"
    first, last = times[swinging.rows][[0, -1]]
    return (
        f"The {swinging.axis} swung {size} each way at {swinging.frequency:.1f} Hz, from "
        f"{first:.1f} to {last:.1f} s."
    )


def oscillation(record: FlightRecord) -> Iterator[Finding | None]:
    if record.own:
        yield _of_our_loop(record.own, record.result.get("outcome", "crashed") != "crashed")
        return
    found = attitude_swingings(where(record.estimates.airborne, record.attitude))
    if worst := max(found, key=lambda swinging: swinging.severity, default=None):
        yield Finding(
            "oscillation",
            described(worst, record.times),
            "Unless the pilot or the mission asked for it, retune the autopilot: above about 2 Hz "
            "lower its rate loop's gains, and below that its attitude and position gains.",
        )


def _of_our_loop(known: Known, is_whole: bool) -> Finding | None:
    """Beyond what its goal calls for."""
    steered = known.aloft & known.has_position
    if known.config.mission.excitation > 0:  # it shakes on purpose while it holds
        steered &= np.isin(known.phase, FOLLOWING)
    sinking = where(steered, (known.outputs["position"] - known.outputs["reference"])[:, 2])
    found = [
        *(
            swinging
            for swinging in attitude_swingings(where(steered, known.estimate("attitude")))
            if swinging.axis == "heading" or swinging.size > 2 * _tilt_needed(known, swinging)
        ),
        *swingings("height", sinking, _BOB, _BOUNCE),
    ]
    worst = max(found, key=lambda swinging: (not swinging.is_mild, swinging.severity), default=None)
    parts = [described(worst, known.times)] if worst else []
    scale = known.outputs["gain_scale"][known.driving]
    if (least := scale[scale > 0].min(initial=1.0)) < (BACKED_OFF if worst else _BACKED_FAR_OFF):
        parts.append(f"The controller noticed an oscillation and lowered its gains to {least:.0%}.")
    if not parts:
        return None
    loop = "Lower tuning.position_bandwidth if it goes on."
    if worst and worst.axis == "height":
        loop = "Lower tuning.height_bandwidth if it goes on."
    elif worst and (worst.frequency > _FAST or worst.axis == "heading"):
        loop = "If it goes on, lower tuning.rate_gain."
        if known.config.link.output == "rates":
            loop = "If it goes on, retune PX4's rate loop, and describe it in link.rate_loop_gain."
    return Finding(
        "oscillation",
        " ".join(parts),
        "Do not fly near people until it is gone. The usual cause is a delay or an airframe that "
        "differs from the config: mend any other finding, and measure both with ehgo identify. "
        + loop,
        "note" if is_whole and worst and worst.is_mild and least >= _BACKED_FAR_OFF else "stop",
    )


def _tilt_needed(known: Known, swinging: Swinging) -> float:
    """The swing (degrees) that the pad or a known trajectory calls for near this frequency."""
    rows, pace = swinging.rows, 2 * np.pi * swinging.frequency
    following = np.isin(known.phase[rows], FOLLOWING)
    if following.mean() < 0.5:
        return 0.0
    goal = known.outputs["target_velocity"][rows, :2]
    goal = np.where(
        known.inputs["has_trajectory"][rows, None], known.inputs["trajectory"][rows, 1, :2], goal
    )
    push = np.gradient(smoothed(goal, 1.5 * pace) - smoothed(goal, pace / 3), DT, axis=0)
    return float(np.degrees(np.sqrt(2 * (push**2).sum(axis=1).mean()) / GRAVITY))
