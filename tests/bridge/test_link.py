"""Transports, framing and signing."""

import contextlib
import math
import select
import socket
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.px4.autopilot import Autopilot
from bridge.framing import Channel
from bridge.settings import SetupError
from bridge.transport import open_transport
from ehgo.config.load import load_config
from ehgo.live.settings import bridge_settings
from firmware_core.records import Command
from sim.devices.base import Codec
from sim.devices.wire import PtyPort, loopback_socket
from tests.bridge.labs import HOVER, fly, open_lab, overhear

KEY = bytes(range(32))
ATTITUDE = mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION


class Pipe:
    strangers = 0

    def __init__(self):
        self.incoming, self.written = [], b""

    def read(self, now):
        chunks, self.incoming = self.incoming, []
        return chunks

    def write(self, data):
        self.written += data
        return len(data)

    def trust(self, chunk):
        pass


def attitude(stamp):
    return mavlink.MAVLink_attitude_quaternion_message(stamp, 1, 0, 0, 0, 0, 0, 1)


def stamps(channel, *chunks):
    channel.transport.incoming = list(chunks)
    return [message.time_boot_ms for message in channel.receive(0.0)]


def read_soon(transport):
    give_up = time.monotonic() + 30
    while time.monotonic() < give_up:
        if chunks := transport.read(time.monotonic()):
            return b"".join(chunks)
        time.sleep(0.002)
    raise AssertionError("nothing arrived")


@given(st.binary(max_size=60), st.integers(1, 50))
def test_junk_costs_no_good_frame_however_the_bytes_are_cut(junk, cut):
    px4, channel = Codec(1, 1), Channel(Pipe(), 1, {ATTITUDE}, None)
    data = junk + b"".join(px4.pack(attitude(n)) for n in range(12))
    assert stamps(channel, *(data[n : n + cut] for n in range(0, len(data), cut))) == [*range(12)]


def test_a_damaged_length_costs_that_frame_alone():
    px4, channel = Codec(1, 1), Channel(Pipe(), 1, {ATTITUDE}, None)
    frames = [bytearray(px4.pack(attitude(n))) for n in range(10)]
    frames[1][1] = 200
    assert stamps(channel, b"".join(frames)) == [0, *range(2, 10)] and channel.malformed == 1


def test_what_we_pack_ourselves_is_what_pymavlink_reads():
    with open_lab(HOVER) as lab:
        heard = overhear(lab)
        fly(lab, lambda lab: lab.flight.operator.ask(Command.KILL), at=2.5)
    latest = {message.get_type(): message for time, message in heard if time < 2.4}
    setpoint, pose = latest["SET_ATTITUDE_TARGET"], latest["VISION_POSITION_ESTIMATE"]
    assert (setpoint.target_system, setpoint.type_mask, setpoint.q) == (1, 128, [1, 0, 0, 0])
    assert 0.3 < setpoint.thrust < 0.6 and math.isnan(pose.covariance[0])
    assert (pose.x, pose.y, pose.yaw) == pytest.approx((1.0, 0.6, math.radians(40)), abs=0.03)


def test_other_systems_and_components_are_ignored_and_counted():
    channel = Channel(Pipe(), 1, {ATTITUDE}, None)
    senders = [(2, 1), (1, 154), (255, 190), (1, 1)]
    frames = [Codec(*sender).pack(attitude(n)) for n, sender in enumerate(senders)]
    assert stamps(channel, *frames) == [3] and channel.foreign == 3


def test_signing_refuses_the_unsigned_the_forged_and_the_replayed():
    channel, px4 = Channel(Pipe(), 1, {ATTITUDE}, KEY), Codec(1, 1, KEY)
    good = px4.pack(attitude(1))
    bad = [Codec(1, 1).pack(attitude(2)), Codec(1, 1, bytes(32)).pack(attitude(3)), good]
    assert stamps(channel, good, *bad, px4.pack(attitude(4))) == [1, 4] and channel.unsigned == 3
    channel.send(attitude(5))
    channel.flush()
    (sent,) = px4.parse(channel.transport.written)
    assert sent.get_signed()


