"""What the disturbance says of the air: its mean push, its gusts, and the drag at each airspeed."""

from firmware_core.jit import kernel
from firmware_core.layout import DT, Record
from firmware_core.vectors import (
    ZERO,
    blend,
    clamp,
    dot,
    horizontal,
    row,
    store,
    store_row,
    sub,
    vec,
)

_MEAN_TIME, _GUST_TIME, _DRAG_TIME = 1.0, 3.0, 20.0  # s
_STRONG_WIND = 4.5  # m/s^2 of horizontal disturbance: about 8 m/s of airspeed
_TUNING_WORTH = 2.0  # (m/s)^2: the spread of speeds that weighs as much as the tuning's drag
_MOST_DRAG = 1.5  # 1/s


@kernel
def roughness(motion: Record) -> float:
    """The mean wind's push, squared: 1 in a strong wind. Gusts grow with it."""
    return dot(vec(motion.wind_push), vec(motion.wind_push)) / _STRONG_WIND**2


@kernel
def forget_air(motion: Record) -> None:
    store(motion.wind_push, ZERO)
    motion.air.time = 0.0


@kernel
def feel_air(params: Record, motion: Record) -> None:
    """Call each tick of flight. Just after lift-off the averages are short."""
    air, velocity = motion.air, horizontal(row(motion.chain.x, 1))
    push = horizontal(row(motion.chain.x, 2))
    air.time += DT
    share = DT / (DT + min(0.3 * air.time, _MEAN_TIME))
    store(motion.wind_push, blend(vec(motion.wind_push), push, share))
    gust = sub(push, vec(motion.wind_push))
    air.gust += DT / _GUST_TIME * (0.5 * dot(gust, gust) - air.gust)
    # The wind is unknown but steady, so the ground speed changes as the airspeed does.
    share = DT / min(air.time, _DRAG_TIME)
    store_row(air.means, 0, blend(row(air.means, 0), velocity, share))
    store_row(air.means, 1, blend(row(air.means, 1), push, share))
    faster, harder = sub(velocity, row(air.means, 0)), sub(push, row(air.means, 1))
    air.moments[0] += share * (dot(faster, faster) - air.moments[0])
    air.moments[1] += share * (dot(faster, harder) - air.moments[1])
    unexplained = -air.moments[1] - params.gains.drag * air.moments[0]
    air.drag = clamp(unexplained / (air.moments[0] + _TUNING_WORTH), 0.0, _MOST_DRAG)


@kernel
def drag_slope(params: Record, motion: Record) -> float:
    """The push (m/s^2) that one more m/s of airspeed costs."""
    return float(params.gains.drag + motion.air.drag)
