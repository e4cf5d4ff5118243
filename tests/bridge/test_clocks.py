"""Late data is known to be late, and fresh data fresh."""

import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from bridge.intake.clocks import date, date_between, new_clock
from tests.bridge import labs
from tests.bridge.labs import HOVER, QUICK_LANDING, drift, fly, open_lab


def errors(rate, backlog, seconds=60.0, nominal=0.0, jitter=0.002, seed=1):
    """Times (s), and by how much the sample sent at each is dated too late."""
    times, clock = np.arange(0.0, seconds, 1.0 / rate), new_clock(nominal)
    delays = backlog(times) + np.random.default_rng(seed).exponential(jitter, len(times))
    stamps = times * 1.0003 + 77.0 if nominal else np.arange(len(times)) + 500.0
    arrivals = np.maximum.accumulate(times + delays).tolist()
    dated = [date(clock, *sample, True) for sample in zip(stamps.tolist(), arrivals, strict=True)]
    return times, np.array(dated) - times


@pytest.mark.parametrize("growth", [0.02, 0.1, 5.0])
@pytest.mark.parametrize(("rate", "nominal"), [(100.0, 0.0), (240.0, 0.0), (100.0, 1.0)])
def test_a_backlog_is_not_forgotten_however_long_it_stays(rate, nominal, growth):
    times, error = errors(rate, lambda t: np.clip(growth * (t - 10.0), 0.0, 0.5), nominal=nominal)
    assert np.abs(error[times > 3.0]).max() < 0.02


def test_samples_are_fresh_again_once_a_backlog_has_drained():
    times, error = errors(100.0, lambda t: 0.3 * ((t < 5.0) | ((t > 20.0) & (t < 30.0))))
    assert np.abs(error[times > 10.0]).max() < 0.005


@pytest.mark.parametrize("seed", range(5))
def test_a_radios_jitter_is_never_taken_for_a_backlog(seed):
    times, error = errors(5.0, np.zeros_like, 600.0, nominal=1.0, jitter=0.1, seed=seed)
    assert np.abs(error[times > 60.0]).max() < 0.12 and abs(np.median(error)) < 0.015


def test_a_burst_of_repeats_is_no_restart():
    clock = new_clock()
    for tick in range(300):
        assert date(clock, tick / 100, tick / 100, True) == pytest.approx(tick / 100)
        if tick == 200:
            assert all(math.isnan(date(clock, old / 100, 2.0, True)) for old in range(60, 90))
    assert clock["restarts"] == 0


@pytest.mark.parametrize("pace", [0.5, 0.9, 1.0, 1.1])
def test_pings_tell_a_slow_clock_from_a_backlog(pace):
    clock = new_clock()
    for tick in range(2000):
        sent, late = tick / 100, min(max(0.1 * (tick / 100 - 10.0), 0.0), 0.4)
        soonest = sent if tick % 7 == 0 else -math.inf
        dated = date_between(clock, pace * sent, soonest, sent + late)
        assert abs(dated - sent) < (0.04 if tick < 200 else 0.005)
    assert clock["backlog"] == pytest.approx(0.4, abs=0.005)


@pytest.mark.parametrize("age", [0.2, 1.1, 3.95])
def test_an_old_datagram_changes_nothing(px4, age):
    """The oldest holds a heartbeat from before it was armed."""
    sent = []

    def repeat(lab):
        then = [data for time, data in sent if time > lab.rig.time - age]
        beat = mavlink.MAVLINK_MSG_ID_HEARTBEAT.to_bytes(3, "little")
        lab.rig.port.write(next(data for data in then if b"\1\1" + beat in data))
        for data in then[:20]:
            lab.rig.port.write(data)

    with open_lab({**HOVER, "link.output": "motors"}, px4=px4) as lab:
        write = lab.rig.port.write
        lab.rig.port.write = lambda data: (sent.append((lab.rig.time, data)), write(data))
        flown = fly(lab, repeat)
    assert (flown.outcome, flown.notes) == ("completed", []) and drift(flown) < 0.03
    assert flown.link["autopilot_reboots"][-1] == 0


@pytest.mark.parametrize("pace", [0.5, 1.1])
def test_it_lands_in_a_simulator_that_changes_its_pace(px4, pace):
    def slow(lab):
        lab.rig.pace = pace

    with open_lab({**QUICK_LANDING, "link.output": "rates"}, px4=px4) as lab:
        flown = fly(lab, slow, at=1.0)
    assert (flown.outcome, flown.notes) == ("landed", [])
    assert flown.flight.inputs["attitude_age"][-200:].max() < 0.02
    assert flown.flight.inputs["position_age"][-200:].max() < 0.045


def test_cameras_that_fall_behind_give_their_true_age_and_it_comes_down(px4, output):
    faults = [f"backlog@{labs.MISHAP_AT}+99"]
    with open_lab(
        {**HOVER, "link.output": output, "faults": faults, "mission.duration": 30}, px4=px4
    ) as lab:
        flown = fly(lab)
    inputs = flown.flight.inputs[flown.flight.times > labs.MISHAP_AT + 3.5]
    assert inputs["position_age"][inputs["has_position"]] == pytest.approx(0.325, abs=0.02)
    assert flown.outcome == "safe"
