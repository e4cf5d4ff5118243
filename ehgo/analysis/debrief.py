"""What a flight measured about the aircraft and the lab, and whether to go on."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bridge.checks.finding import BUSY, Finding, failures, judge
from bridge.supervisor import Stage
from ehgo.analysis.lags import QUICK, THRUST, Mask, measure_lag
from ehgo.analysis.margin import MOST_DELAY, delay_margin, has_backed_off
from ehgo.errors import InputError
from ehgo.live.recorder import LINK_TOPIC
from ehgo.logs.flight_log import FlightLog
from ehgo.logs.reader import read_log
from firmware_core.design import Array
from firmware_core.records import DT, GRAVITY, Phase

_LEAST_FLIGHT, _MOST_FLIGHT = 3.0, 120.0  # s
_ALOFT = 0.1  # m above where it took off
# Each pair is worth a warning, and a reason to stop.
_UNDECLARED_DELAY = (0.015, 0.04)  # s
_GAP = (0.6, 1.3)  # s; the core coasts a little longer than that
_SLOWER = (1.4, 2.0)  # times the lag that the config states
_THRUST_SLOWER = (2.0, 3.0)  # rotors slow down more slowly than they speed up
_GYRO, _ACCEL = (0.1, 0.2), (3.5, 7.0)  # rad/s and m/s^2 RMS; real labs reach 0.086 and 2.9
_THRUST_ERROR = (1.2, 1.45)  # times more or less than the config's
_SATURATED = (0.03, 0.15)  # share of the ticks
_WANDER = (0.06, 0.15)  # m RMS while holding
_MARGIN = (0.015, 0.005)  # s of further delay, in ticks: only one, and none


@dataclass
class Debrief:
    findings: list[Finding] = field(default_factory=list)
    figures: dict[str, float | None] = field(default_factory=dict)
    plant: dict[str, float] = field(default_factory=dict)  # keys that simulate what was measured

    @property
    def advice(self) -> str:
        if stops := failures(self.findings):
            return f"Do not go on. First mend: {', '.join(finding.check for finding in stops)}."
        careful = any(finding.status == "warn" for finding in self.findings)
        return "Go on, but see to the warnings." if careful else "Go on."

    def as_json(self) -> dict[str, Any]:
        checks = [finding._asdict() for finding in self.findings]
        return {**self.figures, "go_on": not failures(self.findings), "checks": checks}

    def rate(
        self, check: str, detail: str, fix: str, value: float, limits: tuple[float, float]
    ) -> None:
        self.findings.append(
            judge(check, detail, fix, fail=value > limits[1], warn=value > limits[0])
        )


def debrief(path: Path) -> Debrief | None:
    """None if the flight was too short, or its log is lost."""
    try:
        log = read_log(path)
    except InputError:
        return None
    flying = log.topics[LINK_TOPIC]["stage"] == Stage.FLYING
    if not flying.any():
        return None
    height = log.outputs["position"][flying.argmax(), 2] - log.outputs["position"][:, 2]
    aloft = flying & (height > _ALOFT)
    aloft &= aloft.cumsum() * DT <= _MOST_FLIGHT
    if aloft.sum() * DT < _LEAST_FLIGHT:
        return None
    result = Debrief()
    _delays(result, log, aloft)
    if log.inputs["has_gyro"][aloft].mean() > 0.5:
        _lags(result, log, aloft)
        _vibration(result, log, aloft)
    else:
        fix = "Check that the line carries HIGHRES_IMU at 200 Hz."
        result.findings.append(Finding("lag", "warn", "not measured: PX4 sent no gyro", fix))
    _reserves(result, log, aloft)
    _margin(result, log, aloft)
    return result


def _delays(result: Debrief, log: FlightLog, aloft: Mask) -> None:
    declared, link = log.config.sensors.position_delay, log.topics[LINK_TOPIC][aloft]
    extra, trip = float(log.outputs["camera_lag"][aloft][-1]), float(np.median(link["round_trip"]))
    gap = float(np.diff(np.flatnonzero(np.r_[True, log.inputs["has_position"][aloft], True])).max())
    result.figures |= {"camera_delay_s": declared + extra, "longest_gap_s": gap * DT}
    result.plant["plant.extra_position_delay"] = min(max(extra, 0.0), 0.1)
    result.figures["round_trip_s"] = trip if math.isfinite(trip) else None
    detail = (
        f"cameras {1e3 * (declared + extra):.0f} ms, where the config has {1e3 * declared:.0f}; "
        f"{1e3 * trip:.0f} ms to PX4 and back"
    )
    fix = f"Set sensors.position_delay = {max(declared + extra, 0.0):.3f}."
    if not log.config.sources.outdoors:
        result.rate("delay", detail, fix, abs(extra), _UNDECLARED_DELAY)
    fix = "Use a wired network, or turn off Wi-Fi power saving, and uncover the markers."
    if log.config.sources.outdoors:
        fix = "Check the GNSS antenna's view of the sky, and the cable to PX4."
    result.rate("gaps", f"at most {1e3 * gap * DT:.0f} ms without a pose", fix, gap * DT, _GAP)


def _lags(result: Debrief, log: FlightLog, aloft: Mask) -> None:
    config, inputs, outputs = log.config, log.inputs, log.outputs
    vehicle, link = config.vehicle, config.link
    # A command is held for a tick, and a sample is a tick's mean: that is one more.
    ticks = round((link.actuation_delay + config.sensors.attitude_delay) / DT) + 1

    def lag_of(
        command: Array, response: Array, stride: int = QUICK, order: int = 2
    ) -> float | None:
        lag = measure_lag(np.roll(command, ticks), response, aloft, stride, order)
        return lag.seconds if lag else None

    thrust = vehicle.thrust_coefficient * (outputs["rotor_speeds"] ** 2).sum(axis=1)
    if link.output == "rates":
        thrust = outputs["thrust"]
        lags = [lag_of(outputs["body_rates"][:, n], inputs["gyro"][:, n]) for n in (0, 1)]
        stated = [(1.0 + link.rate_loop_damping[n]) / link.rate_loop_gain[n] for n in (0, 1)]
        slower, lag = max(
            ((m / s, m) for m, s in zip(lags, stated, strict=True) if m), default=(1, None)
        )
        # The lag is (1 + damping) / gain, and PX4's gains scale both.
        damping = min(link.rate_loop_damping[:2])
        scale = 1.0 / max(slower * (1.0 + damping) - damping, 0.5)
        result.plant["plant.rate_loop_scale"] = max(scale, 0.1)
        gains = [round(gain / slower, 1) for gain in link.rate_loop_gain[:2]]
        fix = f"Set link.rate_loop_gain = {[*gains, link.rate_loop_gain[2]]}."
        _lag(result, "rate", lag, (lag or 0.0) / slower, fix, _SLOWER)
    lag = lag_of(thrust / vehicle.mass, -inputs["accel"][:, 2], THRUST, order=1)
    result.plant |= {"plant.rotor_time_constant": lag, "plant.rotor_slowing": 1.0} if lag else {}
    fix = f"Set vehicle.rotor_time_constant = {lag or 0.0:.3f}."
    _lag(result, "thrust", lag, max(vehicle.rotor_time_constant, 2 * DT), fix, _THRUST_SLOWER)


def _lag(
    result: Debrief,
    what: str,
    lag: float | None,
    stated: float,
    fix: str,
    limits: tuple[float, float],
) -> None:
    result.figures[f"{what}_lag_s"] = lag
    if lag is None:
        fix = "Hover for 15 s with --set mission.excitation=1."
        result.findings.append(Finding(f"{what} lag", "warn", "too calm a flight to show it", fix))
    else:
        detail = f"{1e3 * lag:.0f} ms, where the config has {1e3 * stated:.0f}"
        result.rate(f"{what} lag", detail, fix, lag / stated, limits)


def _vibration(result: Debrief, log: FlightLog, aloft: Mask) -> None:
    # Second differences leave out the motion, and multiply white noise by the root of six.
    gyro, accel = (
        float(np.diff(log.inputs[name][aloft], 2, axis=0).std(axis=0).max() / math.sqrt(6.0))
        for name in ("gyro", "accel")
    )
    result.figures |= {"gyro_vibration_rad_s": gyro, "accel_vibration_mps2": accel}
    detail = f"gyro {gyro:.3f} rad/s, accelerometer {accel:.2f} m/s2 RMS"
    fix = "Balance the propellers, and tighten or soften the Pixhawk's mount."
    result.rate("vibration", detail, fix, max(gyro, accel * _GYRO[0] / _ACCEL[0]), _GYRO)


def _reserves(result: Debrief, log: FlightLog, aloft: Mask) -> None:
    vehicle, outputs = log.config.vehicle, log.outputs[aloft]
    thrust, saturated = float(np.median(outputs["thrust"])), float(outputs["saturated"].mean())
    excess = max(thrust / vehicle.mass / GRAVITY, 0.01) - 1.0
    result.figures |= {"hover_thrust": thrust / vehicle.thrust_max, "saturated_share": saturated}
    detail = f"it hovers at {thrust / vehicle.thrust_max:.0%}, {excess:+.0%} against the config"
    fix = f"Set vehicle.thrust_coefficient = {vehicle.thrust_coefficient / (1.0 + excess):.3g}."
    result.rate("thrust", detail, fix, max(1.0 + excess, 1.0 / (1.0 + excess)), _THRUST_ERROR)
    detail = f"a rotor was at its limit {saturated:.0%} of the time"
    result.rate("saturation", detail, "Lighten it, or centre its load.", saturated, _SATURATED)
    holding = outputs[outputs["phase"] == Phase.HOLD]
    if len(holding) * DT > 1.0:
        error = math.sqrt(((holding["position"] - holding["reference"]) ** 2).sum(axis=1).mean())
        result.figures["hold_rms_m"] = error
        fix = "Mend the delays and lags above, then hover again."
        result.rate("steadiness", f"{100 * error:.1f} cm RMS while holding", fix, error, _WANDER)
    load = float(np.nan_to_num(log.topics[LINK_TOPIC]["autopilot_load"][aloft]).max())
    if load > BUSY[0]:
        fix = 'Stop modules that you do not need, or set link.output = "rates".'
        result.rate("PX4's load", f"up to {load:.0%}", fix, load, BUSY)


def _margin(result: Debrief, log: FlightLog, aloft: Mask) -> None:
    fix = "Write the measured delay and lags in the config, so that the gains suit them."
    outputs = log.outputs[aloft]
    if has_backed_off(outputs):
        result.figures["delay_margin_s"] = 0.0
        detail = (
            f"none: it oscillated, and the gains were lowered to {outputs['gain_scale'].min():.0%}"
        )
        result.findings.append(Finding("margin", "fail", detail, fix))
        return
    result.figures["delay_margin_s"] = margin = delay_margin(log.config, result.plant)
    detail = f"{'over ' * (margin == MOST_DELAY)}{1e3 * margin:.0f} ms more delay, in simulation"
    result.findings.append(
        judge("margin", detail, fix, fail=margin < _MARGIN[1], warn=margin < _MARGIN[0])
    )
