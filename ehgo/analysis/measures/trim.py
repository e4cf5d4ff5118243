"""The steady torque that the autopilot's rate loop held, which the rates output never commands."""

import numpy as np

from ehgo.analysis.known import Known
from ehgo.analysis.measures.attitudes import measured_rates
from ehgo.analysis.measures.response import INTEGRAL_RATE, Response
from ehgo.analysis.rows import Array, Mask, where
from ehgo.analysis.signals import runs
from firmware_core.records import DT, GRAVITY


def trimmed_forces(known: Known, response: Response, flying: Mask) -> Array | None:
    """Each rotor's force (N). The loop's integral is the sum of the errors that it was left.

    The gyro's noise adds up too, so they are good for some seconds from take-off, and for changes.
    """
    link, vehicle, outputs = known.config.link, known.config.vehicle, known.outputs
    rates, age = measured_rates(known)
    ticks = round((link.actuation_delay + age + response.delay.best) / DT) + 1
    errors = np.roll(outputs["body_rates"][:, :2], ticks, axis=0) - rates
    if not (flying & np.isfinite(errors).all(axis=1)).any():
        return None
    lifting = outputs["thrust"] > 0.5 * vehicle.mass * GRAVITY  # PX4 holds its integral otherwise
    errors, summed = np.nan_to_num(where(lifting, errors)), np.zeros_like(errors)
    for flight in runs(known.driving):
        summed[flight] = DT * errors[flight].cumsum(axis=0)
    gains = response.strength.best * np.multiply(link.rate_loop_gain, vehicle.inertia)[:2]
    torques = gains * (errors + INTEGRAL_RATE * summed)
    return where(flying, np.c_[outputs["thrust"], torques] @ vehicle.allocation[:, :3].T)
