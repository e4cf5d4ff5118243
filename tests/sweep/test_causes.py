"""A sweep names a cause only when its runs support it."""

import re

import numpy as np
import pytest

import ehgo
from ehgo.sweep.air import air_met
from ehgo.sweep.causes import supported
from ehgo.sweep.draws import draw
from ehgo.sweep.report import write_sweep_report
from ehgo.sweep.summary import column, conditions, summarise


def runs(count, seed=0):
    """Draws of `lab`, which has the most, with the air that a truck going north would meet."""
    config = ehgo.load_config("lab", {"seed": seed})
    rows = [{"run": index, **draw(config, index)} for index in range(count)]
    for row in rows:
        wind = row["wind.speed"] * np.exp(1j * np.radians(row["wind.direction"]))
        row |= {"headwind_mps": wind.real, "airspeed_mps": abs(wind + 8.0)}
    return rows


def names(rows, result):
    return [driver.name for driver in supported(conditions(rows), np.asarray(result, float))]


def test_luck_is_seldom_taken_for_a_cause():
    rows, random = runs(40), np.random.default_rng(0)
    results = [random.normal(size=40) for _ in range(100)]
    results += [random.permutation(40) < failures for failures in (1, 2, 3, 5, 10) * 20]
    assert sum(bool(names(rows, result)) for result in results) <= 5  # 2 are expected


@pytest.mark.parametrize("seed", range(5))
def test_forty_runs_blame_the_air_for_what_a_headwind_does(seed):
    rows = runs(40, seed)
    noise = np.random.default_rng(seed).normal(0, 1.0, 40)
    assert names(rows, column(rows, "headwind_mps") + noise) == ["airspeed_mps"]


def test_two_causes_are_both_named_with_their_shares():
    rows = runs(400)
    result = 2 * (column(rows, "plant.mass") / 0.158) + column(rows, "plant.thrust_scale") / 0.0577
    first, second, *rest = supported(conditions(rows), result)
    assert (first.name, second.name, rest) == ("plant.mass", "plant.thrust_scale", [])
    assert (first.share, second.share) == pytest.approx((0.8, 0.2), abs=0.05)


def test_too_few_runs_name_nothing_however_plain():
    rows = runs(19)
    assert names(rows, column(rows, "plant.mass")) == []


@pytest.mark.parametrize(
    ("source", "headwind", "airspeed"), [(0, 3, 5), (180, -3, 1), (90, 0, 13**0.5)]
)
def test_the_air_that_a_run_met(source, headwind, airspeed):
    config = ehgo.load_config("landing", {"wind.speed": 3, "wind.direction": source})
    log = ehgo.simulate(config, 12.0).log
    log.truth["target_position"] = np.outer(log.times, (2.0, 0.0, 0.0))
    expected = {"headwind_mps": headwind, "airspeed_mps": airspeed}
    assert air_met(log) == pytest.approx(expected, abs=1e-3)


def test_the_report_names_what_the_runs_support_and_admits_the_rest(tmp_path):
    rows, random = runs(40), np.random.default_rng(0)
    for row in rows:
        row |= {"outcome": "timeout" if row["headwind_mps"] > 1.5 else "landed", "reason": ""}
        row["touchdown_error_m"] = random.uniform(0, 0.02)
    failures = [row | {"command": ""} for row in rows if row["outcome"] != "landed"]
    summary = summarise(rows) | {"failures": failures}
    write_sweep_report(tmp_path / "a.html", ehgo.load_config("truck"), rows, summary)
    page = (tmp_path / "a.html").read_text("utf-8").partition("<summary>Run ")[0]
    page = re.sub(r"(?s)<details>.*?</details>", "", page)  # a command names every draw
    why, error = page.split("What drives the touchdown error")
    assert "Airspeed (m/s).</strong>" in why
    assert "0 of 14 failed" in why
    assert "These 40 runs support no cause" in error
    assert "nertia" not in page
    assert 'class="verdict caution"' in page
