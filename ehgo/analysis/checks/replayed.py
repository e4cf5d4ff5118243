"""Every finding on a replayed flight, whoever flew it."""

import numpy as np

from ehgo.analysis.checks.flight import flight_findings
from ehgo.analysis.checks.oscillation import attitude_swingings, described
from ehgo.analysis.checks.vibration import imu_vibration
from ehgo.analysis.finding import Finding
from ehgo.analysis.known import Known
from ehgo.analysis.replay.run import Replay
from ehgo.analysis.rows import Array, where
from ehgo.formats.recording import Series
from ehgo.report.recorded import recorded_attitude
from firmware_core.records import DT

# For the kinds of ehgo.analysis.replay.findings.
_REMEDIES = {
    "battery-sag": "A few percent a minute is normal. For more, use a newer or larger battery.",
    "battery-sensor": "Check the power module, its cable and its calibration before flying again.",
    "dropouts": "The timeline shows when. Check the cameras' coverage, the link and the SD card.",
    "estimator": "Check the autopilot's source of position, and the delay that it is told of.",
    "imbalance": "Inspect that rotor, and move the battery until the aircraft balances.",
    "low": "Fly higher to measure the airframe.",
    "saturation": "Lighten the aircraft, balance it, or fly more gently.",
    "upset": "Inspect the aircraft, and look in the plots for what came just before.",
    "wind": "If the air was still, calibrate the autopilot's level horizon.",
}
_LEAST_IMU_RATE = 90.0  # Hz; a slower log cannot be compared with the limits


def replay_findings(result: Replay) -> list[Finding]:
    found = flight_findings(Known(result.log)) if result.log else _recorded(result)
    kinds = {finding.kind for finding in found}
    return found + [
        Finding(finding.kind, finding.text, _REMEDIES.get(finding.kind, ""))
        for finding in result.findings
        if finding.kind not in kinds
    ]


def _recorded(result: Replay) -> list[Finding]:
    estimates, flight = result.estimates, result.flight

    def in_flight(samples: Series | None) -> Array:
        if samples is None or samples.rate < _LEAST_IMU_RATE:
            return np.zeros((0, 3))
        usable = estimates.airborne & samples.covers(estimates.times)
        if samples.rate < 1.5 / DT:  # averaging neighbours would smooth the vibration away
            return where(usable, samples.held(estimates.times))
        return where(usable, samples.averaged(estimates.times, DT))

    found = [imu_vibration(in_flight(flight.accelerometer), in_flight(flight.gyroscope))]
    swingings = attitude_swingings(where(estimates.airborne, recorded_attitude(result)))
    if worst := max(swingings, key=lambda swinging: swinging.severity, default=None):
        text = described(worst, estimates.times - estimates.origin)
        remedy = (
            "Unless the pilot or the mission asked for it, retune the autopilot: above about 2 Hz "
            "lower its rate loop's gains, and below that its attitude and position gains."
        )
        found.append(Finding("oscillation", text, remedy))
    return [finding for finding in found if finding]
