"""Each finding appears when its fault is planted and not otherwise, with no truth to go by."""

import re
from pathlib import Path

import numpy as np
import pytest
from replay import made
from report.flown import HOVER, known, real
from scipy.spatial.transform import Rotation

from ehgo.analysis.checks.oscillation import swingings
from ehgo.analysis.known import Known
from ehgo.analysis.run import KINDS, flight_findings
from ehgo.config.explain import sections
from ehgo.config.load import override
from firmware_core.records import DT, Cause, Phase

OUTPUTS = pytest.mark.parametrize("output", ["motors", "rates"])


def found(log):
    findings = flight_findings(log if isinstance(log, Known) else Known(log))
    for finding in findings:
        for section, key in re.findall(r"\b([a-z]+)\.([a-z_]+)", finding.remedy):
            assert key in sections()[section].model_fields, "a remedy names a real key"
    return {finding.kind: f"{finding.text} {finding.remedy}" for finding in findings}


def number(pattern, text):
    return float(re.search(pattern, text)[1])


@OUTPUTS
@pytest.mark.parametrize("seed", range(3))
def test_an_ordinary_lab_raises_no_alarm(output, seed):
    flight = known("lab", {"link.output": output, "seed": seed})
    assert list(found(flight)) == ["retries"] * int(flight.outputs["go_arounds"][-1] >= 5)


@pytest.mark.parametrize("scenario", ["landing", "boat", "figure8", "identify"])
def test_nor_does_a_flight_that_swings_on_purpose(scenario):
    assert found(known(scenario)) == {}


@OUTPUTS
@pytest.mark.parametrize(
    ("planted", "key", "right"),
    [
        ("command", "link.command_delay", 0.01 + 0.03),
        ("position", "sensors.position_delay", 0.02 + 0.03),
        ("attitude", "sensors.attitude_delay", 0.03),
    ],
)
def test_an_undeclared_delay_is_measured(output, planted, key, right):
    delays = {"plant.extra_position_delay": 0.0, f"plant.extra_{planted}_delay": 0.03}
    findings = flight_findings(known("lab", {"link.output": output, **delays}))
    (remedy,) = [finding.remedy for finding in findings if finding.kind == "delay"]
    assert number(rf"Raise {key} from \S+ to ([\d.]+),", remedy) == pytest.approx(right, abs=0.008)


def test_a_declared_delay_is_no_finding():
    declared = {"link.command_delay": 0.04, "sensors.position_delay": 0.05}
    assert "delay" not in found(known("lab", declared))


@pytest.mark.parametrize(
    ("key", "value", "kind", "pattern", "size"),
    [
        ("sensors.accel_vibration", 6.0, "vibration", r"accelerometer shook by ([\d.]+)", 6.0),
        ("sensors.gyro_vibration", 0.2, "vibration", r"gyroscope shook by ([\d.]+)", 0.2),
        ("sensors.pad_height_error", 0.04, "offset", r"Add (\S+) to", 0.04),
        ("sensors.pad_height_error", -0.04, "offset", r"Add (\S+) to", -0.04),
        ("plant.thrust_scale", 0.6, "lift", r"took (\d+)%", 100 / 0.6),
        ("plant.thrust_scale", 0.44, "saturation", r"usual thrust was (\d+)%", 95),
    ],
)
def test_a_planted_fault_is_named_and_measured(key, value, kind, pattern, size):
    text = found(known("lab", {key: value}))[kind]
    assert number(pattern, text) == pytest.approx(size, rel=0.2)


@OUTPUTS
def test_a_wrong_inertia_shows_in_the_response(output):
    text = found(known("lab", {"link.output": output, "plant.inertia_scale": 0.3}))["response"]
    assert number(r"([\d.]+) times as strongly", text) >= 2.5


def test_a_crooked_object_is_an_offset():
    text = found(known("lab", HOVER | {"sensors.attitude_offset": 6.0}))["offset"]
    angles = [float(angle) for angle in re.findall(r"([\d.]+)° in", text)]
    assert np.linalg.norm(angles) == pytest.approx(6.0, abs=0.7)


def test_wrong_legs_show_on_the_floor_and_are_not_blamed_on_the_pad():
    log = real("lab", {"sensors.pad_height_error": 0.0})
    log.config = override(log.config, {"vehicle.leg_height": 0.06})
    (offset,) = [finding for finding in flight_findings(Known(log)) if finding.kind == "offset"]
    assert "floor, the aircraft's feet were reported 6.0 cm below" in offset.text
    assert "vehicle.leg_height" in offset.remedy


