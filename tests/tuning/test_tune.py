import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import ehgo
from ehgo.config.load import override
from ehgo.config.rule import agility
from ehgo.tuning import run
from ehgo.tuning.judge import Effort, Judge
from ehgo.tuning.margins import damping_check, margins, rule_gains
from ehgo.tuning.search import RANGES, search
from ehgo.tuning.trials import Result, Trial, allowances, cost, trial_config, trials_for

OLD_DEFAULT = Path(__file__).parents[1] / "fixtures" / "tunings" / "law1_default.toml"
TIMID = {
    "tuning.position_bandwidth": 1.5,
    "tuning.pursuit_bandwidth": 7.0,
    "tuning.height_bandwidth": 2.5,
}


def test_it_improves_timid_gains_and_writes_a_file_that_flies(ehgo_inline):
    settings = [word for key, value in TIMID.items() for word in ("--set", f"{key}={value}")]
    done = ehgo_inline("tune", *settings, "--generations", 1, "--json")
    assert done.returncode == 0
    before, after = done.json["before"], done.json["after"]
    assert after["cost"] < 0.9 * before["cost"]
    assert after["cost"] <= done.json["rule"]["cost"] == pytest.approx(1.0)
    assert after["landings"]["landed"] >= done.json["rule"]["landings"]["landed"] >= 99
    assert after["margins"]["delay_s"] > 0.025
    assert done.json["generations"] == 1
    config = ehgo.load_config("track", {"tuning": done.json["file"]})
    assert config.tuning.model_dump() == done.json["tuning"]
    timid = ehgo.simulate(ehgo.load_config("track", TIMID)).score
    assert ehgo.simulate(config).score.tracking_rms_m < timid.tracking_rms_m


def test_the_search_itself_improves_timid_gains(brief_tuning):
    config = ehgo.load_config("landing", TIMID)
    trials = trials_for(config)[:1]
    with ThreadPoolExecutor(1) as pool:
        found, _ = search(config, trials, None, 14, math.inf, pool, lambda _: None)
    judge = Judge(config, trials, None, Effort(30.0, 40), 1)
    assert judge.cost(found) < 0.9 * judge.cost(config.tuning)


@pytest.mark.parametrize(
    ("flaw", "objection"), [({"rate_gain": 30.0}, "margins"), ({"pursuit_jerk": 2.0}, "land less")]
)
def test_gains_that_cost_less_but_are_unsound_are_not_written(
    flaw, objection, monkeypatch, brief_tuning
):
    config = ehgo.load_config()
    found = config.tuning.model_copy(update=flaw)
    monkeypatch.setattr(run, "search", lambda *_: (found, 1))
    monkeypatch.setattr(run, "margins", lambda *_: None)
    monkeypatch.setattr(Judge, "cost", lambda _, tuning, flown: 0.5 if tuning is found else 1.0)
    tuned = run.tune(config, None, 1, 1.0, 1, lambda _: None)
    assert tuned.after.tuning == config.tuning
    assert objection in tuned.objection


def test_stored_gains_are_held_to_the_rules_margins():
    config = ehgo.load_config("landing", {"tuning": OLD_DEFAULT})
    assert rule_gains(config) == ehgo.load_config().tuning
    shortfall = damping_check(config)
    assert shortfall(rule_gains(config)) == 0.0 < shortfall(config.tuning) - 0.05


def test_the_papers_law_is_refused(ehgo_inline):
    done = ehgo_inline("tune", "paper")
    assert done.returncode == 2
    assert "tuning.law" in done.stderr


def test_the_search_does_not_depend_on_the_workers_and_keeps_to_its_time(brief_tuning):
    config = ehgo.load_config()
    trials = trials_for(config)[:1]

    def run_on(workers, seconds):
        with ThreadPoolExecutor(workers) as pool:
            return search(config, trials, None, 2, seconds, pool, lambda _: None)

    assert run_on(1, math.inf) == run_on(3, math.inf)
    assert run_on(1, 0.0)[1] == 0


@pytest.mark.parametrize("vehicle", [{}, {"vehicle": "x500"}, {"vehicle": "hummingbird"}], ids=str)
@pytest.mark.parametrize("output", ["motors", "rates"])
def test_the_rules_gains_are_inside_the_searched_ranges(vehicle, output):
    tuning = ehgo.load_config("lab", vehicle | {"link.output": output}).tuning
    assert all(low <= getattr(tuning, name) <= high for name, (low, high) in RANGES.items())


def test_the_worst_trial_and_chatter_past_its_limit_drive_the_cost():
    allowed = allowances([Result(0.01, 0.04)] * 4, 0.025)

    def of(errors, chatter=0.02):
        return cost([Result(error, chatter) for error in errors], allowed)

    assert of([0.01] * 4) == pytest.approx(1.0)
    assert of([0.001, 0.001, 0.001, 0.02]) > 1.5 * of([0.01] * 4)
    assert of([0.01] * 4, 0.01) == of([0.01] * 4)
    assert of([0.01] * 4, 0.03) > 2.0
    assert 10 < of([0.01, 0.01, 0.01, math.inf]) < math.inf


def test_the_default_margins_are_as_documented_and_mark_a_real_edge():
    config = ehgo.load_config()
    found = margins(config, config.tuning)
    assert (found.gain_up_db > 8, found.gain_down_db > 6, found.delay_s > 0.025) == (True,) * 3

    def backs_off(delay):
        trial = Trial("", "hover", {"plant.extra_command_delay": delay})
        flights = [ehgo.simulate(trial_config(config, trial, 20.0, seed)) for seed in range(7, 12)]
        return np.median([flight.log.outputs["gain_scale"][-1] for flight in flights]) < 1

    assert (backs_off(found.delay_s - 0.005), backs_off(found.delay_s + 0.01)) == (False, True)


def test_only_a_less_agile_airframe_has_stored_gains_slowed():
    config = ehgo.load_config("landing", {"tuning": OLD_DEFAULT})
    tuning = config.tuning
    assert tuning.paced(agility(config.vehicle)) == tuning
    heavy = override(config, {"vehicle.inertia": [0.1, 0.1, 0.2]}).vehicle
    assert 0.6 < tuning.paced(agility(heavy)).rate_gain / tuning.rate_gain < 0.85
