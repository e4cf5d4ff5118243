"""`ehgo sweep` on this machine."""

import csv
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import ehgo
from ehgo.sweep import flights
from ehgo.sweep.draws import draw
from ehgo.sweep.summary import drivers, summarise, summary_figures

QUIET = ("--no-report", "--json")


def table(result):
    return list(csv.DictReader(Path(result["table"]).read_text().splitlines()))


def test_draws_fill_their_ranges_and_leave_the_controller_alone():
    config = ehgo.load_config("landing", {"vehicle.mass": 2.0})
    draws = [draw(config, index) for index in range(600)]
    ranges = {
        "plant.mass": (1.7, 2.3),
        "plant.inertia_scale": (0.8, 1.2),
        "plant.thrust_scale": (0.9, 1.1),
        "plant.rotor_time_constant": (0.7 * 0.059, 1.4 * 0.059),
        "plant.extra_command_delay": (0.0, 0.01),
        "wind.speed": (0.0, 5.0),
        "wind.direction": (0.0, 360.0),
        "mission.land_at": (10.0, 10.0 + 4 * np.pi),
    }
    assert set(draws[0]) == {"seed", *ranges}
    for name, (low, high) in ranges.items():
        values = [drawn[name] for drawn in draws]
        assert (min(values), max(values)) == pytest.approx((low, high), abs=0.02 * (high - low))
    assert len({drawn["seed"] for drawn in draws}) == 600
    assert draw(config, 7) == draws[7] != draw(config.model_copy(update={"seed": 1}), 7)


def test_the_figures_are_those_of_the_table_whatever_the_workers(ehgo_inline, ehgo_command):
    alone = ehgo_inline("sweep", "--runs", 12, "--workers", 1, *QUIET)
    shared = ehgo_command("sweep", "--runs", 12, "--workers", 3, *QUIET)
    rows, result = table(alone.json), alone.json
    assert rows == table(shared.json)
    assert (alone.returncode, result["runs"], result["landed"], result["crashed"]) == (0, 12, 12, 0)
    errors = [float(row["touchdown_error_m"]) for row in rows]
    assert result["touchdown_error_p50_m"] == pytest.approx(np.median(errors))
    assert result["touchdown_error_p95_m"] == pytest.approx(np.percentile(errors, 95))
    misses = [(float(row["touchdown_north_m"]), float(row["touchdown_east_m"])) for row in rows]
    assert np.linalg.norm(misses, axis=1) == pytest.approx(errors)
    assert result["ticks_per_s"] > 0


def test_a_failure_prints_the_command_that_repeats_it(ehgo_inline, tmp_path):
    recording = tmp_path / "the robot's path.csv"
    recording.write_text(
        "t,x,y,z\n" + "".join(f"{n / 50},{3 + n / 500},2,-0.2\n" for n in range(900))
    )
    arguments = ("arena", "--target", recording.name, "--fault", "link-lost@7+9", "--out", "a b")
    done = ehgo_inline("sweep", *arguments, "--runs", 2, "--workers", 1, *QUIET)
    assert done.returncode == 1
    assert len(done.json["failures"]) == 2
    for failure, row in zip(done.json["failures"], table(done.json), strict=True):
        assert failure["command"] in done.stderr
        again = ehgo_inline(*shlex.split(failure["command"])[1:], *QUIET).json
        assert again["outcome"] == row["outcome"] != "landed"
        assert again["touchdown_error_m"] == float(row["touchdown_error_m"])


def test_a_scenario_without_a_landing_is_judged_by_its_tracking(ehgo_inline):
    result = ehgo_inline("sweep", "track", "--runs", 3, "--workers", 1, "--json").json
    assert (result["completed"], result["landed"], result["touchdown_error_p95_m"]) == (3, 0, None)
    assert 0 < result["tracking_rms_p50_m"] < 0.1


