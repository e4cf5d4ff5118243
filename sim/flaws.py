"""What a real lab does to its measurements. The compiled loop and the SITL rig both draw here."""

import math

from firmware_core.jit import kernel
from firmware_core.records import Record, flag, layout, vector
from firmware_core.vectors import (
    ZERO,
    Quat,
    Vec,
    add,
    add_scaled,
    blend,
    compose,
    norm,
    row,
    scale,
    store,
    sub,
    vec,
)
from sim.noise import gaussian, turn_pair, uniform

CAMERA_FLAWS = layout(
    "gap_rate",  # 1/s
    "gap_longest",  # s
    "occlusion",  # share of the aircraft's frames
    "flip_rate",  # 1/s
    ("random", "u8", (1,)),
    "held_until",  # s; frames exposed before then arrive together, with the one exposed then
    "hidden_until",
    "flipped_until",
    flag("hidden"),  # this frame lacks the aircraft
    vector("flip", 4),  # this frame's false turn of the aircraft, in its own axes
    vector("jump"),  # m, and its false shift
)

AUTOPILOT_FLAWS = layout(
    "wander",  # rad RMS
    "gyro_noise",  # rad/s RMS of a 10 ms mean, with the rotors at hover speed
    "accel_noise",  # m/s^2, likewise
    "accel_floor",  # the part of that which is white; the rest is near the rotors' speed
    "compass",  # rad by which its heading is off
    "baro_drift",  # m RMS in 10 s; zero for no barometer
    vector("offset"),  # rad, FRD
    vector("accel_bias"),  # m/s^2, FRD
    ("random", "u8", (1,)),
    vector("straying"),  # rad; `wandered` follows it, which makes the wander smooth
    vector("wandered"),
    vector("shaking", 2, 3),  # the frame's speed as it vibrates, and that a quarter cycle before
    "baro_error",  # m
)

SHORTEST_GAP = 0.05  # s
_RECORDING = 75.0  # s; `gap_longest` is the longest in a recording of about this length
_OCCLUSION_MEDIAN, _OCCLUSION_SPREAD = 0.02, 0.8  # s, and the deviation of its logarithm
_OCCLUSION_MEAN = _OCCLUSION_MEDIAN * math.exp(0.5 * _OCCLUSION_SPREAD**2)
_FLIP_MEAN = 0.08  # s
_FLIP_JUMP = 0.04  # m
_FLIP_ANGLES = (math.radians(130.0), math.radians(180.0))
_WANDER_TIME = 1.5  # s, of each of two lags
_STILL_NOISE = (0.002, 0.035)  # rad/s and m/s^2 that an IMU has with the rotors stopped
_SHAKE_PACE, _SHAKE_WIDTH = 2.0 * math.pi * 33.0, 30.0  # rad/s: the rotors' tones, as sampled
_SHAKE_STEP = math.sqrt(2.0 - 2.0 * math.exp(-0.01 * _SHAKE_WIDTH) * math.cos(0.01 * _SHAKE_PACE))
_BARO_TIME, _BARO_NOISE = 25.0, 0.1  # s over which its drift is correlated, and m
_BARO_RANGE = (2.0 - 2.0 * math.exp(-10.0 / _BARO_TIME)) ** -0.5  # deviation, over drift in 10 s


@kernel
def expose(flaws: Record, time: float, period: float) -> None:
    """Draw what befalls the frame exposed at `time` (s), `period` after the last."""
    random = flaws.random
    if flaws.gap_rate > 0.0 and time >= flaws.held_until + period:
        _draw_gap(flaws, time, period)
    chance = flaws.occlusion / (1.0 - flaws.occlusion) * period / _OCCLUSION_MEAN
    if chance > 0.0 and time >= flaws.hidden_until and uniform(random) < chance:
        lasting = _OCCLUSION_MEDIAN * math.exp(gaussian(random, _OCCLUSION_SPREAD)[0])
        flaws.hidden_until = time + max(lasting - 0.5 * period, 0.5 * period)
    flaws.hidden = time < flaws.hidden_until
    if time < flaws.flipped_until:
        return
    store(flaws.flip, (1.0, 0.0, 0.0, 0.0))
    store(flaws.jump, ZERO)
    if flaws.flip_rate > 0.0 and uniform(random) < flaws.flip_rate * period:
        flaws.flipped_until = time - _FLIP_MEAN * math.log(1.0 - uniform(random))
        half = 0.5 * (_FLIP_ANGLES[0] + (_FLIP_ANGLES[1] - _FLIP_ANGLES[0]) * uniform(random))
        x, y, z = scale(_direction(random), math.sin(half))
        store(flaws.flip, (math.cos(half), x, y, z))
        store(flaws.jump, scale(_direction(random), _FLIP_JUMP))


