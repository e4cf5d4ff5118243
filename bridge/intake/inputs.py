"""Handing the newest samples to the core, once."""

from bridge.intake.motion import mean_imu
from firmware_core.jit import kernel
from firmware_core.records import Record
from firmware_core.vectors import quat, store, vec


@kernel
def fill_poses(rows: Record, cameras: Record, deadline: float) -> None:
    """Ages count from the `deadline`, the moment the core steps to."""
    inputs, vehicle, target = rows[0], cameras[0].vehicle, cameras[0].target
    inputs.has_position = inputs.has_mocap_attitude = vehicle.is_fresh
    if vehicle.is_fresh:
        store(inputs.position, vec(vehicle.position))
        store(inputs.mocap_attitude, quat(vehicle.attitude))
        inputs.position_age = max(deadline - vehicle.time, 0.0)
    inputs.has_target = inputs.has_target_attitude = target.is_fresh and cameras[0].sees_pad
    if inputs.has_target:
        store(inputs.target, vec(target.position))
        store(inputs.target_attitude, quat(target.attitude))
        inputs.target_age = max(deadline - target.time, 0.0)
    vehicle.is_fresh = target.is_fresh = False


@kernel
def fill_inputs(
    rows: Record, motions: Record, deadline: float, missed_ticks: int, command: int, battery: float
) -> None:
    """All but the positions. `battery` is NaN if unknown."""
    inputs, motion = rows[0], motions[0]
    inputs.missed_ticks, inputs.command = missed_ticks, command
    inputs.has_attitude = motion.has_attitude
    if motion.has_attitude:
        store(inputs.attitude, quat(motion.attitude))
        inputs.attitude_age = max(deadline - motion.attitude_time, 0.0)
    inputs.has_gyro = inputs.has_accel = motion.imu_count > 0
    if motion.imu_count > 0:
        mean_imu(motion, inputs)
    inputs.has_battery = battery >= 0.0
    inputs.battery = battery if battery >= 0.0 else 0.0
    inputs.has_baro, inputs.baro = motion.has_baro, motion.baro
    inputs.has_autopilot_position = motion.has_position
    store(inputs.autopilot_position, vec(motion.position))
    motion.has_attitude = motion.has_baro = motion.has_position = False
    motion.imu_count = 0