def test_an_interrupted_sweep_resumes_and_flies_only_what_is_missing(
    ehgo_inline, monkeypatch, tmp_path
):
    arguments = ("sweep", "--runs", 8, "--workers", 1, *QUIET)
    whole, fly_run, flown = ehgo_inline(*arguments).json, flights.fly_run, []

    def fly_until_interrupted(config, index, draw):
        flown.append(index)
        if len(flown) == 5:
            raise KeyboardInterrupt
        return fly_run(config, index, draw)

    monkeypatch.setattr(flights, "fly_run", fly_until_interrupted)
    stopped = ehgo_inline(*arguments)
    assert stopped.returncode != 0
    assert "4 runs are kept" in stopped.stderr
    (journal,) = tmp_path.glob("runs/*/unfinished-*")
    assert len(table({"table": journal.with_name("runs.csv")})) == 4
    with journal.open("a") as stream:
        stream.write('{"run": 4, "outco')

    assert "Resuming" not in ehgo_inline(*arguments, "--seed", 1).stderr
    del flown[5:]
    resumed = ehgo_inline(*arguments).json
    assert flown[5:] == [4, 5, 6, 7]
    assert table(resumed) == table(whole)
    assert Path(resumed["table"]).parent == journal.parent != Path(whole["table"]).parent
    assert not journal.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "killed"])
def test_a_stopped_sweep_keeps_its_runs_and_leaves_no_worker(tmp_path, ending):
    command = [sys.executable, "-m", "ehgo", "sweep", "--runs", "50000", "--workers", "2"]
    with subprocess.Popen(
        [*command, "--out", tmp_path],
        cwd=Path(ehgo.__file__).parents[1],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as sweep:
        try:
            while not any(path.stat().st_size for path in tmp_path.glob("*/unfinished-*")):
                assert sweep.poll() is None
                time.sleep(0.05)
            (os.killpg if ending == signal.SIGINT else os.kill)(sweep.pid, ending)
            # The workers hold this pipe too, so it closes only when they have gone.
            said = sweep.communicate(timeout=120)[1]
        finally:
            sweep.kill()
    assert "Traceback" not in said
    assert ("runs are kept" in said) == (ending == signal.SIGINT)
    (journal,) = tmp_path.glob("*/unfinished-*")
    assert json.loads(journal.read_text().splitlines()[0])["ticks"] > 0


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("--runs", 0), "--runs"),
        (("--runs", 10**9), "--runs"),
        (("--workers", 0), "--workers"),
        (("--target", "absent.csv"), "absent.csv"),
        (("--set", "plant.thrust_scale=10"), "plant.thrust_scale"),
    ],
)
def test_bad_input_is_refused_by_name(ehgo_inline, arguments, named):
    done = ehgo_inline("sweep", "--workers", 1, *arguments)
    assert done.returncode == 2
    assert named in done.stderr


def test_the_interval_is_clopper_and_pearsons():
    perfect = summarise([{"outcome": "landed"}] * 200)
    assert perfect["success_rate_ci95"] == pytest.approx([0.025 ** (1 / 200), 1.0])
    mixed = summarise([{"outcome": "landed"}] * 5 + [{"outcome": "safe"}] * 5)
    assert mixed["success_rate_ci95"] == pytest.approx([0.1871, 0.8129], abs=1e-4)


def test_one_crash_in_many_is_not_rounded_away():
    summary = summarise([{"outcome": "landed"}] * 4999 + [{"outcome": "crashed"}])
    assert dict(summary_figures(summary))["Success rate"] == "99.9800%"


def test_the_driver_is_found_even_if_both_its_extremes_hurt():
    config = ehgo.load_config()
    rows = [draw(config, index) for index in range(300)]
    for row in rows:
        row["error"] = abs(row["plant.thrust_scale"] - 1.0)
    (name, share), (_, next_share), *_ = drivers(rows, "error")
    assert (name, share > 0.9, next_share < 0.06) == ("plant.thrust_scale", True, True)