@kernel
def _draw_gap(flaws: Record, time: float, period: float) -> None:
    """Lengths follow a power law from the shortest to the longest: most are short."""
    ratio = flaws.gap_longest / SHORTEST_GAP
    power = max(math.log(flaws.gap_rate * _RECORDING) / math.log(ratio), 1.1)
    tail = ratio**-power
    mean = SHORTEST_GAP * power / (power - 1.0) * (1.0 - ratio * tail) / (1.0 - tail)
    free = max(1.0 - flaws.gap_rate * (mean - 0.5 * period), 0.1)  # share of time outside gaps
    if uniform(flaws.random) < flaws.gap_rate * period / free:
        length = SHORTEST_GAP * (1.0 - uniform(flaws.random) * (1.0 - tail)) ** (-1.0 / power)
        flaws.held_until = time + length - period


@kernel
def _direction(random: Record) -> Vec:
    draw = gaussian(random, 1.0)
    return scale(draw, 1.0 / norm(draw))


@kernel
def attitude_error(flaws: Record, span: float) -> Vec:
    """The autopilot's attitude less the cameras' (rad, FRD), `span` seconds on."""
    if flaws.wander > 0.0:
        share = span / _WANDER_TIME
        # The second lag halves the variance, and each of three axes has a third of it.
        kick = gaussian(flaws.random, flaws.wander * math.sqrt(4.0 / 3.0 * share))
        store(flaws.straying, add_scaled(kick, vec(flaws.straying), 1.0 - share))
        store(flaws.wandered, blend(vec(flaws.wandered), vec(flaws.straying), share))
    return add(vec(flaws.offset), vec(flaws.wandered))


@kernel
def shaken_gyro(flaws: Record, gyro: Vec, spin: float, span: float) -> Vec:
    """The gyro's part of `shaken`."""
    noise = math.sqrt(0.01 / span) * math.hypot(_STILL_NOISE[0], spin * flaws.gyro_noise)
    return add(gyro, gaussian(flaws.random, noise))


@kernel
def shaken(flaws: Record, gyro: Vec, accel: Vec, spin: float, span: float) -> tuple[Vec, Vec]:
    """An IMU's means over `span` seconds, with the rotors at `spin` times hover speed."""
    spread = math.sqrt(0.01 / span)
    floor = min(flaws.accel_floor, flaws.accel_noise)
    pushing = spread * math.hypot(_STILL_NOISE[1], spin * floor)
    if floor < flaws.accel_noise:
        fast = spin * math.sqrt(flaws.accel_noise**2 - floor**2)
        accel = add_scaled(accel, _shake(flaws, span), fast)
    return (
        shaken_gyro(flaws, gyro, spin, span),
        add(add(accel, vec(flaws.accel_bias)), gaussian(flaws.random, pushing)),
    )


@kernel
def _shake(flaws: Record, span: float) -> Vec:
    """The frame's mean acceleration over `span` seconds, with an RMS of 1 over 10 ms.

    The frame only shakes to and fro, so unlike white noise this adds up to no drift.
    """
    before, decay = row(flaws.shaking, 0), math.exp(-_SHAKE_WIDTH * span)
    size = math.sqrt(1.0 - decay * decay)
    now = add_scaled(gaussian(flaws.random, size), before, decay)
    past = add_scaled(gaussian(flaws.random, size), row(flaws.shaking, 1), decay)
    turn_pair(flaws.shaking, now, past, _SHAKE_PACE * span)
    return scale(sub(row(flaws.shaking, 0), before), 0.01 / (span * _SHAKE_STEP))


@kernel
def misheaded(flaws: Record, attitude: Quat) -> Quat:
    """An attitude as a compass that is off would have it."""
    half = 0.5 * flaws.compass
    return compose((math.cos(half), 0.0, 0.0, math.sin(half)), attitude) if half else attitude


@kernel
def barometer(flaws: Record, height: float, span: float) -> float:
    """What it makes of a true height (m, up), `span` seconds after it was last read."""
    drift, noise, _ = gaussian(flaws.random, 1.0)
    share = span / _BARO_TIME
    flaws.baro_error *= 1.0 - share
    flaws.baro_error += drift * _BARO_RANGE * flaws.baro_drift * math.sqrt(2.0 * share)
    return float(height + flaws.baro_error + _BARO_NOISE * noise)
