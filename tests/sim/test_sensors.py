"""What the core is given, and when its commands arrive, against the truth."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ehgo import load_config, simulate


def tracked(overrides=(), seconds=40):
    return simulate(load_config("track", {"mission.duration": seconds, **dict(overrides)})).log


def turns(measured, true):
    measured, true = (Rotation.from_quat(q, scalar_first=True) for q in (measured, true))
    return (true.inv() * measured).as_rotvec()


def test_lab_sensors_are_late_by_20_ms_with_white_independent_noise():
    log = tracked()
    errors = np.hstack(
        [
            (log.inputs["position"][2:] - log.truth["position"][:-2]) / 0.0005,
            (log.inputs["target"][2:] - log.truth["target_position"][:-2]) / 0.0005,
            turns(log.inputs["attitude"][2:], log.truth["attitude"][2:]) / 0.002,
            turns(log.inputs["mocap_attitude"][2:], log.truth["attitude"][:-2]) / 0.002,
        ]
    )
    with_the_last_tick = np.hstack([errors[1:], errors[:-1]])
    assert np.abs(errors.mean(axis=0)).max() < 0.06
    assert np.abs(np.cov(with_the_last_tick.T) - np.eye(24)).max() < 0.08
    assert (np.abs(errors) > 2).mean() == pytest.approx(0.0455, abs=0.005)
    assert set(log.inputs["position_age"]) == set(log.inputs["target_age"]) == {0.02}


@pytest.mark.parametrize("delay", [0.0, 0.013, 0.03, 0.15])
def test_any_position_delay_is_honoured(delay):
    log = tracked({"sensors.position_noise": 0, "sensors.position_delay": delay}, 3)
    for given, true in (("position", "position"), ("target", "target_position")):
        then = np.interp(log.times - delay, log.times, log.truth[true][:, 0])
        assert log.inputs[given][:, 0] == pytest.approx(then, abs=2e-4)


@pytest.mark.parametrize(("declared", "extra"), [(0.0, 0.0), (0.01, 0.0), (0.01, 0.02)])
def test_a_command_acts_after_the_declared_and_the_extra_delay(declared, extra):
    delays = {"link.command_delay": declared, "plant.extra_command_delay": extra}
    calm, frozen = (tracked(delays | {"faults": faults}, 1) for faults in ([], ["frozen@0.8+1"]))

    def first_difference(rows, name):
        differs = (getattr(calm, rows)[name] != getattr(frozen, rows)[name]).any(axis=1)
        return calm.times[differs][0]

    lag = first_difference("truth", "position") - first_difference("outputs", "rotor_speeds")
    assert lag == pytest.approx(declared + extra + 0.01)


@pytest.mark.parametrize(
    ("kind", "missing"),
    [
        ("target-lost", {"has_target"}),
        ("vehicle-lost", {"has_position", "has_mocap_attitude"}),
        ("attitude-lost", {"has_attitude"}),
        ("link-lost", {"has_attitude", "has_battery"}),
    ],
)
def test_a_loss_takes_its_samples_for_just_its_time(kind, missing):
    log = tracked({"faults": [f"{kind}@1+0.2"]}, 2)
    for flag in ("has_position", "has_mocap_attitude", "has_attitude", "has_target", "has_battery"):
        absent = np.flatnonzero(~log.inputs[flag]).tolist()
        assert absent == (list(range(100, 120)) if flag in missing else []), flag


def test_frozen_cameras_repeat_their_last_frame():
    inputs = tracked({"faults": ["frozen@1+0.2"]}, 2).inputs
    for name in ("position", "target", "mocap_attitude"):
        repeats = np.flatnonzero((inputs[name][1:] == inputs[name][:-1]).all(axis=1)) + 1
        assert repeats.tolist() == list(range(100, 120))


def test_spikes_run_from_5_cm_to_metres():
    log = tracked({"faults": ["spike@1+8"], "sensors.position_noise": 0}, 10)
    sizes = np.linalg.norm(log.inputs["position"][2:] - log.truth["position"][:-2], axis=1)
    spikes = sizes > 1e-6
    assert log.times[2:][spikes][[0, -1]] == pytest.approx([1, 9], abs=0.2)
    assert 0.05 <= sizes[spikes].min() < 0.06 < 2 < sizes.max() <= 3


def test_a_stall_skips_ticks_and_says_how_many():
    log = tracked({"faults": ["stall@1+0.08"]}, 2)
    assert log.times[99:101] == pytest.approx([0.99, 1.08])
    assert log.inputs["missed_ticks"][100] == log.inputs["missed_ticks"].sum() == 8
