"""A boat in a seaway, and the pad that it swings about."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from firmware_core.records import DT

Array = NDArray[np.float64]

_REPEAT = 2**15  # ticks after which the waves come round again: five and a half minutes
_SPREAD = 0.2  # of each kind of wave's frequencies, as a share of their middle
_CHOP_PERIOD = 2.2  # s
_ROLL_PERIOD, _SWAY_PERIOD = 5.3, 6.7  # s
_CHOP_SLOPE = 0.35  # rad of roll or pitch per metre of chop, for a boat of a few metres
_YAW = 0.3  # share of the roll


@dataclass(frozen=True)
class Sea:
    """Amplitudes are those of a regular wave with the same energy: √2 times the RMS."""

    heave: float  # m, the swell's amplitude
    period: float  # s, the swell's
    roll: float  # rad, an amplitude
    chop: float  # m RMS
    pad_offset: tuple[float, float, float]  # m, FRD, from the point that the boat turns about


def _waves(random: np.random.Generator, ticks: int, period: float) -> NDArray[np.complex128]:
    """Waves of unit amplitude, with the real part a quarter of a cycle ahead of the imaginary."""
    rates = np.arange(1, _REPEAT // 40) / (_REPEAT * DT)
    # A sea's spectrum falls steeply toward long waves, and has a tail of short ones.
    apart = np.log(rates * period) / _SPREAD
    heights = np.exp(-0.25 * np.where(apart > 0.0, 0.6, 1.4) * apart**2)
    phases = np.exp(2j * np.pi * random.random(len(rates)))
    spectrum = np.pad(heights * phases / np.linalg.norm(heights), (1, 0))
    return np.resize(np.fft.ifft(spectrum, _REPEAT, norm="forward"), ticks)


def boat_in(sea: Sea, times: Array, speed: float, height: float, seed: int) -> Array:
    """A path, as in `targets`, for a boat under way north with its pad `height` (m) up."""
    random = np.random.default_rng([seed, 2])
    periods = (sea.period, _SWAY_PERIOD, _ROLL_PERIOD, _CHOP_PERIOD, _CHOP_PERIOD)
    swell, sway, rolling, along, across = (_waves(random, len(times), period) for period in periods)
    # Chop comes from ahead and from the side, each with half of its energy.
    along, across = sea.chop * along, sea.chop * across
    north = speed * times + 0.3 * (sea.heave * swell.real + along.real)
    east = 0.5 * (sea.heave * sway.imag + across.real)
    down = -height - sea.heave * swell.imag - along.imag - across.imag
    roll = sea.roll * rolling.imag + _CHOP_SLOPE * across.real
    pitch = 0.4 * sea.roll * swell.real + _CHOP_SLOPE * along.real
    heading = _YAW * sea.roll * sway.real
    turned = Rotation.from_euler("ZYX", np.column_stack([heading, pitch, roll]))
    swing = turned.apply(sea.pad_offset) - sea.pad_offset
    place = np.column_stack([north, east, down]) + swing
    place[:, 2] = np.minimum(place[:, 2], 0.0)  # a trough cannot take the deck below the shore
    return np.column_stack([place, np.ones_like(times), heading, roll, pitch])
