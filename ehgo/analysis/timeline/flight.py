"""One of our flights in words: each phase, command, gap, fault and handover, with its cause."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ehgo.analysis.known import Known
from ehgo.analysis.landings import landings
from ehgo.analysis.signals import runs
from ehgo.analysis.timeline.events import Event, Kind, Stretch, Timeline
from ehgo.analysis.timeline.gaps import SILENCING, Interruptions, interruptions
from ehgo.analysis.timeline.sources import source_events
from ehgo.analysis.words import length
from ehgo.config.schema import parse_fault
from ehgo.live.recorder import LINK_TOPIC
from ehgo.reasons import CAUSES, REASONS, explain
from ehgo.score import BACKED_OFF
from firmware_core.records import Command, Phase, Reason

# Its name on the plots and its colour there, then its title and gravity in the timeline.
_PHASES = {
    Phase.IDLE: ("idle", "#e6e9ed", "Standing with the motors off", Kind.PLANNED),
    Phase.TAKEOFF: ("take-off", "#cfe4f5", "Take-off", Kind.PLANNED),
    Phase.HOLD: ("hold", "#dfe0f3", "Holding its place", Kind.PLANNED),
    Phase.TRACK: ("track", "#b9dcf2", "Following", Kind.PLANNED),
    Phase.DESCEND: ("descend", "#b7e4cb", "Descending to the pad", Kind.PLANNED),
    Phase.GO_AROUND: ("go-around", "#fbd58a", "Go-around", Kind.SETBACK),
    Phase.LANDED: ("landed", "#e6e9ed", "Motors stopped", Kind.PLANNED),
    Phase.WAIT: ("wait", "#f6ebb4", "Waiting", Kind.PLANNED),
    Phase.FLOOR_LANDING: ("floor landing", "#f6d3b9", "Landing on the floor", Kind.SETBACK),
    Phase.BLIND_DESCENT: ("blind descent", "#f5b8b3", "Descending blind", Kind.ALARM),
    Phase.HANDOVER: ("handover", "#e8bfe0", "Handover", Kind.ALARM),
    Phase.KILLED: ("killed", "#f5b8b3", "Motors killed", Kind.ALARM),
    Phase.RETURN: ("return", "#f6d3b9", "Flying home", Kind.SETBACK),
}
# Why a phase begins when nothing went wrong, by the phase before it or None for any.
_BY_ITSELF: dict[tuple[Phase | None, Phase], str] = {
    (Phase.IDLE, Phase.HOLD): "The flight starts in the air.",
    (Phase.TAKEOFF, Phase.HOLD): "It reached the take-off height.",
    (Phase.TAKEOFF, Phase.TRACK): "It reached the take-off height.",
    (Phase.HANDOVER, Phase.HOLD): "ehgo has engaged.",
    (Phase.RETURN, Phase.TRACK): "It is back over the pad.",
    (Phase.WAIT, Phase.TRACK): "There is no more reason to wait.",
    (Phase.GO_AROUND, Phase.TRACK): "It climbs back to try again.",
    (None, Phase.WAIT): "It first climbs above the pad.",
    (None, Phase.DESCEND): "It is near enough to start down.",
    (None, Phase.LANDED): "The controller judged that it was down.",
}
_FAULTS = {
    "target-lost": "The cameras lose the pad",
    "vehicle-lost": "The cameras lose the aircraft",
    "spike": "Some poses are thrown far off",
    "frozen": "The cameras repeat one frame",
    "attitude-lost": "The autopilot sends no attitude",
    "link-lost": "Nothing passes to or from the autopilot",
    "stall": "The flight computer stops",
    "rotor-weak": "Rotor 1 loses part of its thrust",
    "beacon-lost": "The beacon is silent",
    "tag-lost": "The detector finds no tag",
    "estimator-reset": "The estimator's frame jumps, and is then left alone",
    "backlog": "The cameras fall behind",
    "slow-clock": "The autopilot's clock runs slow",
    "transmitter-lost": "The autopilot hears no transmitter",
}
_OUTDOOR_FAULTS = {
    "target-lost": "Nothing tells where the pad is",
    "vehicle-lost": "The aircraft has no GNSS",
}
_OUTCOMES = {
    "crashed": Kind.ALARM,
    "unknown": Kind.ALARM,
    "safe": Kind.SETBACK,
    "timeout": Kind.SETBACK,
}
_AT_ONCE = 0.05  # s within which one event answers another

_BOUNCE = 1.0  # s; a contact this soon after another belongs to it


def flight_timeline(
    known: Known, result: Mapping[str, Any] | None, span: tuple[float, float] | None = None
) -> Timeline:
    """`result` is the verdict with its figures and notes; a log that was cut short has none."""
    times, breaks = known.times, interruptions(known)
    contact = (result or {}).get("touchdown_time_s") or 0.0
    end = max(known.flight.end, contact, *(event.start for event in breaks.events))
    changes = np.flatnonzero(np.diff(known.phase, prepend=-1))
    phases = [
        Stretch(float(times[tick]), float(until), *_look(known.phase[tick])[:2])
        for tick, until in zip(changes, [*times[changes[1:]], end], strict=True)
    ]
    events = [
        *_faults(known, end),
        *breaks.events,
        *_commands(known, changes),
        *_link(known),
        *(_phase(known, int(tick), breaks) for tick in changes),
        *source_events(known),
        *_backing_off(known),
        *_failsafe(known, result or {}),
        *_contacts(known, result or {}),
        _ending(end, result),
    ]
    notes = [f"The bridge noted: {note}." for note in (result or {}).get("notes") or ()]
    margin = 0.01 * max(end - times[0], 1.0)
    span = span or (float(times[0] - margin), end + 3 * margin)
    return Timeline(span, events, phases, breaks.ticks, notes + breaks.notes)


def reason_at(known: Known, tick: int) -> str:
    """Why the mission had left its plan, or nothing."""
    reason = known.outputs["reason"][tick]
    return explain(reason, known.outputs["remedy"][tick]) if reason in REASONS else ""


def _look(phase: Any) -> tuple[str, str, str, Kind]:
    """A later release's log may hold phases that this one does not know."""
    return _PHASES.get(phase, (f"phase {phase}", "#e6e9ed", f"Phase {phase}", Kind.PLANNED))


