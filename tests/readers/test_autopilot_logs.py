"""ArduPilot's DataFlash logs, and any autopilot's log as a target."""

import struct

import numpy as np
import pytest
from pymavlink.DFReader import FORMAT_TO_STRUCT
from replay import made

from ehgo.analysis.replay.run import replay
from ehgo.errors import InputError
from ehgo.formats.tracks import read_track

FORMATS = {
    "FMT": ("BBnNZ", "Type,Length,Name,Format,Columns"),
    "PARM": ("QNf", "TimeUS,Name,Value"),
    "MSG": ("QZ", "TimeUS,Message"),
    "EV": ("QB", "TimeUS,Id"),
    "XKF1": ("QBffffff", "TimeUS,C,VN,VE,VD,PN,PE,PD"),
    "POS": ("QLLf", "TimeUS,Lat,Lng,Alt"),
    "ATT": ("QccC", "TimeUS,Roll,Pitch,Yaw"),
    "RCOU": ("QHHHH", "TimeUS,C1,C2,C3,C4"),
    "BAT": ("QBf", "TimeUS,Inst,Volt"),
}
PARAMETERS = {"FRAME_CLASS": 1, "FRAME_TYPE": 1, "MOT_PWM_MIN": 1000, "MOT_PWM_MAX": 2000,
              "MOT_SPIN_MIN": 0, "MOT_SPIN_MAX": 1, "MOT_THST_EXPO": 1}  # fmt: skip


def layout(name):
    return "<" + "".join(FORMAT_TO_STRUCT[letter][0] for letter in FORMATS[name][0])


def rows(vehicle="Copter", without=()):
    true = made.signals(made.flight())
    for number, (name, form) in enumerate(FORMATS.items(), start=128):
        yield "FMT", number, 3 + struct.calcsize(layout(name)), name, *form
    yield from (("PARM", 0, *item) for item in PARAMETERS.items())
    yield "MSG", 0, f"Ardu{vehicle} V4.5.7"
    angles = true.turns.as_euler("ZYX", degrees=True)[:, ::-1]
    for tick in range(0, len(true.times), 2):
        now, (north, east, down) = round(1e6 * true.times[tick]), true.position[tick]
        lines = [
            ("XKF1", now, 0, *true.velocity[tick], north + 1e-6, east, down),
            ("XKF1", now, 1, 0, 0, 0, 9, 9, 9),
            ("POS", now, 60 + north / 111_412, 10 + east / 55_800, 150 - down),
            ("ATT", now, *angles[tick, :2], angles[tick, 2] % 360),
            ("RCOU", now, *np.rint(1000 + 1000 * true.speeds[tick]).astype(int)),
            ("BAT", now, 0, 16.0),
        ]
        if tick and true.flying[tick] != true.flying[tick - 2]:
            lines.append(("EV", now, 28 if true.flying[tick] else 18))
        yield from (line for line in lines if line[0] not in without)


def binary(lines):
    packets = []
    for name, *values in lines:
        scales = (FORMAT_TO_STRUCT[letter][1] for letter in FORMATS[name][0])
        packed = [
            value.encode() if isinstance(value, str) else round(value / scale) if scale else value
            for value, scale in zip(values, scales, strict=True)
        ]
        packets += [bytes([0xA3, 0x95, 128 + list(FORMATS).index(name)])]
        packets += [struct.pack(layout(name), *packed)]
    return b"".join(packets)


def text(lines):
    return "".join(", ".join(map(str, line)) + "\r\n" for line in lines).encode("utf-16")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "log").write_bytes(content)
        return tmp_path / "log"

    return save


@pytest.mark.parametrize("form", [binary, text])
def test_a_dataflash_log_replays(saved, form):
    result = replay(saved(form(rows())))
    flight, true = result.flight, made.signals(made.flight())
    np.testing.assert_allclose(flight.position.values, true.position[::2], atol=1e-5)
    np.testing.assert_allclose(flight.motors.values, true.speeds[::2], atol=1e-3)
    np.testing.assert_array_equal(np.sign(flight.rotors), np.sign(true.rotors))
    assert abs((flight.attitude.values * true.attitude[::2]).sum(axis=1)).min() > 0.9999
    assert (flight.in_air.held(true.times[::2])[:, 0] == true.flying[::2]).mean() > 0.99
    assert (flight.voltage.values == 16.0).all()
    assert np.median(made.errors(result, made.flight(), "velocity")) < 0.03
    assert flight.damage == []


def test_damage_costs_only_what_it_covers(saved, capfd):
    whole = binary(rows())
    noise = np.random.default_rng(0).bytes(2000) + b"\xa3\x95\x07"
    flight = replay(saved(whole[:20_000] + noise + whole[22_000:-7])).flight
    true = made.signals(made.flight())
    assert len(flight.position.times) > len(true.times[::2]) - 20
    assert flight.damage == ["Part of the file is corrupt and was skipped."]
    assert capfd.readouterr() == ("", "")


def test_a_rovers_log_is_a_target_but_no_flight(saved, tmp_path):
    topics, true = made.px4_topics(made.flight(), 2), made.signals(made.flight())
    topics["actuator_armed"]["armed"][:] = False
    logs = {
        saved(binary(rows("Rover", without=["XKF1"]))): 2,
        made.write_ulog(tmp_path / "a.ulg", topics, {"MAV_TYPE": 10}): 2,
        made.write_tlog(tmp_path / "a.tlog", made.flight(), px4=False, kind=10, armed=False): 10,
    }
    for path, step in logs.items():
        with pytest.raises(InputError, match="from a rover"):
            replay(path)
        moved = (positions := read_track(path).positions) - positions[0]
        np.testing.assert_allclose(moved, true.position[::step] - true.position[0], atol=0.015)
