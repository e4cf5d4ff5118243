"""What `ehgo fly` says from its own sensors. It must never call a crash a landing."""

import dataclasses

import numpy as np
import pytest

from benchmarks.verdict import drawn, flown
from ehgo.config.load import load_config
from ehgo.live.terminal.console import phase_in_words
from ehgo.live.verdict import Circumstances, judge_log
from firmware_core.records import OUTPUTS, Phase, Reason, new
from firmware_core.vectors import turned
from tests.bridge.labs import HOVER, QUICK_LANDING, fly, open_lab


@pytest.fixture(scope="module")
def landing():
    log, truth, known = flown(load_config("lab", {"link.output": "rates", "target.kind": "still"}))
    assert truth.outcome == judge_log(log, known).outcome == "landed"
    return log


def test_no_crash_passes_among_troubled_flights(monkeypatch):
    monkeypatch.setattr("benchmarks.verdict.TROUBLED", 1.0)
    flights = [flown(drawn(seed)) for seed in range(30)]
    said = [
        judge_log(log, known).outcome for log, true, known in flights if true.outcome == "crashed"
    ]
    assert len(said) > 3 and set(said) <= {"crashed", "unknown"}


def tip_over(log):
    for tick, angle in enumerate(np.linspace(0.0, 1.0, 100), -100):
        log.inputs["attitude"][tick] = turned(tuple(log.inputs["attitude"][tick]), (angle, 0, 0))


def lie_under_the_deck(log):
    log.outputs["target_position"][-150:, 2] -= 0.67


def hit_hard(log):
    log.inputs["accel"][np.argmin(log.inputs["accel"][:, 2]) + np.arange(3), 2] -= 90.0


def fall_silent(log):
    log.inputs["has_accel"][-300:] = False


@pytest.mark.parametrize(
    ("mishap", "outcome", "words"),
    [
        (tip_over, "crashed", "tipped over"),
        (lie_under_the_deck, "crashed", "m under the deck"),
        (hit_hard, "crashed", "it hit at"),
        (fall_silent, "unknown", "cannot tell"),
    ],
)
def test_each_kind_of_evidence_is_enough_by_itself(landing, mishap, outcome, words):
    log = dataclasses.replace(landing, inputs=landing.inputs.copy(), outputs=landing.outputs.copy())
    mishap(log)
    score = judge_log(log, Circumstances())
    assert score.outcome == outcome and words in score.reason and not score.goal_met


def test_it_sees_a_tumble_that_begins_after_the_motors_have_stopped():
    def shove(lab):
        while lab.rig.autopilot.armed or lab.flight.bridge.outputs["phase"] != Phase.LANDED:
            yield
        yield from range(100)
        lab.rig.world.record["motion"]["angular_velocity"][0] = 40.0

    with open_lab({**QUICK_LANDING, "link.output": "rates", "vehicle": "x500"}) as lab:
        result = fly(lab, shove, at=1.0)
    assert result.outcome == result.own_outcome == "crashed"


def test_a_landing_that_it_did_not_hear_is_not_vouched_for():
    keys = {**HOVER, "link.output": "rates", "faults": ["link-lost@4+99"], "mission.duration": 40}
    with open_lab(keys) as lab:
        result = fly(lab)
    assert (result.outcome, result.own_outcome) == ("safe", "unknown")


def test_a_declined_landing_is_worded_with_its_remedy(landing):
    outputs = new(OUTPUTS)
    outputs["phase"], outputs["reason"], outputs["remedy"] = Phase.TRACK, Reason.PAD_TOO_SMALL, 0.4
    assert phase_in_words(outputs).endswith("the pad needs a radius of 0.40 m)")
    rows = {name: getattr(landing, name)[:600].copy() for name in ("times", "inputs", "outputs")}
    rows["outputs"][["reason", "remedy"]][-1] = Reason.PAD_TOO_SMALL, 0.4
    known = Circumstances(has_stopped=False, is_cut_short=True)
    score = judge_log(dataclasses.replace(landing, **rows), known)
    assert (score.outcome, score.declined) == ("safe", True) and "0.40 m" in score.reason
