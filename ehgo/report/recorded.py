"""The timeline and the playback of a flight that another controller flew."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ehgo.analysis.replay.run import Replay
from ehgo.analysis.rows import Array, Mask, where
from ehgo.analysis.signals import runs, upset
from ehgo.analysis.timeline.events import Event, Kind, Stretch, Timeline
from ehgo.analysis.timeline.gaps import sifted
from ehgo.report.playback import scene

_LEAST_RESET = 0.05  # m
_MOST_RESETS = 5  # listed


def recorded_timeline(result: Replay, span: tuple[float, float]) -> Timeline:
    times, airborne = _clock(result), result.estimates.airborne
    first, last = float(times[0]), float(times[-1])
    events = [Event(first, Kind.PLANNED, "The log begins", "It is flying." * bool(airborne[0]))]
    phases = []
    for name, colour, mask in (("flying", "#b9dcf2", airborne), ("down", "#e6e9ed", ~airborne)):
        for start, end in _spans(times, mask):
            phases.append(Stretch(start, end, name, colour))
            if start > first:
                title = "Take-off" if name == "flying" else "No longer flying"
                events.append(Event(start, Kind.PLANNED, title))
    breaks = sifted({f"gaps in the {n}": list(_gaps(result, n)) for n in ("position", "attitude")})
    ending = Event(last, Kind.PLANNED, "The log ends", "It is still flying." * bool(airborne[-1]))
    events += [*breaks.events, *_mishaps(result), ending]
    phases.sort(key=lambda phase: phase.start)
    return Timeline(span, events, phases, breaks.ticks, breaks.notes)


def recorded_scene(result: Replay, shown: slice) -> dict[str, Any] | None:
    estimates, flight, paths = result.estimates, result.flight, {}
    times = estimates.times[shown]
    if result.alignment:
        logged = np.where(flight.known(times), flight.position.at(times), np.nan)
        paths["the log's own position"] = where(flight.position.covers(times), logged)
    return scene(
        _clock(result)[shown],
        estimates.rows["position"][shown],
        result.record.attitude[shown],
        estimates.airborne[shown],
        rotors=estimates.rotors,
        paths=paths,
    )


def _clock(result: Replay) -> Array:
    return result.estimates.times - result.estimates.origin


def _spans(times: Array, mask: Mask) -> list[tuple[float, float]]:
    return [(float(times[r.start]), float(times[min(r.stop, len(times) - 1)])) for r in runs(mask)]


def _gaps(result: Replay, name: str) -> Iterator[Event]:
    flight, times = result.flight, result.estimates.times
    samples = getattr(flight, name)
    if samples is None or len(samples.times) < 2:
        return
    logged = samples.covers(times)
    causes = {"the log holds no samples": ~logged & np.logical_or.accumulate(logged)}
    if name == "position":
        known = flight.known(times)
        valid = known[:, known.any(axis=0)].all(axis=1)
        causes["the autopilot marked it as not valid"] = logged & ~valid
    for cause, missing in causes.items():
        for start, end in _spans(_clock(result), missing):
            yield Event(start, Kind.GAP, f"No {name}", f"For {end - start:.2f} s, {cause}.", end)


def _mishaps(result: Replay) -> Iterator[Event]:
    resets, origin = result.flight.position_resets, result.estimates.origin
    if resets is not None:
        sizes = np.linalg.norm(resets.values, axis=1)
        for rank, index in enumerate(np.argsort(-sizes)[:_MOST_RESETS], 1):
            if sizes[index] > _LEAST_RESET:
                detail = (
                    f"The autopilot's estimator moved its position by {sizes[index]:.2f} m: "
                    f"number {rank} in size, of {len(sizes)} resets."
                )
                time = float(resets.times[index] - origin)
                yield Event(time, Kind.SETBACK, "Estimator reset", detail)
    over = upset(result.record.attitude) & np.logical_or.accumulate(result.estimates.airborne)
    for start, end in _spans(_clock(result), over):
        yield Event(start, Kind.ALARM, "On its side or back", "A crash, or a flip.", end)
