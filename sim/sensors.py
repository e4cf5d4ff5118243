"""Cameras and the autopilot's attitude, as the core gets them: late, noisy, at times wrong."""

from firmware_core.jit import kernel
from firmware_core.records import DT, Record, layout, vector
from firmware_core.vectors import (
    Quat,
    add,
    add_scaled,
    blend,
    compose,
    norm,
    quat,
    row,
    store,
    store_row,
    turned,
    vec,
)
from sim.faults import Fault, fault_age, is_active
from sim.noise import gaussian, uniform
from sim.records import PAST, STEP
from sim.world import pad_at

SENSORS = layout(
    "position_noise",
    "attitude_noise",
    "position_delay",
    "attitude_delay",
    "extra_position_delay",
    "extra_attitude_delay",
    ("random", "u8", (1,)),
    vector("positions", PAST, 3),
    vector("attitudes", PAST, 4),
    vector("last_position"),
    vector("last_pose", 4),
    vector("last_target"),
)

_SPIKE_SHARE = 0.2  # of the frames, while that fault lasts


@kernel
def remember(sensors: Record, world: Record) -> None:
    """Keep the true pose. Call before the first step of the world and after each."""
    for slot in range(PAST if world.steps == 0 else 1):
        index = (world.steps + slot) % PAST
        store_row(sensors.positions, index, vec(world.motion.position))
        store(sensors.attitudes[index], quat(world.motion.attitude))


@kernel
def _noisy_attitude(sensors: Record, world: Record, delay: float) -> Quat:
    then = quat(sensors.attitudes[(world.steps - int(delay / STEP + 0.5)) % PAST])
    return turned(then, gaussian(sensors.random, sensors.attitude_noise))


@kernel
def sense(sensors: Record, world: Record, path: Record, inputs: Record) -> None:
    """Write this moment's measurements into the core's inputs."""
    time, late = world.steps * STEP, sensors.position_delay + sensors.extra_position_delay
    if world.steps == 0 or not is_active(world, Fault.FROZEN.value, time):
        back = late / STEP
        newer = row(sensors.positions, (world.steps - int(back)) % PAST)
        older = row(sensors.positions, (world.steps - int(back) - 1) % PAST)
        noise = gaussian(sensors.random, sensors.position_noise)
        store(sensors.last_position, add(blend(newer, older, back - int(back)), noise))
        store(sensors.last_pose, _noisy_attitude(sensors, world, late))
        pad = pad_at(path, time - late)[0]
        store(sensors.last_target, add(pad, gaussian(sensors.random, sensors.position_noise)))
    store(inputs.position, vec(sensors.last_position))
    store(inputs.mocap_attitude, quat(sensors.last_pose))
    store(inputs.target, vec(sensors.last_target))
    delay = sensors.attitude_delay + sensors.extra_attitude_delay
    store(inputs.attitude, _noisy_attitude(sensors, world, delay))
    inputs.position_age = inputs.target_age = sensors.position_delay
    inputs.attitude_age = sensors.attitude_delay
    inputs.battery = world.motion.battery

    linked = not is_active(world, Fault.LINK_LOST.value, time)
    seen = pad_at(path, time - late)[2]
    inputs.has_position = not is_active(world, Fault.VEHICLE_LOST.value, time)
    inputs.has_mocap_attitude = inputs.has_position
    inputs.has_target = seen and not is_active(world, Fault.TARGET_LOST.value, time)
    inputs.has_attitude = linked and not is_active(world, Fault.ATTITUDE_LOST.value, time)
    inputs.has_battery = linked
    spiking = fault_age(world, Fault.SPIKE.value, time)
    if spiking >= 0.0:
        _spike(sensors.random, inputs, 1.0 if spiking < 0.5 * DT else _SPIKE_SHARE)


@kernel
def _spike(random: Record, inputs: Record, chance: float) -> None:
    """Throw a position 5 cm to 3 m off, and now and then flip the pose with it."""
    for position in (inputs.position, inputs.target):
        if uniform(random) < chance:
            direction = gaussian(random, 1.0)
            size = 0.05 * 60.0 ** uniform(random)
            store(position, add_scaled(vec(position), direction, size / norm(direction)))
    if uniform(random) < 0.2 * chance:
        store(inputs.mocap_attitude, compose(quat(inputs.mocap_attitude), (0.0, 0.0, 0.0, 1.0)))
