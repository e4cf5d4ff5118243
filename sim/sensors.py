"""Cameras and the autopilot's sensors, as the core gets them: late, noisy, at times wrong."""

from firmware_core.jit import kernel
from firmware_core.records import DT, Record, flag, layout, vector
from firmware_core.vectors import (
    Quat,
    Vec,
    add,
    add_scaled,
    blend,
    clamp,
    compose,
    norm,
    quat,
    rotate,
    row,
    scale,
    store,
    store_row,
    sub,
    turn_between,
    turned,
    vec,
)
from sim.faults import BACKLOG, BACKLOG_GROWTH, SLOW_CLOCK, Fault, fault_age, is_active
from sim.flaws import (
    AUTOPILOT_FLAWS,
    CAMERA_FLAWS,
    attitude_error,
    barometer,
    expose,
    misheaded,
    shaken,
)
from sim.noise import gaussian, uniform
from sim.outdoors.gnss import ESTIMATOR
from sim.outdoors.sensing import (
    BEACON,
    DETECTOR,
    estimate_position,
    frame_age,
    hear_beacon,
    read_tag,
)
from sim.records import PAST, STEP
from sim.world import deck_at, deck_attitude, pad_at, spin, true_imu

SENSORS = layout(
    "position_noise",
    "attitude_noise",
    "position_delay",
    "attitude_delay",
    "extra_position_delay",
    "extra_attitude_delay",
    "clock_drift",
    "pad_height_error",
    flag("imu"),
    flag("deck_attitude"),
    flag("outdoors"),
    flag("has_beacon"),
    flag("has_tag"),
    ("estimator", ESTIMATOR),
    ("beacon", BEACON),
    ("detector", DETECTOR),
    ("cameras", CAMERA_FLAWS),
    ("autopilot", AUTOPILOT_FLAWS),
    ("random", "u8", (1,)),
    ("frames", "i8"),  # exposed so far
    vector("rates", PAST, 3),  # the true means over each step
    vector("forces", PAST, 3),
    vector("positions", PAST, 3),
    vector("attitudes", PAST, 4),
    vector("last_position"),
    vector("last_pose", 4),
    vector("last_target"),
    vector("last_deck", 4),
)

_SPIKE_SHARE = 0.2  # of the frames, while that fault lasts


@kernel
def remember(sensors: Record, world: Record) -> None:
    """Keep the true pose. Call before the first step of the world and after each."""
    force, rates = true_imu(world.motion)
    rates = add_scaled(rates, vec(world.motion.angular_acceleration), -0.5 * STEP)
    for slot in range(PAST if world.steps == 0 else 1):
        index = (world.steps + slot) % PAST
        store_row(sensors.positions, index, vec(world.motion.position))
        store(sensors.attitudes[index], quat(world.motion.attitude))
        store_row(sensors.rates, index, rates)
        store_row(sensors.forces, index, force)


@kernel
def _noisy_attitude(sensors: Record, world: Record, delay: float) -> Quat:
    then = quat(sensors.attitudes[(world.steps - int(delay / STEP + 0.5)) % PAST])
    return turned(then, gaussian(sensors.random, sensors.attitude_noise))


@kernel
def sense(sensors: Record, world: Record, path: Record, inputs: Record) -> None:
    """Write this moment's measurements into the core's inputs."""
    time = world.steps * STEP
    if not sensors.outdoors:
        _see(sensors, world, path, inputs, time)
    if sensors.has_beacon or sensors.has_tag:
        _find(sensors, world, path, inputs, time)
    _feel(sensors, world, inputs, time)
    spiking = fault_age(world, Fault.SPIKE.value, time)
    if spiking >= 0.0:
        _spike(sensors.random, inputs, 1.0 if spiking < 0.5 * DT else _SPIKE_SHARE)


@kernel
def _see(sensors: Record, world: Record, path: Record, inputs: Record, time: float) -> None:
    """The newest frame, as the bridge would take it from those that arrived since the last tick."""
    flaws, period, arrived = sensors.cameras, DT / (1.0 + sensors.clock_drift), False
    while sensors.frames * period <= time + 1e-9:
        expose(flaws, sensors.frames * period, period)
        arrived = sensors.frames * period >= flaws.held_until
        sensors.frames += 1
    waited = max(time - (sensors.frames - 1) * period, 0.0) if sensors.clock_drift else 0.0
    waited += clamp(BACKLOG_GROWTH * fault_age(world, Fault.BACKLOG.value, time), 0.0, BACKLOG)
    late = sensors.position_delay + sensors.extra_position_delay + waited
    pad, _, seen = pad_at(path, time - late)
    if world.steps == 0 or not is_active(world, Fault.FROZEN.value, time):
        back = late / STEP
        newer = row(sensors.positions, (world.steps - int(back)) % PAST)
        older = row(sensors.positions, (world.steps - int(back) - 1) % PAST)
        noise = add(gaussian(sensors.random, sensors.position_noise), vec(flaws.jump))
        store(sensors.last_position, add(blend(newer, older, back - int(back)), noise))
        store(sensors.last_pose, compose(_noisy_attitude(sensors, world, late), quat(flaws.flip)))
        pad = add(pad, (0.0, 0.0, -sensors.pad_height_error))
        store(sensors.last_target, add(pad, gaussian(sensors.random, sensors.position_noise)))
        if sensors.deck_attitude:
            deck = deck_attitude(deck_at(path, time - late)[0])
            store(sensors.last_deck, turned(deck, gaussian(flaws.random, sensors.attitude_noise)))
    store(inputs.position, vec(sensors.last_position))
    store(inputs.mocap_attitude, quat(sensors.last_pose))
    store(inputs.target, vec(sensors.last_target))
    store(inputs.target_attitude, quat(sensors.last_deck))
    inputs.position_age = inputs.target_age = sensors.position_delay + waited
    lost = flaws.hidden or is_active(world, Fault.VEHICLE_LOST.value, time)
    inputs.has_position = inputs.has_mocap_attitude = arrived and not lost
    inputs.has_target = arrived and seen and not is_active(world, Fault.TARGET_LOST.value, time)
    inputs.has_target_attitude = inputs.has_target and sensors.deck_attitude


