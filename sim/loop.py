"""The compiled closed loop: sensors, the core, the command link, the world."""

from firmware_core.jit import kernel
from firmware_core.records import DT, MAX_ROTORS, Command, Phase, Record, flag, layout, vector
from firmware_core.script import plan_next_landing, run_script
from firmware_core.step import step
from firmware_core.vectors import ZERO, vec
from sim.faults import Fault, is_active
from sim.flaws import shaken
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
    vector("command", MAX_ROTORS),  # rotor speeds, or body rates and thrust
    vector("queue", PAST, MAX_ROTORS),
    vector("arriving", MAX_ROTORS),
    vector("rotor_speeds", MAX_ROTORS),
    ("rate_loop", RATE_LOOP),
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
    """Fly for at most `len(times)` ticks, filling a row for each. Returns the rows filled."""
    rows, missed, restart = 0, 0, -_REST
    remember(sensors, world)
    for tick in range(len(times)):
        time = tick * DT
        link.silence += DT
        if is_active(world, Fault.STALL.value, time):
            missed += 1
        else:
            given = inputs[rows]
            sense(sensors, world, path, given)
            run_script(script, time, given)
            linked = not is_active(world, Fault.LINK_LOST.value, time)
            if link.failsafe and linked:
                given.command = Command.RELEASE.value
            given.missed_ticks, missed = missed, 0
            step(params, state, given, outputs[rows])
            if plan_next_landing(script, time, outputs[rows].phase, outputs[rows].reason):
                restart = script.times[0]
            if linked:
                _send(link, outputs[rows], tick == 0)
            times[rows] = time
            write_truth(world, truth[rows])
            rows += 1
        if link.silence > FAILSAFE_DELAY + 0.5 * DT and world.history.airborne:
            link.failsafe = True
        for _ in range(2):
            _actuate(link, world, sensors.autopilot)
            advance(world, path, link.rotor_speeds)
            remember(sensors, world)
        if _is_over(world, time, restart):
            break
    return rows


@kernel
def _send(link: Record, outputs: Record, first: bool) -> None:
    link.silence = 0.0
    link.failsafe = link.failsafe or outputs.phase == Phase.HANDOVER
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
    if link.rates_output:
        rates, thrust = vec(arriving), arriving[3]
        if link.failsafe:
            link.grounded_time += STEP if world.surface.touching else 0.0
            rates, thrust = landing_setpoint(link.rate_loop, world.motion)
            thrust = thrust if link.grounded_time < 0.3 else 0.0
        gyro = vec(world.motion.angular_velocity)
        if flaws.gyro_noise > 0.0:
            gyro, _ = shaken(flaws, gyro, ZERO, spin(world), STEP)
        run_rate_loop(link.rate_loop, gyro, rates, thrust, link.rotor_speeds)


@kernel
def _is_over(world: Record, time: float, restart: float) -> bool:
    """`restart` (s) is when the script is to take off again."""
    history = world.history
    stopped = history.touched and history.motors_off_time >= 0.0
    resting = (
        stopped and time > max(history.motors_off_time, history.touchdown_time, restart) + _REST
    )
    return bool(history.crashed or resting)
