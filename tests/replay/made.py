"""Simulated flights, written out as other people's programs would have logged them."""

import functools
import struct
from types import SimpleNamespace

import numpy as np
from pymavlink.dialects.v10 import common as mavlink1
from pymavlink.dialects.v20 import common as mavlink2
from scipy.spatial.transform import Rotation

from ehgo import load_config, simulate
from ehgo.logs.writer import write_log

BOOT = 100.0  # s on the autopilot's clock when the flight begins
UNIX = 1_700_000_000.0  # s, the ground station's clock at boot
QUAD = {"vehicle.layout": "quad-x", "vehicle.mass": 1.2, "vehicle.inertia": [0.015, 0.016, 0.028]}
PX4_QUAD_ORDER = [0, 2, 3, 1]  # which of our rotors each of PX4's motors is
FLIPPED = np.array([1.0, -1.0, -1.0])  # between NED and Z up


@functools.cache
def flight(scenario="arena", **settings):
    """A quadrotor's flight. Write `section__key=value`, and tuples for lists."""
    overrides = QUAD | {name.replace("__", "."): value for name, value in settings.items()}
    return simulate(load_config(scenario, overrides))


def own_log(path, flown):
    write_log(path, flown.log, {"outcome": flown.score.outcome})
    return path


def signals(flown):
    """The truth at 100 Hz, with the motors in PX4's order."""
    log, vehicle = flown.log, flown.log.config.vehicle
    turns = Rotation.from_quat(log.truth["attitude"].astype(float), scalar_first=True)
    steps = (turns[:-1].inv() * turns[1:]).as_rotvec() / 0.01
    velocity = log.truth["velocity"].astype(float)
    order = PX4_QUAD_ORDER if len(vehicle.rotors) == 4 else list(range(len(vehicle.rotors)))
    return SimpleNamespace(
        times=log.times + BOOT,
        position=log.truth["position"],
        velocity=velocity,
        turns=turns,
        attitude=turns.as_quat(scalar_first=True),
        rates=np.vstack([steps[:1], (steps[1:] + steps[:-1]) / 2, steps[-1:]]),
        felt=turns.inv().apply(np.gradient(velocity, 0.01, axis=0) - [0.0, 0.0, 9.81]),
        speeds=log.outputs["rotor_speeds"][:, order] / vehicle.rotor_speed_max,
        rotors=vehicle.rotors[order],
        flying=~log.truth["touching"],
    )


def px4_topics(flown, position_step=10):
    """What PX4 1.14 logs by default, at its default rates. Thrust is quadratic in throttle."""
    true = signals(flown)
    ones, thrusts = np.ones(len(true.times), bool), true.speeds**2
    x, y, spin = true.rotors.T
    local = dict(zip("xyz", true.position.T, strict=True))
    local |= dict(zip(("vx", "vy", "vz"), true.velocity.T, strict=True))
    local |= dict.fromkeys(("xy_valid", "z_valid", "v_xy_valid", "v_z_valid"), ones)
    controls = np.pad(thrusts, ((0, 0), (0, 12 - len(x))), constant_values=np.nan)
    topics = {
        "vehicle_local_position": (position_step, local),
        "vehicle_attitude": (5, {"q": true.attitude}),
        "vehicle_angular_velocity": (2, {"xyz": true.rates}),
        "sensor_combined": (1, {"gyro_rad": true.rates, "accelerometer_m_s2": true.felt}),
        "actuator_motors": (10, {"control": controls}),
        "vehicle_torque_setpoint": (2, {"xyz": thrusts @ np.c_[-y, x, spin]}),
        "vehicle_thrust_setpoint": (2, {"xyz": np.outer(thrusts.mean(axis=1), [0, 0, -1])}),
        "actuator_armed": (50, {"armed": ones}),
        "vehicle_land_detected": (10, {"landed": ~true.flying}),
        "battery_status": (20, {"voltage_v": 16.0 * ones}),
    }
    return {
        name: {key: rows[::step].copy() for key, rows in {"timestamp": true.times, **cols}.items()}
        for name, (step, cols) in topics.items()
    }