@kernel
def _past_pose(sensors: Record, world: Record, age: float) -> tuple[Vec, Quat]:
    back = min(age / STEP, PAST - 2.0)
    newer, share = (world.steps - int(back)) % PAST, back - int(back)
    older = (newer - 1) % PAST
    attitude = quat(sensors.attitudes[newer])
    turn = turn_between(attitude, quat(sensors.attitudes[older]))
    position = blend(row(sensors.positions, newer), row(sensors.positions, older), share)
    return position, turned(attitude, scale(turn, share))


@kernel
def _find(sensors: Record, world: Record, path: Record, inputs: Record, time: float) -> None:
    """What stands in for motion capture."""
    inputs.has_target = inputs.has_target_attitude = inputs.has_tag = False
    if sensors.outdoors:
        truth = _past_pose(sensors, world, sensors.position_delay)[0]
        estimate_position(sensors.estimator, world, time, truth, inputs)
        inputs.position_age = sensors.position_delay
    if sensors.has_beacon:
        hear_beacon(sensors.beacon, vec(sensors.estimator.origin), world, path, time, inputs)
    age = frame_age(sensors.detector, time) if sensors.has_tag else -1.0
    if age >= 0.0:
        read_tag(sensors.detector, world, path, time, age, _past_pose(sensors, world, age), inputs)


@kernel
def _feel(sensors: Record, world: Record, inputs: Record, time: float) -> None:
    """What the autopilot sends."""
    delay = sensors.attitude_delay + sensors.extra_attitude_delay
    attitude = _noisy_attitude(sensors, world, delay)
    askew = attitude_error(sensors.autopilot, DT)
    store(inputs.attitude, misheaded(sensors.autopilot, turned(attitude, askew)))
    inputs.attitude_age, inputs.battery = sensors.attitude_delay, world.motion.battery
    linked = not is_active(world, Fault.LINK_LOST.value, time)
    if is_active(world, Fault.SLOW_CLOCK.value, time):  # some of our ticks bring nothing new
        linked = linked and (SLOW_CLOCK * (time / DT + 0.5)) % 1.0 < SLOW_CLOCK
    inputs.has_attitude = linked and not is_active(world, Fault.ATTITUDE_LOST.value, time)
    inputs.has_battery = linked
    inputs.has_gyro = inputs.has_accel = linked and sensors.imu
    inputs.has_baro = linked and sensors.autopilot.baro_drift > 0.0
    if inputs.has_baro:
        inputs.baro = barometer(sensors.autopilot, -world.motion.position[2], DT)
    if sensors.imu or sensors.outdoors:
        newer = (world.steps - int(delay / STEP + 0.5)) % PAST
        older = (newer - 1) % PAST
        rates = blend(row(sensors.rates, newer), row(sensors.rates, older), 0.5)
        force = blend(row(sensors.forces, newer), row(sensors.forces, older), 0.5)
        gyro, accel = shaken(sensors.autopilot, rates, force, spin(world), DT)
        store(inputs.gyro, gyro)
        store(inputs.accel, accel)
        if sensors.outdoors:
            noise = sub(sub(accel, force), vec(sensors.autopilot.accel_bias))
            store(sensors.estimator.vibration, rotate(attitude, noise))


@kernel
def _spike(random: Record, inputs: Record, chance: float) -> None:
    """Throw a position 5 cm to 3 m off, and now and then flip the pose with it."""
    for position in (inputs.position, inputs.target):
        if uniform(random) < chance:
            _throw(random, position)
    if inputs.has_beacon and uniform(random) < chance:
        _throw(random, inputs.beacon)
    if inputs.has_tag and uniform(random) < chance:
        _throw(random, inputs.tag)
    if uniform(random) < 0.2 * chance:
        store(inputs.mocap_attitude, compose(quat(inputs.mocap_attitude), (0.0, 0.0, 0.0, 1.0)))


@kernel
def _throw(random: Record, position: Record) -> None:
    direction = gaussian(random, 1.0)
    size = 0.05 * 60.0 ** uniform(random)
    store(position, add_scaled(vec(position), direction, size / norm(direction)))