def test_a_signed_flight_leaves_no_key_in_its_log_or_report(tmp_path, ehgo_inline):
    (tmp_path / "key").write_text(KEY.hex() + "\n")
    keys = ["autopilot.signing_key_file=key", "mission.land=false", "mission.duration=3"]
    keys += ["mission.follow=nothing", "mission.takeoff_at=0"]
    done = ehgo_inline("sitl", "arena", "--json", *(f"--set={key}" for key in keys))
    assert done.json["max_tilt_deg"] > 0
    for name in ("log", "report"):
        content = (tmp_path / done.json[name]).read_bytes()
        assert KEY not in content and KEY.hex().encode() not in content


def test_strangers_on_both_sockets_change_nothing():
    def mishap(lab):
        disarmed = mavlink.MAVLink_heartbeat_message(2, 12, 0, 0, 3, 3)
        link = socket.socket(fileno=socket.dup(lab.station.autopilot.channel.transport.fileno()))
        with link, loopback_socket(socket.SOCK_DGRAM) as stranger:
            stranger.sendto(Codec(1, 1).pack(disarmed), link.getsockname())
            stranger.sendto(b"\1\0\0\0\0", ("127.0.0.1", lab.station.mocap.port))
        lab.rig.port.write(Codec(2, 1).pack(disarmed))
        lab.rig.cameras.send(b"\xff" * 9)

    with open_lab({**HOVER, "mission.duration": 4.45}) as lab:
        flown = fly(lab, mishap)
    assert flown.outcome == "completed"
    assert flown.link[["mavlink_foreign", "mocap_foreign", "mocap_malformed"]][-1].item() == (
        2,
        1,
        1,
    )


@given(st.lists(st.tuples(st.sampled_from([0, 1, 22, 31, 77, 111, 253]), st.binary(max_size=54))))
def test_no_payload_in_a_sound_frame_raises(payloads):
    settings = bridge_settings(load_config("arena", {"autopilot.connection": "udpin:127.0.0.1:0"}))
    autopilot = Autopilot(settings.autopilot)
    autopilot.channel.transport.close()
    autopilot.channel.transport = pipe = Pipe()
    for now, (number, payload) in enumerate(payloads):
        body = bytes([len(payload), 0, 0, 0, 1, 1, number, 0, 0]) + payload
        checksum = mavlink.x25crc(body + bytes([mavlink.mavlink_map[number].crc_extra])).crc
        pipe.incoming = [b"\xfd" + body + checksum.to_bytes(2, "little")]
        autopilot.poll(now)
        autopilot.maintain(now)
    assert autopilot.channel.bytes_in == sum(12 + len(payload) for _, payload in payloads)


@pytest.mark.parametrize("form", ["tcp:127.0.0.1:{}", "tcp://127.0.0.1:{}"])
def test_tcp_connects_again_after_a_hang_up(form):
    with loopback_socket(socket.SOCK_STREAM) as server:
        server.listen()
        with contextlib.closing(open_transport(form.format(server.getsockname()[1]))) as link:
            server.accept()[0].close()
            give_up = time.monotonic() + 30
            while not select.select([server], (), (), 0.01)[0] and time.monotonic() < give_up:
                link.read(time.monotonic())
                link.write(b"")
            with server.accept()[0] as again:
                again.sendall(b"down")
                assert read_soon(link) == b"down"
                link.write(b"up")
                assert again.recv(9) == b"up"


def test_a_listening_port_answers_only_the_sender_it_came_to_trust():
    with (
        contextlib.closing(open_transport("udpin:127.0.0.1:0")) as link,
        socket.socket(fileno=socket.dup(link.fileno())) as ours,
        loopback_socket(socket.SOCK_DGRAM) as px4,
    ):
        link.write(b"to nobody")
        px4.sendto(b"hello", ours.getsockname())
        assert read_soon(link) == b"hello"
        link.trust(0)
        link.write(b"answer")
        assert px4.recv(99) == b"answer"


@pytest.mark.parametrize("form", ["{},57600", "{}:57600", "serial://{}:57600"])
def test_serial_connection_strings(form):
    with (
        contextlib.closing(PtyPort()) as port,
        contextlib.closing(open_transport(form.format(port.device))) as link,
    ):
        port.write(b"\n\x03\xfd")
        assert link.baud == 57600 and read_soon(link) == b"\n\x03\xfd"
        with pytest.raises(SetupError, match="Close the program"):
            open_transport(str(port.device))


@pytest.mark.parametrize("text", ["", "COM3", "udp:127.0.0.1", "tcp:127.0.0.1:99999", "/no/such"])
def test_a_bad_connection_is_explained(text):
    with pytest.raises(SetupError, match=r"Write|Check"):
        open_transport(text)
