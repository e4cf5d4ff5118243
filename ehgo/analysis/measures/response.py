"""How roll and pitch answered their commands, against what the config declares.

Three things are fitted together, since each can pass for another: a delay, the rotors' lag, and
the strength of the response. The commands also answer the disturbances, which misleads a plain
least-squares fit. Whittle's likelihood, the mean logarithm of the residual's spectrum, is not
misled. `ehgo identify` measures the same more exactly, but needs a flight that shakes on purpose.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ehgo.analysis.known import Known
from ehgo.analysis.measures.attitudes import measured_rates
from ehgo.analysis.rows import Array
from ehgo.analysis.signals import runs, shrunk
from firmware_core.records import DT

_BLOCKS = (128, 64, 40)  # ticks in each spectrum; the short ones are for an early crash
_LEAST_BLOCKS, _MOST_BLOCKS = 4, 400
_CONTACT = 0.15  # s at either end of a stretch in the air, in which the feet may push
_PLAUSIBLE = 9.0  # deviance: three standard errors
# No earlier, or the fit would explain a sample by the command that answered it.
_DELAYS = np.arange(-0.015, 0.15, 0.0025)  # s
_PACE = 20.0  # rad/s, about where the attitude loop works
_LAGS = np.geomspace(1 / 3, 5.0, 15)
_STRENGTHS = np.geomspace(0.2, 5.0, 25)


@dataclass(frozen=True)
class Fitted:
    """The best value, and the range that the flight does not rule out."""

    best: float
    low: float
    high: float


@dataclass(frozen=True)
class Response:
    lateness: Fitted  # s: the delay and the rotors' extra lag together, which is known best
    delay: Fitted  # s beyond the declared
    rotor_lag: Fitted  # over the declared
    strength: Fitted  # over the declared: torque per inertia, or the gain of PX4's rate loop


def fit_response(known: Known) -> Response | None:
    """None if the aircraft did not fly for long enough."""
    rates, age = measured_rates(known)
    sound = shrunk(known.aloft & ~known.skimming & ~known.since_perched, _CONTACT)
    sound &= np.isfinite(rates).all(axis=1) & (known.inputs["missed_ticks"] == 0)
    for block in _BLOCKS:
        starts = [n for run in runs(sound) for n in range(run.start, run.stop - block, block // 2)]
        if len(starts) >= _LEAST_BLOCKS:
            break
    else:
        return None
    starts = starts[:: -(-len(starts) // _MOST_BLOCKS)]

    def spectra(rows: Array) -> NDArray[np.complex128]:
        blocks = sliding_window_view(np.diff(rows, axis=0), block, axis=0)[starts]
        return np.fft.rfft(blocks * np.hanning(block))[..., 1:].transpose(0, 2, 1)

    sent, felt = spectra(_commands(known)), spectra(rates)
    s = 2j * np.pi * np.fft.rfftfreq(block, DT)[1:, None]
    # Half a tick for holding each command, and half for a rate being the mean over a tick.
    delays = known.config.link.actuation_delay + age + DT + _DELAYS[:, None, None]
    shared = (felt.conj() * sent).mean(axis=0) * np.exp(-s * delays)
    sent_power, felt_power = ((abs(blocks) ** 2).mean(axis=0) for blocks in (sent, felt))
    misfit = np.zeros((len(_LAGS), len(_STRENGTHS), len(_DELAYS)))
    for index, lag in enumerate(_LAGS):
        model = _model(known, s, lag, _STRENGTHS[:, None, None, None])
        left = felt_power + abs(model) ** 2 * sent_power - 2 * (model * shared).real
        misfit[index] = np.log(np.maximum(left, 1e-30)).mean(axis=(2, 3))
    if not np.isfinite(misfit).all():
        return None
    plausible = len(starts) * block * (misfit - misfit.min()) < _PLAUSIBLE
    lags, strengths, late = np.meshgrid(_LAGS, _STRENGTHS, _DELAYS, indexing="ij")
    slowness = _PACE * known.config.vehicle.rotor_time_constant
    lateness = late + (np.arctan(lags * slowness) - np.arctan(slowness)) / _PACE
    return Response(
        *(
            Fitted(float(x.flat[misfit.argmin()]), x[plausible].min(), x[plausible].max())
            for x in (lateness, late, lags, strengths)
        )
    )


def _commands(known: Known) -> Array:
    """For roll and pitch: rates (rad/s), or the accelerations (rad/s^2) that the rotors imply."""
    vehicle = known.config.vehicle
    if known.config.link.output == "rates":
        return np.asarray(known.outputs["body_rates"][:, :2])
    speeds = known.outputs["rotor_speeds"][:, : len(vehicle.rotors)]
    torques = vehicle.thrust_coefficient * speeds**2 @ vehicle.effectiveness[1:3].T
    return np.asarray(torques / vehicle.inertia[:2])


def _model(known: Known, s: Array, lag: float, strength: Array) -> Array:
    """The transfer function from the commands to the rates."""
    link, rotor = known.config.link, 1 + lag * known.config.vehicle.rotor_time_constant * s
    if link.output == "rates":
        gain, damping = strength * link.rate_loop_gain[:2], strength * link.rate_loop_damping[:2]
        return gain / (s * (rotor + damping) + gain)
    return strength / (s * rotor)