def px4_parameters(flown):
    rotors = signals(flown).rotors
    parameters = {"MAV_TYPE": {4: 2, 6: 13, 8: 14}[len(rotors)], "THR_MDL_FAC": 1.0}
    parameters["CA_ROTOR_COUNT"] = len(rotors)
    for n, (x, y, spin) in enumerate(rotors.tolist()):
        parameters |= {f"CA_ROTOR{n}_PX": x, f"CA_ROTOR{n}_PY": y, f"CA_ROTOR{n}_KM": 0.05 * spin}
    return parameters


def output_topic(flown, low, high, pins=(0, 1, 2, 3)):
    """actuator_outputs, with the motors on `pins` and a servo that moves on the eighth."""
    true = signals(flown)
    values = np.zeros((len(true.times), 16))
    values[:, list(pins)] = np.where(true.speeds > 0, low + (high - low) * true.speeds, 0.0)
    values[:, 7] = 1500 + 300 * np.sin(true.times)
    return {"timestamp": true.times[::10], "output": values[::10].round()}


def write_ulog(path, topics, parameters):
    """`topics` maps a name, or `name.instance`, to columns. `timestamp` is in seconds."""

    def message(kind, payload):
        return struct.pack("<HB", len(payload), ord(kind)) + payload

    formats, subscriptions, rows = {}, [], []
    for number, (label, columns) in enumerate(topics.items()):
        name, _, instance = label.partition(".")
        types = {"b": ("bool", "?"), "u": ("uint8_t", "u1"), "f": ("float", "<f4")}
        fields = [("timestamp", "uint64_t", "<u8", ())]
        fields += [
            (key, *types[values.dtype.kind], values.shape[1:])
            for key, values in columns.items()
            if key != "timestamp"
        ]
        text = "".join(f"{c}{list(shape) or ''} {key};" for key, c, _, shape in fields)
        formats[name] = message("F", f"{name}:{text}".encode())
        identity = struct.pack("<BH", int(instance or 0), number)
        subscriptions.append(message("A", identity + name.encode()))
        table = np.zeros(len(columns["timestamp"]), [(key, t, s) for key, _, t, s in fields])
        for key, values in columns.items():
            table[key] = np.rint(values * 1e6) if key == "timestamp" else values
        start = message("D", struct.pack("<H", number) + bytes(table.itemsize))[:5]
        rows += zip(
            columns["timestamp"].tolist(), (start + r.tobytes() for r in table), strict=True
        )
    settings = []
    for name, value in parameters.items():
        kind, code = ("int32_t", "<i") if isinstance(value, int) else ("float", "<f")
        key = f"{kind} {name}".encode()
        settings.append(message("P", bytes([len(key)]) + key + struct.pack(code, value)))
    header = [b"ULog\x01\x12\x35\x01", bytes(8), message("B", bytes(40)), *formats.values()]
    data = (row for _, row in sorted(rows, key=lambda row: row[0]))
    path.write_bytes(b"".join([*header, *settings, *subscriptions, *data]))
    return path


def px4_log(path, flown):
    return write_ulog(path, px4_topics(flown), px4_parameters(flown))