def _phase(known: Known, tick: int, breaks: Interruptions) -> Event:
    phase, time = known.phase[tick], float(known.times[tick])
    *_, title, kind = _look(phase)
    reason, command, parts = reason_at(known, tick), known.inputs["command"][tick], []
    if phase == Phase.FLOOR_LANDING and known.outdoors:
        title = "Landing on the ground"
    if phase == Phase.GO_AROUND:
        parts.append(_why_go_around(known, tick))
    elif phase == Phase.RETURN and not reason:
        title, kind = "Flying back to the pad", Kind.PLANNED
    elif phase == Phase.HANDOVER and not reason:
        title, kind = "Standing by while another flies", Kind.PLANNED
    elif phase == Phase.HANDOVER or (phase == Phase.KILLED and command != Command.KILL):
        parts += _why_handover(known, tick, breaks)
    elif reason:
        parts.append(f"Cause: {reason}.")
        asked = known.outputs["reason"][tick] == Reason.OPERATOR
        kind = kind if kind == Kind.ALARM else Kind.PLANNED if asked else Kind.SETBACK
    elif command != Command.NONE:
        parts.append(f"On the command {_command_name(command)}.")
    elif tick:
        before = known.phase[tick - 1]
        parts.append(_BY_ITSELF.get((before, phase)) or _BY_ITSELF.get((None, phase), ""))
    if phase in (Phase.DESCEND, Phase.GO_AROUND):
        parts.append(_place(known, tick))
    return Event(time, kind, title, " ".join(filter(None, parts)))


def _why_go_around(known: Known, tick: int) -> str:
    cause = CAUSES.get(known.outputs["go_around_cause"][tick]) or reason_at(known, tick)
    return f"Cause: {cause}." if cause else "This log does not record the cause."


def _after_silence(known: Known, tick: int, breaks: Interruptions) -> str:
    """If it lost control because the autopilot had gone without commands, that in words."""
    if known.outputs["reason"][tick] not in (Reason.CONTROL_TAKEN, Reason.LINK_LOST):
        return ""
    time = known.times[tick]
    before = [gap.title for gap in breaks.events if gap.start < time <= (gap.end or 0) + _AT_ONCE]
    culprit = next((title for title in SILENCING if title in before), None)
    if culprit is None:
        return ""
    acted = "took over" if known.config.link.autopilot_can_fly else "stopped the motors"
    return f"Cause: {culprit.lower()}, so the autopilot's failsafe {acted}."


def _why_handover(known: Known, tick: int, breaks: Interruptions) -> list[str]:
    reason = reason_at(known, tick)
    cause = _after_silence(known, tick, breaks) or (f"Cause: {reason}." if reason else "")
    if known.config.link.autopilot_can_fly:
        return [cause, "From here on ehgo is not flying."]
    return [cause, "With the motors output nobody else can fly it, and the motors are off."]


