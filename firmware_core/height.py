"""The reference's height above the surface below it: `mission.height`, with its derivatives."""

from firmware_core.clearance import clearance, deck_height, sink_rate, steady_foot_drop
from firmware_core.jit import kernel
from firmware_core.landing import ARREST, RETRY_HEIGHT, roughness
from firmware_core.phases import follows_target
from firmware_core.records import DT, Phase, Record
from firmware_core.vectors import clamp, horizontal, norm, row, store, vec

CLIMB_SPEED = 1.0  # m/s
_FLOOR_SPEED = 0.4  # m/s
_FLARE_SPEED = 0.2  # m/s more during a flare, which gives ground for as long as it lasts
_LEDGE = 0.07  # m of clearance at which a drop from the ledge has reached its speed


@kernel
def advance_height(params: Record, state: Record) -> None:
    mission = state.mission
    height, climb, _ = vec(mission.height)
    if mission.committed and climb > -0.5 * params.plan.descent_speed:
        # It touched while breaking off. Climbing on would only make it bounce.
        height, climb = min(height, deck_height(params, state)), -params.plan.descent_speed
    wanted, strongest = _wanted_climb(params, state, height)
    acceleration = clamp(12.0 * (wanted - climb), -strongest, strongest)
    if follows_target(mission.phase) and not mission.dropping and climb < 0.25:
        # Braking harder than the clearance needs would only upset the other axes.
        soon = clearance(params, state) - 0.1 * max(sink_rate(state), 0.0)
        urgency = min((0.08 - soon) / 0.05, 1.0)
        acceleration = max(acceleration, ARREST * urgency) if urgency > 0.0 else acceleration
    height += DT * (climb + 0.5 * DT * acceleration)
    store(mission.height, (height, climb + DT * acceleration, acceleration))


@kernel
def _wanted_climb(params: Record, state: Record, height: float) -> tuple[float, float]:
    """This phase's rate of climb (m/s), and the acceleration (m/s^2) with which to reach it."""
    mission, plan = state.mission, params.plan
    # A tilted aircraft that changes its lift is pushed sideways too.
    gentle = 2.0 / (1.0 + 0.9 * roughness(state))
    if mission.committed and norm(vec(mission.aim)) > 0.005:
        return -plan.descent_speed - _FLARE_SPEED, 3.0
    if mission.dropping:
        return -plan.descent_speed, gentle
    if mission.phase == Phase.DESCEND:
        ledge = _LEDGE + plan.descent_speed**2 / (2.0 * gentle) + steady_foot_drop(params, state)
        return clamp(2.0 * gentle * (ledge - height), -plan.descent_speed, 0.3), gentle
    if mission.phase == Phase.GO_AROUND:
        retry = 1.5 * RETRY_HEIGHT + steady_foot_drop(params, state)
        return clamp(2.0 * gentle * (retry - height), -0.3, 0.5), gentle
    if mission.phase == Phase.FLOOR_LANDING:
        aside = norm(horizontal(row(mission.offset, 0))) < 0.3
        return (-clamp(0.6 * height, _FLOOR_SPEED, CLIMB_SPEED) if aside else 0.0), 2.0
    return clamp(1.5 * gentle * (plan.approach_height - height), -0.5, 0.7), gentle
