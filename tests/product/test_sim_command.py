"""`ehgo sim` as a user meets it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ehgo
from ehgo.config.load import shipped_names

QUIET = ("--no-report", "--json")


def write_track(path, seconds=30):
    """A robot creeping north from the middle of the arena."""
    rows = [f"{t:.2f},{0.03 * t:.5f},0.1,-0.15" for t in np.arange(0, seconds, 0.01)]
    path.write_text("\n".join(["t,x,y,z", *rows]))
    return path


def test_one_word_flies_and_leaves_a_log_and_a_report(ehgo_command, tmp_path):
    done = ehgo_command("sim")
    (folder,) = (tmp_path / "runs").iterdir()
    assert done.returncode == 0
    assert done.stdout.startswith("LANDED")
    assert sorted(path.name for path in folder.iterdir()) == ["flight.ulg", "report.html"]
    assert all(str(path.resolve()) in done.stdout for path in folder.iterdir())


def test_json_is_one_object_that_agrees_with_the_log(ehgo_inline):
    done = ehgo_inline("sim", "landing", *QUIET)
    stored = ehgo.read_log(done.json["log"]).info["result"]
    assert done.returncode == 0
    assert done.json == {**stored, "log": done.json["log"], "report": None}
    assert done.json["outcome"] == "landed"
    assert done.json["tracking_rms_m"] is None


def test_a_scenario_without_landing_completes(ehgo_inline):
    done = ehgo_inline("sim", "track", *QUIET)
    assert (done.returncode, done.json["outcome"]) == (0, "completed")
    assert done.json["touchdown_error_m"] is None
    assert 0 < done.json["tracking_rms_m"] < 0.1


@pytest.mark.parametrize(
    ("arguments", "outcome"),
    [
        (("--fault", "target-lost@8+100"), "safe"),
        (("--set", "plant.thrust_scale=0.2"), "crashed"),
        (("--fault", "stall@0+100"), "crashed"),
    ],
)
def test_a_missed_goal_exits_with_one_and_still_has_a_report(arguments, outcome, ehgo_inline):
    done = ehgo_inline("sim", *arguments, "--json")
    assert (done.returncode, done.json["outcome"]) == (1, outcome)
    assert Path(done.json["report"]).stat().st_size > 0


def test_options_reach_the_flight(ehgo_inline):
    done = ehgo_inline(
        *("sim", "arena", "--seed", 7, "--out", "my runs/today", *QUIET),
        *("--set", "vehicle.mass=2.0", "--set", "vehicle.layout=octo-x"),
        *("--set", 'faults=["spike@3+0.2"]', "--fault", "target-lost@6+1"),
    )
    log = ehgo.read_log(done.json["log"])
    assert Path(done.json["log"]).parents[1].match("my runs/today")
    assert (log.config.seed, log.params["airframe"]["mass"]) == (7, 2.0)
    assert log.config.faults == ["spike@3+0.2", "target-lost@6+1"]
    assert np.count_nonzero(log.outputs["rotor_speeds"][500]) == 8
    assert log.times[~log.inputs["has_target"]] == pytest.approx(np.arange(600, 700) / 100)


def test_the_same_seed_gives_the_same_log_and_no_run_is_overwritten(ehgo_inline):
    logs = [ehgo_inline("sim", "arena", "--seed", n, *QUIET).json["log"] for n in (1, 1, 2)]
    first, again, other = (Path(log).read_bytes() for log in logs)
    assert len(set(logs)) == 3
    assert first == again != other


def test_a_name_cannot_lead_out_of_the_results_folder(ehgo_inline, tmp_path):
    done = ehgo_inline("sim", "--set", "name=../../elsewhere/\x1b[2J", *QUIET)
    assert Path(done.json["log"]).parents[1] == (tmp_path / "runs").resolve()


def test_it_lands_on_a_recording(ehgo_inline, tmp_path):
    done = ehgo_inline("sim", "arena", "--target", write_track(tmp_path / "robot.csv"), *QUIET)
    log = ehgo.read_log(done.json["log"])
    assert done.json["outcome"] == "landed"
    assert log.truth["target_position"][1000] == pytest.approx([0.3, 0.1, -0.15], abs=1e-4)


def test_a_fault_that_never_began_is_pointed_out(ehgo_inline):
    done = ehgo_inline("sim", "--fault", "spike@900+1", "--fault", "spike@2+1", *QUIET)
    assert "spike@900+1 never began" in done.stderr
    assert "spike@2+1" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["arema"], "Did you mean arena?"),
        (["--set", "vehicle.mas=2"], "Did you mean vehicle.mass?"),
        (["--set", "vehicle.mass"], "section.key=VALUE"),
        (["--set", "\x1b[2J=1"], "unknown key ?[2j"),
        (["--seed", "-1"], "seed"),
        (["--seed", "one"], "--seed"),
        (["--fault", "gremlins@1+1"], "target-lost, vehicle-lost"),
        (["--fault", "spike"], "KIND@START+DURATION"),
        (["--fault", "spike@-1+1"], "KIND@START+DURATION"),
        (["--fault", "spike@nan+1"], "KIND@START+DURATION"),
        (["--fault", "spike@1+1"] * 33, "at most 32"),
        (["--target", "missing.csv"], "missing.csv"),
        (["--target", "."], "not a regular file"),
        (["--target", "notes.txt"], "notes.txt"),
        (["--out", "notes.txt"], "notes.txt: cannot write there"),
        (["--out", "notes.txt/runs"], "Choose --out DIR"),
        (["--colour"], "--colour"),
    ],
)
def test_bad_input_exits_with_two_and_touches_nothing(arguments, expected, ehgo_inline, tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("buy propellers\n")
    done = ehgo_inline("sim", *arguments, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert expected in done.stderr
    assert list(tmp_path.iterdir()) == [notes]
    assert notes.read_text() == "buy propellers\n"


def test_help_lists_the_shipped_scenarios(ehgo_inline):
    text = ehgo_inline("sim", "--help").stdout
    assert all(name in text for name in shipped_names())


def test_help_loads_no_heavy_library():
    program = "import sys, ehgo.cli.app; print(*sys.modules)"
    root = Path(ehgo.__file__).parents[1]
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=root, text=True).split()
    assert not {"numba", "numpy", "scipy", "plotly", "pydantic", "pymavlink"} & set(loaded)
