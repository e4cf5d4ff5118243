"""The compiled closed loop: sensors, the core, the command link, the world."""

import math

from firmware_core.estimation.standby import ORDER_LIFE
from firmware_core.jit import kernel
from firmware_core.mission.phases import is_flying
from firmware_core.records import (
    DT,
    MAX_ROTORS,
    Command,
    FlownBy,
    Phase,
    Record,
    flag,
    layout,
    vector,
)
from firmware_core.script import plan_next_landing, run_script
from firmware_core.step import step
from firmware_core.vectors import vec
from sim.faults import Fault, is_active
from sim.flaws import shaken_gyro
from sim.other_pilot import OTHER_PILOT, next_order, steer, take_controls
from sim.rate_loop import RATE_LOOP, landing_setpoint, run_rate_loop
from sim.records import PAST, STEP
from sim.sensors import remember, sense
from sim.world import advance, spin, write_truth

LINK = layout(
    "delay",  # s from the core to the ESCs, or to the rate loop
    flag("rates_output"),
    flag("failsafe"),
    "silence",  # s since a command got through
    "grounded_time",
    "aftermath",  # s for which a flight goes on after a crash, for what the sensors see then
    "handing_back",  # s until the core's first command arrives, while the other pilot still flies
    vector("command", MAX_ROTORS),  # rotor speeds, or body rates and thrust
    vector("queue", PAST, MAX_ROTORS),
    vector("arriving", MAX_ROTORS),
    vector("rotor_speeds", MAX_ROTORS),
    ("rate_loop", RATE_LOOP),
    ("pilot", OTHER_PILOT),
)

FAILSAFE_DELAY = 0.3  # s without commands after which the autopilot acts
_REST = 2.0  # s watched after the motors stop on a surface


@kernel
def fly(
    params: Record,
    state: Record,
    script: Record,
    world: Record,
    path: Record,
    sensors: Record,
    link: Record,
    times: Record,
    inputs: Record,
    outputs: Record,
    truth: Record,
) -> int:
    """Fly for at most `len(times)` ticks, filling a row for each. Returns the rows filled.

    A stalled tick fills only `times` and `truth`, from their far end backward.
    """
    rows, missed, restart, wrecked = 0, 0, -_REST, 0.0
    remember(sensors, world)
    for tick in range(len(times)):
        time = tick * DT
        link.silence += DT
        if is_active(world, Fault.STALL.value, time):
            missed += 1
            spare = len(times) - 1 - (tick - rows)
            times[spare] = time
            write_truth(world, truth[spare])
        else:
            given = inputs[rows]
            sense(sensors, world, path, given)
            linked = not is_active(world, Fault.LINK_LOST.value, time)
            _operate(script, link, world, time, given)
            _report_status(link, world, time, linked, given)
            given.missed_ticks, missed = missed, 0
            step(params, state, given, outputs[rows])
            if plan_next_landing(script, time, outputs[rows].phase, outputs[rows].reason):
                restart = script.times[0]
            if linked:
                _send(link, outputs[rows], tick == 0)
            times[rows] = time
            write_truth(world, truth[rows])
            rows += 1
        if _is_cut_off(link) and world.history.airborne and not link.pilot.flying:
            link.failsafe = True
        for _ in range(2):
            _actuate(link, world, sensors.autopilot)
            advance(world, path, link.rotor_speeds)
            remember(sensors, world)
        wrecked += DT * world.history.crashed
        if wrecked > link.aftermath or (wrecked == 0.0 and _has_rested(world, time, restart)):
            break
    return rows


@kernel
def _is_cut_off(link: Record) -> bool:
    return bool(link.silence > FAILSAFE_DELAY + 0.5 * DT)


@kernel
def _operate(script: Record, link: Record, world: Record, time: float, inputs: Record) -> None:
    """This tick's order. The mode switch follows `release` and `engage`."""
    pilot = link.pilot
    if time >= pilot.takeoff_at:
        pilot.takeoff_at = math.inf
        take_controls(pilot, world, _thrust(link, world))
    order = next_order(pilot, time)
    # The script waits for a tick on which no other order is given, and until it can engage.
    waits = order != Command.NONE or (script.engages and not _is_aloft(link, world))
    issued = script.issued
    run_script(script, time, inputs)
    if waits:
        inputs.command, script.issued = order, issued
    driven = world.history.airborne and world.history.motors_off_time < 0.0
    if order == Command.RELEASE and driven and not (pilot.flying or link.failsafe):
        take_controls(pilot, world, _thrust(link, world))
    if inputs.command == Command.RELEASE:
        link.handing_back = pilot.offered = 0.0
    pilot.offered = ORDER_LIFE if inputs.command == Command.ENGAGE else pilot.offered - DT


