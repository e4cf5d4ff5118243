"""Our own logs: the recorded inputs through the same `step` that flew them."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ehgo import __version__
from ehgo.analysis.known import Known
from ehgo.analysis.replay.estimates import CHUNK, ESTIMATES, FIELDS, Estimates
from ehgo.analysis.words import counted
from ehgo.config.build import core_params
from ehgo.config.schema import Config
from ehgo.errors import InputError
from ehgo.formats.recording import Recording, Series, attitude_series, series
from ehgo.logs.flight_log import FlightLog
from firmware_core.records import LAW, OUTPUTS, STATE, Record, new
from firmware_core.replay import replay_ticks, shadow_ticks


@dataclass
class Difference:
    """How replayed outputs differ from the logged ones."""

    first_time: float | None = None  # s; None if every bit agrees
    first_fields: list[str] = field(default_factory=list)
    largest: dict[str, float] = field(default_factory=dict)  # by field, in its own unit
    earlier_law: bool = False  # another control law flew it, so differences are expected

    def add(self, times: Record, logged: Record, replayed: Record) -> None:
        firsts = {}
        for name in OUTPUTS.names or ():
            old, now = (np.ascontiguousarray(rows[name]) for rows in (logged, replayed))
            unequal = (old.view("u1") != now.view("u1")).reshape(len(times), -1).any(axis=1)
            if unequal.any():
                firsts[name] = int(unequal.argmax())
                size = np.nan_to_num(abs(old.astype(float) - now)).max()
                self.largest[name] = max(self.largest.get(name, 0.0), float(size))
        if firsts and self.first_time is None:
            first = min(firsts.values())
            self.first_time = float(times[first])
            self.first_fields = [name for name, tick in firsts.items() if tick == first]


def rerun(log: FlightLog, changed: Config | None = None) -> tuple[Estimates, Difference]:
    """Replay as flown, or with a `changed` config whose observers see the flown commands."""
    config = changed or log.config
    if len(config.vehicle.rotors) != len(log.config.vehicle.rotors):
        raise InputError(
            f"--set vehicle.layout: this flight had {len(log.config.vehicle.rotors)} rotors, and "
            "their commands cannot drive another number. Keep the count."
        )
    earlier_law = log.params is not None and log.info.get("law", 1) != LAW
    flown = log.params
    if flown is None or earlier_law:  # another law's constants may not mean the same
        flown = core_params(log.config, airborne=log.airborne)
    original, shadow = (flown, new(STATE)), (core_params(config, airborne=log.airborne), new(STATE))
    estimates, difference = as_logged(log), Difference(earlier_law=earlier_law)
    estimates.mass, estimates.inertia = config.vehicle.mass, np.array(config.vehicle.inertia)
    for start in range(0, len(log.times), CHUNK):
        part = slice(start, start + CHUNK)
        inputs, logged = log.inputs[part], log.outputs[part]
        outputs = np.zeros(len(inputs), OUTPUTS)
        if changed is None:
            replay_ticks(*original, inputs, logged, outputs)
        else:
            shadow_ticks(original, shadow, inputs, logged, outputs)
        difference.add(log.times[part], logged, outputs)
        for name in FIELDS:
            estimates.rows[name][part] = outputs[name]
    _blank_unknown(log, estimates.rows)
    return estimates, difference


def as_logged(log: FlightLog) -> Estimates:
    vehicle, rows = log.config.vehicle, np.zeros(len(log.times), ESTIMATES)
    for name in FIELDS:
        rows[name] = log.outputs[name]
    _blank_unknown(log, rows)
    inertia = np.array(vehicle.inertia)
    return Estimates(log.times, rows, Known(log).aloft, vehicle.mass, inertia, vehicle.rotors)


def _blank_unknown(log: FlightLog, rows: Record) -> None:
    """Before its first sample, the core's zero for the target is no estimate.

    Nor is anything that it says of the aircraft once it has let go: its model has stopped the
    motors, and falls.
    """
    unseen = ~np.logical_or.accumulate(log.outputs["target_accepted"])
    rows["target_position"][unseen] = rows["target_velocity"][unseen] = np.nan
    let_go = Known(log).let_go
    for name in FIELDS:
        if not name.startswith("target"):
            rows[name][let_go] = np.nan


def as_recording(log: FlightLog, path: Path) -> Recording:
    """The measurements, each at the moment it was true, and the commands as they were sent."""
    inputs, outputs, vehicle = log.inputs, log.outputs, log.config.vehicle
    seen, felt = inputs["has_position"] & outputs["position_accepted"], inputs["has_attitude"]
    position = series((log.times - inputs["position_age"])[seen], inputs["position"][seen])
    count, release = len(vehicle.rotors), log.info.get("release", __version__)
    shares = outputs["rotor_speeds"][:, :count] / vehicle.rotor_speed_max
    return Recording(
        path,
        f"ehgo {release} {log.source}",
        position or Series(np.zeros(0), np.zeros((0, 3))),
        attitude=attitude_series(
            (log.times - inputs["attitude_age"])[felt], inputs["attitude"][felt]
        ),
        motors=series(log.times, shares),
        rotor_count=count,
        rotors=vehicle.rotors,
        top_speed=vehicle.rotor_speed_max,
        collective_only=log.config.link.output == "rates",
        in_air=Series(log.times, Known(log).aloft[:, None].astype(float)),
        damage=_damage(log),
    )


def _damage(log: FlightLog) -> list[str]:
    last, missed = log.outputs[-1], int(log.inputs["missed_ticks"].clip(0).sum())
    kinds = ("position", "attitude", "target")
    rejected = [counted(n, kind) for kind in kinds if (n := last[f"rejected_{kind}s"])]
    return [
        *([f"The guards rejected {' and '.join(rejected)}."] if rejected else []),
        *([f"The loop missed {counted(missed, 'tick')}."] if missed else []),
        *(
            ["The log has no verdict: it was cut short."]
            if log.info.get("result", 1) is None
            else []
        ),
    ]