def test_an_off_centre_mass():
    text = found(known("lab", HOVER | {"plant.mass_offset": 0.2}))["imbalance"]
    offset = np.hypot(*map(float, re.findall(r"([\d.]+) cm", text)))
    assert offset == pytest.approx(0.2 * 27.5, rel=0.2)


def test_a_rotor_that_weakens_in_flight():
    assert "rotor 1 was asked" in found(known("lab", {"faults": ["rotor-weak@5+30"]}))["imbalance"]


def test_a_headwind_that_needs_more_tilt_than_a_touchdown_allows():
    assert "wind" in found(known("truck", {"wind.speed": 5.0, "wind.direction": 0.0}))
    assert "wind" not in found(known("truck", {"wind.speed": 5.0, "wind.direction": 180.0}))


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("stall@5+0.5", "stall"),
        ("link-lost@5+1", "link"),
        ("vehicle-lost@5+30", "position-lost"),
        ("target-lost@7+60", "pad-lost"),
    ],
)
def test_what_ended_the_mission_has_a_remedy(fault, kind):
    assert kind in found(known("arena", {"faults": [fault], "link.output": "rates"}))


def test_many_go_arounds_give_their_commonest_cause():
    log = real("arena", HOVER)
    causes = [Cause.PAD_SWERVED] * 2 + [Cause.CAMERA_GAP] * 3
    for start, cause in zip(range(500, 1000, 100), causes, strict=True):
        log.outputs["phase"][start : start + 50] = Phase.GO_AROUND
        log.outputs["go_around_cause"][start:] = cause
    assert "5 descents, 3 of them because a position went missing" in found(log)["retries"]


def test_a_loop_without_margin_oscillates():
    settings = HOVER | {"link.output": "rates", "plant.extra_command_delay": 0.12}
    assert "swung" in found(known("lab", settings))["oscillation"]


def test_backing_off_is_an_oscillation_even_if_none_is_left():
    log = real("arena", HOVER)
    log.outputs["gain_scale"][600:] = 0.7
    assert "lowered its gains to 70%" in found(log)["oscillation"]


@pytest.mark.parametrize(("frequency", "size"), [(0.5, 8.0), (1.5, 6.0), (4.0, 3.0), (11.0, 1.5)])
def test_a_swing_is_measured_on_top_of_a_manoeuvre_and_noise(frequency, size):
    times = np.arange(2000) * DT
    calm = 15 * np.sin(0.3 * times) + np.random.default_rng(0).normal(0, 0.15, len(times))
    swing = size * np.sin(2 * np.pi * frequency * times) * (abs(times - 10) < 6)
    assert not list(swingings("roll", calm, 4.0, 45.0))
    worst = max(swingings("roll", calm + swing, 4.0, 45.0), key=lambda found: found.severity)
    assert worst.frequency == pytest.approx(frequency, rel=0.05)
    assert worst.size == pytest.approx(size, rel=0.2)


def test_another_controllers_log_gets_findings_with_remedies(tmp_path, ehgo_inline):
    flown = made.flight("arena", **{key.replace(".", "__"): value for key, value in HOVER.items()})
    topics = made.px4_topics(flown)
    imu, attitude = topics["sensor_combined"], topics["vehicle_attitude"]
    shape = imu["accelerometer_m_s2"].shape
    imu["accelerometer_m_s2"] += np.random.default_rng(0).normal(0, 9, shape)
    rolls = np.radians(8) * np.sin(2 * np.pi * 1.5 * attitude["timestamp"])
    attitude["q"] = Rotation.from_rotvec(np.outer(rolls, (1, 0, 0))).as_quat(scalar_first=True)
    path = made.write_ulog(tmp_path / "a.ulg", topics, made.px4_parameters(flown))
    findings = {f["kind"]: f for f in ehgo_inline("replay", path, "--json").json["findings"]}
    assert "at 1.5 Hz" in findings["oscillation"]["text"]
    assert "vibration" in findings
    assert all(finding["remedy"] for finding in findings.values())


def test_the_manual_lists_every_kind():
    root, kinds = Path(__file__).parents[2], KINDS
    manual = (root / "docs/guides/reports.md").read_text("utf-8")
    assert len(kinds) > 15
    assert [kind for kind in kinds if f"`{kind}`" not in manual] == []