def _place(known: Known, tick: int) -> str:
    """By the controller's own estimates, since it decided on those."""
    north, east, down = known.outputs["target_position"][tick] - known.outputs["position"][tick]
    height, aside = down - known.config.vehicle.leg_height, np.hypot(north, east)
    return f"It was {length(height)} above the pad and {length(aside)} off centre."


def _command_name(command: int) -> str:
    return Command(command).name.lower() if command in list(Command) else str(command)


def _commands(known: Known, changes: Any) -> Iterator[Event]:
    """Those that did not change the phase at once."""
    commands = known.inputs["command"]
    given = np.flatnonzero((commands != Command.NONE) & (np.diff(commands, prepend=0) != 0))
    for tick in np.setdiff1d(given, changes):
        name = _command_name(commands[tick])
        yield Event(float(known.times[tick]), Kind.PLANNED, f"Command: {name}")


def _faults(known: Known, end: float) -> Iterator[Event]:
    words = _FAULTS | (_OUTDOOR_FAULTS if known.outdoors else {})
    for fault in known.config.faults if known.truth is not None else ():
        kind, start, duration = parse_fault(fault)
        if start <= end:
            detail = f"{words.get(kind, 'It lasts')} for {duration:g} s."
            yield Event(
                start, Kind.FAULT, f"Fault injected: {kind}", detail, min(start + duration, end)
            )


def _link(known: Known) -> Iterator[Event]:
    link = known.flight.topics.get(LINK_TOPIC)
    if link is None:
        return
    for row in link[1:][np.diff(link["armed"]) != 0]:
        title = "PX4 armed" if row["armed"] else "PX4 disarmed"
        yield Event(float(row["time"]), Kind.PLANNED, title)
    for time in link["time"][1:][np.diff(link["autopilot_reboots"]) > 0]:
        yield Event(float(time), Kind.ALARM, "PX4 rebooted")


def _backing_off(known: Known) -> Iterator[Event]:
    scale = known.outputs["gain_scale"]  # zero where the log does not say
    for stretch in runs((scale > 0) & (scale < BACKED_OFF)):
        detail = f"It noticed an oscillation, and lowered its gains to {scale[stretch].min():.0%}."
        yield Event(float(known.times[stretch.start]), Kind.SETBACK, "Backing off", detail)


def _failsafe(known: Known, result: Mapping[str, Any]) -> Iterator[Event]:
    """The simulated motors stopped in the air, while the core still wanted them to run."""
    contact, delay = result.get("touchdown_time_s"), result.get("motor_stop_delay_s")
    if contact is None or delay is None or delay >= 0:
        return
    if known.driving[known.times <= contact + delay][-1:].any():
        detail = "Cause: the autopilot's failsafe, as no commands reached it."
        yield Event(contact + delay, Kind.ALARM, "Motors stopped in the air", detail)


def _contacts(known: Known, result: Mapping[str, Any]) -> Iterator[Event]:
    """Only a simulation knows when the feet touched."""
    if known.truth is None:
        return
    touched = [known.times[stretch] for stretch in runs(known.truth["touching"])]
    moments, left = [], float(known.times[0])
    for stretch in touched:
        if stretch[0] - left > _BOUNCE:
            moments.append(float(stretch[0]))
        left = float(stretch[-1])
    keys = ("touchdown_time_s", "touchdown_speed_mps", "touchdown_error_m")
    # The verdict's figures are finer than a tick's, but mix landings if there are several.
    each = landings(known)
    several = len(each) > 1 or (result.get("landings") or 0) > (result.get("outcome") == "landed")
    for number, contact in enumerate([*map(vars, each)] if several else [result], 1):
        time, speed, miss = (contact.get(key) for key in keys)
        if time is not None:
            moments = [moment for moment in moments if abs(moment - time) > _BOUNCE]
            aside = "" if miss is None else f", {length(miss)} from the pad's centre"
            title = f"Contact of landing {number}" if several else "First contact"
            yield Event(time, Kind.PLANNED, title, f"At {speed:.2f} m/s{aside}." if speed else "")
    yield from (Event(time, Kind.PLANNED, "The feet touched a surface") for time in moments)


def _ending(time: float, result: Mapping[str, Any] | None) -> Event:
    if result is None:
        return Event(time, Kind.ALARM, "The log ends", "It was cut short, and has no verdict.")
    outcome, reason = result.get("outcome", "unknown"), result.get("reason", "")
    detail = f"{reason[:1].upper()}{reason[1:]}." if reason else ""
    return Event(time, _OUTCOMES.get(outcome, Kind.PLANNED), f"End: {outcome}", detail)
