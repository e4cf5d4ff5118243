"""How far the aircraft may tilt, and how hard it may push."""

import math

from firmware_core.estimation.chain import TREND_LIFE
from firmware_core.jit import kernel
from firmware_core.mission.fence import is_inside, stopping_point
from firmware_core.mission.landing.clearance import deck_height, wind_tilt
from firmware_core.mission.landing.plan import SPARE_TILT, tilt_allowed
from firmware_core.mission.transitions import BLIND_FADE_TIME, SPOOL_TIME
from firmware_core.records import DT, GRAVITY, Phase, Record
from firmware_core.vectors import clamp, horizontal, norm, row, vec

NO_THRUST_LIMIT = 100.0
_SPOOLED, _PRESSING, _BLIND_END = 0.7, 0.1, 0.6  # shares of the weight
_CALM_LEAN = 2.2  # m/s^2: 13 degrees
_LEAST_SPARE = 0.7  # m/s^2 beyond the wind's push
_GUST_SPARE, _GUSTY = 0.6, 2.8  # m/s^2 more for each m/s^2 of push beyond this
_LANDING_SPARE = 0.25  # m/s^2 more in the last half metre
_FENCE_SPARE = 1.0  # m/s^2 more
_WALKING, _FAST = 0.7, 3.0  # m/s
_HURRIED_SPARE = 6.0  # m/s^2 more behind a fast goal
_COARSE_HURRY = 0.6  # share of that for a beacon or a tag, whose noise would use it up
_SPEED_SMOOTHING = 5.0  # 1/s
_HASTE_MEMORY = 8.0  # s
_BLIND_TILT = math.radians(12.0)
_FOOT_ROOM = 0.03  # m kept under the feet
_UNSURE_TILT = 2.0  # rad more for each metre of doubt in the height, which that cannot then tell


@kernel
def set_limits(params: Record, estimate: Record, mission: Record, reference: Record) -> None:
    # The estimate peaks in a swerve, so only a speed that lasts counts.
    reference.goal_speed += (
        _SPEED_SMOOTHING * DT * (norm(horizontal(row(reference.goal, 1))) - reference.goal_speed)
    )
    speed = reference.goal_speed
    speed = max(
        speed, norm(horizontal(row(estimate.motion.chain.x, 1))) - params.plan.approach_speed
    )
    reference.haste = max(speed, reference.haste * (1.0 - DT / _HASTE_MEMORY))
    reference.tilt_limit = _tilt_limit(params, estimate, mission)
    reference.grounded, reference.thrust_limit = True, NO_THRUST_LIMIT
    if mission.phase == Phase.TAKEOFF and mission.phase_time <= SPOOL_TIME:
        reference.thrust_limit = _SPOOLED * mission.phase_time / SPOOL_TIME
    elif mission.landing.pressing > 0.0:
        reference.thrust_limit = _PRESSING
    else:
        reference.grounded = False
        if mission.overdue > 0.0:
            # Dead reckoning can be metres out, so the thrust fades slowly enough to cushion a fall.
            reference.thrust_limit = 1.0 - (1.0 - _BLIND_END) * mission.overdue / BLIND_FADE_TIME


@kernel
def spare_lean(params: Record, estimate: Record, mission: Record, reference: Record) -> float:
    """The lean (m/s^2) that a manoeuvre may add to what the wind takes.

    A slow vehicle cannot get far by swerving, so it is followed calmly and a little behind. A
    fast one can, and earns more.
    """
    wind = norm(vec(estimate.motion.wind_push))
    spare = max(_CALM_LEAN - wind, _LEAST_SPARE + _GUST_SPARE * max(wind - _GUSTY, 0.0))
    if mission.phase == Phase.DESCEND or mission.phase == Phase.GO_AROUND:
        spare += _LANDING_SPARE
    x = estimate.motion.chain.x
    if not is_inside(params, horizontal(stopping_point(row(x, 0), row(x, 1))), 0.0):
        spare += _FENCE_SPARE  # the fence comes before calm
    hurried = _HURRIED_SPARE * (_COARSE_HURRY if params.sources.fused else 1.0)
    return float(spare + hurried * hurry(mission, reference))


@kernel
def hurry(mission: Record, reference: Record) -> float:
    """0 for a goal at walking pace, up to 1 for a fast one or a known trajectory."""
    return (
        1.0
        if mission.on_trajectory
        else clamp((reference.haste - _WALKING) / (_FAST - _WALKING), 0.0, 1.0)
    )


@kernel
def _tilt_limit(params: Record, estimate: Record, mission: Record) -> float:
    """Near a surface, no more than keeps the feet off it."""
    most, least = params.gains.tilt_limit, params.plan.touchdown_tilt
    if mission.phase == Phase.BLIND_DESCENT:
        return float(min(most, least if estimate.motion.accel.gap < TREND_LIFE else _BLIND_TILT))
    if mission.phase == Phase.TAKEOFF or mission.phase == Phase.FLOOR_LANDING:
        room = 0.25 * (estimate.support.home[2] - estimate.motion.chain.x[0, 2])
    elif mission.phase == Phase.GO_AROUND or mission.phase == Phase.DESCEND:
        height, landing = deck_height(params, estimate), mission.landing
        room = height - _FOOT_ROOM - landing.heave
        least = wind_tilt(estimate) + SPARE_TILT + _UNSURE_TILT * landing.heave
        least += norm(row(landing.offset, 2)) / GRAVITY
        most = min(most, tilt_allowed(params, landing, height))
    else:
        return float(most)
    if room >= params.airframe.foot_radius:
        return float(most)
    return float(min(max(math.asin(max(room, 0.0) / params.airframe.foot_radius), least), most))