def write_tlog(path, flown, *, px4, position="local", armed=True, kind=2):
    """10 Hz telemetry that arrives unevenly, among a ground station's heartbeats and garbage."""
    true, mavlink, random = signals(flown), mavlink2 if px4 else mavlink1, np.random.default_rng(0)
    aircraft, station = mavlink.MAVLink(None, 1, 1), mavlink.MAVLink(None, 255, 190)
    records = []

    def record(time, message, sender=aircraft):
        arrival = UNIX + time + random.uniform(0.0, 0.08)
        records.append(struct.pack(">Q", round(arrival * 1e6)) + message.pack(sender))

    parameters = {"FRAME_CLASS": 1, "FRAME_TYPE": 1, "MOT_PWM_MIN": 1100, "MOT_PWM_MAX": 1900}
    parameters |= {"MOT_SPIN_MIN": 0.0, "MOT_SPIN_MAX": 1.0, "MOT_THST_EXPO": 1.0}
    if px4:
        parameters = px4_parameters(flown) | {"PWM_MAIN_MIN": 1100, "PWM_MAIN_MAX": 1900}
    for name, value in parameters.items():
        whole = isinstance(value, int)
        sent = struct.unpack("<f", struct.pack("<i", value))[0] if whole and px4 else value
        record(BOOT, aircraft.param_value_encode(name.encode(), sent, 6 if whole else 9, 1, 0))
    angles = true.turns.as_euler("ZYX")[:, ::-1]
    for tick in range(0, len(true.times), 10):
        time, (north, east, down) = true.times[tick], true.position[tick]
        boot_ms, velocity = round(time * 1e3), true.velocity[tick]
        record(time, station.heartbeat_encode(6, 8, 0, 0, 0), station)
        record(time, aircraft.heartbeat_encode(kind, 12 if px4 else 3, 128 * armed, 0, 4))
        record(time, aircraft.attitude_encode(boot_ms, *angles[tick], *true.rates[tick]))
        if position == "local":
            record(time, aircraft.local_position_ned_encode(boot_ms, north, east, down, *velocity))
        elif position != "none":
            # At 60 degrees north, a degree of longitude is half a degree of latitude's 111.2 km.
            fix = (60 + north / 111_195, 10 + east / 55_597) if position == "gps" else (0, 0)
            numbers = (*(1e7 * np.array(fix)), 5e5, -1e3 * down, *(100 * velocity), 0)
            record(time, aircraft.global_position_int_encode(boot_ms, *map(round, numbers)))
        pulses = [round(1100 + 800 * speed) for speed in true.speeds[tick]]
        record(time, aircraft.servo_output_raw_encode(round(time * 1e6), 0, *pulses, 0, 0, 0, 0))
        if tick % 170 == 0:
            records.append(b"\xfe\x21garbage\x00\x00\xfd")
    path.write_bytes(b"".join(records))
    return path


def table_text(columns):
    rows = np.column_stack(list(columns.values()))
    return "\n".join([",".join(columns), *(",".join(f"{v:.6f}" for v in r) for r in rows), ""])


def flight_columns(flown):
    """A Z-up table with 16-bit motor commands, as a Crazyflie's would be."""
    true = signals(flown)
    values = [true.times, *(true.position * FLIPPED).T, *(true.attitude * [1, *FLIPPED]).T]
    values += [*(65535 * true.speeds).round().T]
    names = ["t", "x", "y", "z", "qw", "qx", "qy", "qz", "m1", "m2", "m3", "m4"]
    return dict(zip(names, values, strict=True))


def tracker_text(bodies, rate=100):
    """A Vicon Tracker export of Z-up paths in metres, by name. A NaN row is an occlusion."""
    names = "".join(f",Global Angle {name}:{name},,,,," for name in bodies)
    lines = ["Objects", str(rate), f",{names}"]
    lines += ["Frame,Sub Frame" + ",RX,RY,RZ,TX,TY,TZ" * len(bodies)]
    lines += ["," + ",rad,rad,rad,mm,mm,mm" * len(bodies)]
    for frame, places in enumerate(zip(*bodies.values(), strict=True), start=1):
        cells = [
            ",,,,,," if np.isnan(p[0]) else ",0.0,0.0,0.5" + "".join(f",{1e3 * v:.3f}" for v in p)
            for p in places
        ]
        lines.append(f"{frame},0{''.join(cells)}")
    return "\n".join(lines) + "\n"


def motive_text(positions, rate=100, name="Body"):
    """A Motive export of one rigid body, in the file's own axes and metres."""
    lines = [
        f"Format Version,1.23,Take Name,take,Export Frame Rate,{rate},Length Units,Meters",
        "",
        ",Type" + ",Rigid Body" * 7,
        ",Name" + f",{name}" * 7,
        ",ID" + ',"A4"' * 7,
        "," + ",Rotation" * 4 + ",Position" * 3,
        "Frame,Time (Seconds),X,Y,Z,W,X,Y,Z",
    ]
    for frame, (x, y, z) in enumerate(positions):
        lines.append(f"{frame},{frame / rate:.6f},0.0,0.0,0.0,1.0,{x:.6f},{y:.6f},{z:.6f}")
    return "\n".join(lines) + "\n"


def saved(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def errors(result, flown, name):
    """Distance of a replay's estimate from the truth, at each tick in flight that has one."""
    times = (result.estimates.times - BOOT) % UNIX
    truth = flown.log.truth[name][
        np.rint(times / 0.01).astype(int).clip(0, len(flown.log.times) - 1)
    ]
    distances = np.linalg.norm(result.estimates.rows[name] - truth, axis=1)
    return distances[np.isfinite(distances) & result.estimates.airborne]
