"""The default tuning's observer against the same filter written with matrices."""

import numpy as np
import pytest
from scipy.linalg import expm

from firmware_core import design
from firmware_core.estimation import chain as observer
from firmware_core.estimation.parts import AID, CHAIN
from firmware_core.records import new

DT = 0.01
INTEGRATORS = np.eye(4, k=1)
A = expm(INTEGRATORS * DT)
B = np.array([DT**2 / 2, DT, 0, 0])
DRIVE = design.drive((0, 5, 20, 12))


def started():
    chain = new(CHAIN)
    observer.restart(chain, (0.0, 0.0, 0.0), 1e3)
    return chain


def tick(chain, model_input, sample=None, age=0.0, drive=DRIVE):
    observer.predict(chain, tuple(model_input))
    observer.propagate(chain, tuple(drive))
    if sample is not None:
        innovation = np.subtract(sample, observer.recall(chain, age)[0])
        gain = chain["spread"][0, :4] / (chain["spread"][0, 0] + 1)
        observer.measure(chain, tuple(innovation), age, False)
        return gain
    return None


@pytest.mark.parametrize("late", [0, 3, 25], ids="{} ticks late".format)
def test_it_is_a_kalman_filter_in_the_past_run_forward_to_now(late):
    random, chain = np.random.default_rng(late), started()
    inputs = np.vstack([np.zeros((late, 3)), random.normal(size=(200, 3))])
    past, spread = np.zeros((4, 3)), np.diag([1, 1e3, 0, 0])
    for row in range(200):
        sample = random.normal(size=3) if random.random() < 0.7 else None
        tick(chain, inputs[row + late], sample, late * DT)

        past, spread = A @ past + np.outer(B, inputs[row]), A @ spread @ A.T + np.diag(DRIVE)
        if sample is not None:
            gain = spread[0] / (spread[0, 0] + 1)
            past, spread = (
                past + np.outer(gain, sample - past[0]),
                spread - np.outer(gain, spread[0]),
            )
        now = past
        for since in inputs[row + 1 : row + late + 1]:
            now = A @ now + np.outer(B, since)
        np.testing.assert_allclose(chain["x"][:4], now, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("age", [0.0, 0.013, 0.0375])
def test_a_growing_disturbance_is_found_exactly_from_samples_of_any_age(age):
    truth = np.array([[1, 2, 3], [0.5, -1, 0], [2, 0, -3], [1, -0.5, 0.2]])
    chain, push = started(), np.array([4.0, -2.0, 1.0])

    def position(time):
        return (expm(INTEGRATORS * time) @ truth)[0] + push * time**2 / 2

    for row in range(1, 801):
        tick(chain, push, position(row * DT - age), age)
    assert chain["x"][0] == pytest.approx(position(8), abs=1e-8)
    assert chain["x"][2:4] == pytest.approx((expm(INTEGRATORS * 8) @ truth)[2:], abs=1e-6)


@pytest.mark.parametrize("bandwidth", [10, 30])
def test_the_gain_settles_to_butterworth_poles_at_the_bandwidth(bandwidth):
    chain, drive = started(), design.drive((0, 0, 0, bandwidth))
    for _ in range(400):
        gain = tick(chain, np.zeros(3), np.zeros(3), drive=drive)
    poles = np.log(np.linalg.eigvals((np.eye(4) - np.outer(gain, np.eye(4)[0])) @ A)) / DT
    assert np.abs(poles) == pytest.approx(np.full(4, bandwidth), rel=0.02)
    assert np.sort(np.abs(np.angle(-poles, deg=True))) == pytest.approx(
        [22.5] * 2 + [67.5] * 2, abs=1
    )


def test_an_accelerometer_is_weighted_by_its_vibration_and_its_bias_is_found():
    random, bias, errors = np.random.default_rng(0), np.array([0.3, -0.2, 0.1]), {}
    for vibration in (0.05, 2.0):
        chain, sensor, found = started(), new(AID), []
        for _ in range(1500):
            chain["spread"][4, 4] += 100.0
            tick(chain, np.zeros(3), random.normal(0, 1e-3, 3), drive=design.drive((0, 0, 10, 0)))
            innovation = bias + random.normal(0, vibration, 3) - chain["x"][2] - chain["x"][4]
            observer.aid(chain, sensor, 2, tuple(innovation), 0.05, 1e-3, 0.0)
            found.append(chain["x"][[2, 4]].copy())
        disturbances, biases = np.transpose(found[1000:], (1, 0, 2))
        assert np.sqrt(sensor["noise"]) == pytest.approx(vibration, rel=0.3)
        assert biases.mean(axis=0) == pytest.approx(bias, abs=0.12)
        errors[vibration] = disturbances.std()
    assert max(errors.values()) < 0.1