@kernel
def _is_aloft(link: Record, world: Record) -> bool:
    return bool(link.pilot.flown > 0.0 and world.history.airborne and not world.surface.touching)


@kernel
def _thrust(link: Record, world: Record) -> float:
    squares = 0.0
    for rotor in range(world.body.rotors):
        squares += world.motion.rotor_speeds[rotor] ** 2
    return float(link.rate_loop.thrust_coefficient * squares)


@kernel
def _report_status(link: Record, world: Record, time: float, linked: bool, inputs: Record) -> None:
    """What the bridge would know of the autopilot."""
    pilot, flown_by = link.pilot, FlownBy.EHGO.value
    is_offered = pilot.offered > 0.0 or link.handing_back > 0.0
    if link.failsafe and linked:
        flown_by = FlownBy.OTHER.value if link.rates_output else FlownBy.NOBODY.value
    elif pilot.takeoff_at < math.inf or (pilot.flying and not is_offered):
        flown_by = FlownBy.OTHER.value if world.history.airborne else FlownBy.NOBODY.value
    inputs.flown_by, inputs.link_lost = flown_by, _is_cut_off(link)
    inputs.transmitter_lost = is_active(world, Fault.TRANSMITTER_LOST.value, time)
    inputs.has_autopilot_thrust = pilot.flying and linked
    inputs.autopilot_thrust = pilot.thrust if inputs.has_autopilot_thrust else 0.0


@kernel
def _send(link: Record, outputs: Record, first: bool) -> None:
    link.silence = 0.0
    pilot = link.pilot
    if pilot.flying and outputs.phase == Phase.KILLED:
        pilot.flying = False
    elif pilot.flying and is_flying(outputs.phase) and link.handing_back == 0.0:
        link.handing_back, pilot.offered = link.delay + STEP, 0.0
    link.failsafe = link.failsafe or (outputs.phase == Phase.HANDOVER and not pilot.flying)
    if link.rates_output:
        link.command[0], link.command[1], link.command[2] = vec(outputs.body_rates)
        link.command[3] = outputs.thrust
    else:
        for rotor in range(MAX_ROTORS):
            link.command[rotor] = outputs.rotor_speeds[rotor]
    for slot in range(PAST if first else 0):
        for index in range(MAX_ROTORS):
            link.queue[slot, index] = link.command[index]


@kernel
def _actuate(link: Record, world: Record, flaws: Record) -> None:
    """Set `link.rotor_speeds` for the next STEP from the commands now arriving."""
    back = link.delay / STEP + 1e-9
    slot, newer = world.steps % PAST, (world.steps - int(back)) % PAST
    older, share = (newer - 1) % PAST, back - int(back)
    arriving = link.arriving if link.rates_output else link.rotor_speeds
    for index in range(world.body.rotors):
        link.queue[slot, index] = link.command[index]
        value = (1.0 - share) * link.queue[newer, index] + share * link.queue[older, index]
        arriving[index] = 0.0 if link.failsafe else value
    if link.handing_back > 0.0:
        link.handing_back = max(link.handing_back - STEP, 0.0)
        link.pilot.flying = link.handing_back > 0.0
    if link.rates_output or link.pilot.flying:
        rates, thrust = vec(arriving), arriving[3]
        if link.pilot.flying:
            rates, thrust = steer(link.pilot, world)
        elif link.failsafe:
            link.grounded_time += STEP if world.surface.touching else 0.0
            rates, thrust = landing_setpoint(link.rate_loop, world.motion)
            thrust = thrust if link.grounded_time < 0.3 else 0.0
        gyro = vec(world.motion.angular_velocity)
        if flaws.gyro_noise > 0.0:
            gyro = shaken_gyro(flaws, gyro, spin(world), STEP)
        run_rate_loop(link.rate_loop, gyro, rates, thrust, link.rotor_speeds)


@kernel
def _has_rested(world: Record, time: float, restart: float) -> bool:
    """`restart` (s) is when the script is to take off again."""
    history = world.history
    stopped = history.touched and history.motors_off_time >= 0.0
    since = max(history.motors_off_time, history.touchdown_time, restart)
    return bool(stopped and time > since + _REST)
