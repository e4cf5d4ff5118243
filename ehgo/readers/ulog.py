"""PX4's flight logs, 1.11 to 1.16."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from ehgo.errors import InputError
from ehgo.readers import px4
from ehgo.readers.motors import MULTIROTORS, speed_share
from ehgo.readers.recording import Recording, Series, attitude_series, series
from ehgo.readers.table import Array

Topic = dict[str, Any]

_TOPICS = [
    "actuator_armed",
    "actuator_motors",
    "actuator_outputs",
    "battery_status",
    "vehicle_angular_velocity",
    "vehicle_attitude",
    "vehicle_land_detected",
    "vehicle_local_position",
]


def open_ulog(path: Path, *, header_only: bool = False) -> Any:
    try:
        with contextlib.redirect_stdout(io.StringIO()), path.open("rb") as file:  # pyulog prints
            return ULog(file, _TOPICS, parse_header_only=header_only)
    except Exception as error:  # pyulog's errors for a damaged file have no common type
        raise InputError(
            f"{path} is damaged or cut off before its data ({error}). Download it again."
        ) from None


def read_ulog(path: Path) -> Recording:
    log = open_ulog(path)
    parameters = log.initial_parameters
    topics: dict[str, list[Topic]] = {}
    for dataset in sorted(log.data_list, key=lambda dataset: dataset.multi_id):
        topics.setdefault(dataset.name, []).append(_credible(dataset.data))
    first = {name: instances[0] for name, instances in topics.items()}
    if "vehicle_local_position" not in first:
        raise InputError(
            f"{path} has no usable flight: it holds no vehicle_local_position. "
            "It may be cut off before its data, or logged with another SDLOG_PROFILE."
        )
    kind = int(parameters.get("MAV_TYPE", 0))
    if kind and kind not in MULTIROTORS:
        what = "a VTOL" if 19 <= kind <= 25 else "another kind of vehicle"
        raise InputError(
            f"{path} has no usable multirotor flight: it is from {what} (MAV_TYPE {kind})."
        )
    if "actuator_armed" in first and not first["actuator_armed"]["armed"].any():
        raise InputError(f"{path} has no usable flight: the vehicle was never armed.")

    local = first["vehicle_local_position"]
    valid = (local.get("xy_valid", 1) != 0) & (local.get("z_valid", 1) != 0)
    position = series(_times(local), np.where(np.c_[valid], _fields(local, "x", "y", "z"), np.nan))
    if position is None:
        raise InputError(
            f"{path} has no usable flight: PX4 never had a valid position (xy_valid). "
            "Replay needs a flight with GPS, optical flow or motion capture."
        )
    source = " ".join(filter(None, ["PX4", log.get_version_info_str(), "ULog"]))
    flight = Recording(path, source, position, rotor_count=MULTIROTORS.get(kind))
    flight.velocity = series(_times(local)[valid], _fields(local, "vx", "vy", "vz")[valid])
    flight.position_resets = _position_resets(local)
    if attitude := first.get("vehicle_attitude"):
        flight.attitude = attitude_series(_times(attitude), _array(attitude, "q", 4))
        flight.attitude_resets = _times(attitude)[_changes(attitude, "quat_reset_counter")]
    if gyro := first.get("vehicle_angular_velocity"):
        flight.rates = series(_times(gyro), _array(gyro, "xyz", 3))
    if battery := first.get("battery_status"):
        flight.voltage = series(_times(battery), _fields(battery, "voltage_v"))
    if land := first.get("vehicle_land_detected"):
        flight.in_air = series(_times(land), land["landed"] == 0, least=1)
    elif armed := first.get("actuator_armed"):
        flight.in_air = series(_times(armed), armed["armed"] != 0, least=1)

    flight.rotors = px4.geometry(parameters, flight.rotor_count, flight.notes)
    if flight.rotors is not None:
        flight.rotor_count = len(flight.rotors)
    _add_motors(flight, topics, parameters)
    if log.dropouts:
        lost = sum(dropout.duration for dropout in log.dropouts) / 1000.0
        flight.damage.append(f"The logger dropped data {len(log.dropouts)} times ({lost:.1f} s).")
    if log.file_corruption:
        flight.damage.append("Part of the file is corrupt and was skipped.")
    return flight


def _credible(topic: Topic) -> Topic:
    """In time order, without the rows whose stamp is unset or corrupt."""
    stamps = topic["timestamp"].astype(float)
    low, high = np.percentile(stamps, [10, 90])
    margin = high - low + 600e6
    keep = np.flatnonzero((stamps > max(low - margin, 0.0)) & (stamps < high + margin))
    keep = keep[np.argsort(stamps[keep], kind="stable")]
    return {name: values[keep] for name, values in topic.items()}


def _times(topic: Topic) -> Array:
    """When each row was true: its sample time where the topic has one, else when it was sent."""
    sent = topic["timestamp"] / 1e6
    sampled = topic.get("timestamp_sample", topic["timestamp"]) / 1e6
    return np.where(abs(sent - sampled) < 0.5, sampled, sent)


def _fields(topic: Topic, *names: str) -> Array:
    missing = np.full(len(topic["timestamp"]), np.nan)
    with np.errstate(invalid="ignore"):  # signalling NaNs in a corrupt file
        return np.column_stack([topic.get(name, missing) for name in names]).astype(float)


def _array(topic: Topic, name: str, length: int) -> Array:
    return _fields(topic, *(f"{name}[{index}]" for index in range(length)))


def _changes(topic: Topic, counter: str) -> Any:
    values = topic.get(counter, np.zeros(len(topic["timestamp"])))
    return np.diff(values, prepend=values[:1]) != 0


def _position_resets(local: Topic) -> Series | None:
    across, down = _changes(local, "xy_reset_counter"), _changes(local, "z_reset_counter")
    jumps = _fields(local, "delta_xy[0]", "delta_xy[1]", "delta_z") * np.c_[across, across, down]
    return series(_times(local)[across | down], jumps[across | down], least=1)


def _add_motors(flight: Recording, topics: dict[str, list[Topic]], parameters: Any) -> None:
    if "actuator_motors" in topics:
        topic = topics["actuator_motors"][0]
        thrusts = _array(topic, "control", 12)  # shares of full thrust; NaN is a stopped motor
        count = flight.rotor_count or int(np.isfinite(thrusts).any(axis=0).sum())
        thrusts = np.nan_to_num(thrusts[:, :count]).clip(0.0, 1.0)
        if thrusts.any():
            px4.thrust_curve(parameters, flight.notes)
            flight.rotor_count = count
            flight.motors = series(topic["timestamp"] / 1e6, np.sqrt(thrusts))
            return
    if flight.rotor_count and "actuator_outputs" in topics:
        bank, outputs = px4.motor_outputs(parameters, flight.rotor_count)
        names = [f"output[{output}]" for output in outputs]
        # Instances are numbered as their drivers start. In the motors' own, every output moves.
        topic = max(
            topics["actuator_outputs"],
            key=lambda topic: np.nan_to_num(_fields(topic, *names)).std(axis=0).min(),
        )
        raw = np.nan_to_num(_fields(topic, *names))
        if raw.std(axis=0).min() > 0.0:
            signal = px4.output_signal(raw, parameters, bank, flight.notes)
            speeds = speed_share(signal, px4.thrust_curve(parameters, flight.notes))
            flight.motors = series(topic["timestamp"] / 1e6, speeds)
