"""Every command shows the same analysis, a bad ending has a cause, and a remedy works."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from replay import made
from report.flown import HOVER, embedded, real, simulated

from ehgo import load_config, simulate
from ehgo.analysis.identify.run import identify
from ehgo.analysis.known import Known
from ehgo.analysis.replay.run import replay
from ehgo.analysis.run import analyse_log
from ehgo.analysis.timeline.events import Kind
from ehgo.analysis.timeline.flight import flight_timeline
from ehgo.config.load import override
from ehgo.report.figures import flight_figures
from ehgo.report.flight import write_flight_report
from ehgo.sweep.report import _endings
from firmware_core.records import Phase, Reason

RATES = {"link.output": "rates"}
LATE = ("--set", "plant.extra_position_delay=0.03", "--set", "mission.land=false")
BRIEF = ("--set", "mission.follow=nothing", "--set", "mission.duration=10")


def analysed(config):
    flight = simulate(config)
    return analyse_log(flight.log, flight.score.as_json())


def kinds(analysis):
    return [finding.kind for finding in analysis.findings]


def test_the_terminal_the_report_replay_and_identify_advise_the_same(ehgo_inline):
    flown = ehgo_inline("sim", "lab", *LATE, *BRIEF, "--json").json
    (finding,) = flown["findings"]
    assert finding["settings"]["sensors.position_delay"] == pytest.approx(0.05, abs=0.003)
    assert finding["remedy"] in html.unescape(Path(flown["report"]).read_text("utf-8"))
    for command in ("replay", "identify"):
        shown = ehgo_inline(command, flown["log"], "--no-report", "--json").json["findings"]
        assert shown == [finding]
    terminal = ehgo_inline("sim", "lab", *LATE, *BRIEF, "--no-report").stdout
    assert finding["remedy"] in " ".join(terminal.split())
    assert "ehgo apply" in terminal


def test_init_shows_what_replay_finds(data, ehgo_inline):
    log = data / "ulog/v1.15.1_quad.ulg"
    adopted = ehgo_inline("init", "--from", log, "--mass", 1.5, "--json").json["findings"]
    assert adopted == ehgo_inline("replay", log, "--no-report", "--json").json["findings"]
    assert "battery-sensor" in [finding["kind"] for finding in adopted]


@pytest.mark.parametrize(
    ("planted", "kind"),
    [
        ({"plant.extra_command_delay": 0.08}, "delay"),  # it crashes within a second
        ({"plant.extra_command_delay": 0.06} | RATES, "delay"),
        ({"plant.extra_attitude_delay": 0.05}, "delay"),
        ({"plant.rotor_time_constant": 0.18}, "slow-rotors"),
        ({"plant.rate_loop_scale": 0.3} | RATES, "response"),
        ({"plant.inertia_scale": 3.0}, "response"),
        ({"plant.thrust_scale": 0.65}, "lift"),
        ({"sensors.pad_height_error": 0.05}, "offset"),
    ],
)
def test_a_remedy_followed_once_makes_its_finding_go_away(planted, kind):
    config = load_config("lab", HOVER | planted)
    analysis = analysed(config)
    assert kinds(analysis)[0] == kind
    assert kind not in kinds(analysed(override(config, analysis.settings)))


def test_a_link_that_is_late_both_ways_blames_neither_cameras_nor_rotors():
    late = {"plant.extra_command_delay": 0.075, "plant.extra_attitude_delay": 0.075}
    analysis = analysed(
        load_config("lab", HOVER | RATES | late | {"plant.extra_position_delay": 0})
    )
    declared = {k: v for k, v in analysis.settings.items() if not k.startswith("plant")}
    right = {"sensors.attitude_delay": 0.075, "link.command_delay": 0.085}
    assert declared == pytest.approx(right, abs=0.007)
    assert analysis.measures[0].figures["camera_delay_s"] is None


def test_apply_keeps_a_configs_comments_and_says_that_the_autopilot_must_follow(
    ehgo_inline, tmp_path
):
    config = tmp_path / "mine.toml"
    config.write_text(mine := '# Mine\nextends = "lab"\n\n[Sensors]\nposition_delay = 0.02\n')
    log = ehgo_inline("sim", config, *LATE, *BRIEF, "--no-report", "--json").json["log"]
    done = ehgo_inline("apply", log, config)
    assert "EKF2_EV_DELAY must follow" in done.stdout
    assert load_config(config).sensors.position_delay == pytest.approx(0.05, abs=0.003)
    assert config.read_text().startswith("# Mine\n")
    assert (tmp_path / "mine.toml.before").read_text() == mine
    assert ehgo_inline("apply", log, config, "--json").json["changes"] == []

    ehgo_inline("apply", log, tmp_path / "new.toml")
    new = load_config(tmp_path / "new.toml")
    assert kinds(analysed(new)) == []
    assert new.tuning.derived_keys() == load_config("lab").tuning.derived_keys()

    config.write_text(other := 'extends = "lab"\nvehicle = "x500"\n')
    refused = ehgo_inline("apply", log, config)
    assert (refused.returncode, config.read_text()) == (2, other)


def test_apply_can_change_an_aircraft_that_was_named(ehgo_inline, tmp_path):
    (config := tmp_path / "a.toml").write_text('extends = "lab"\nvehicle = "x500"\n')
    before, strong = load_config(config).vehicle, ("--set", "plant.thrust_scale=1.6", *LATE[2:])
    log = ehgo_inline("sim", config, *strong, *BRIEF, "--no-report", "--json").json["log"]
    assert ehgo_inline("apply", log, config).returncode == 0
    after = load_config(config).vehicle
    assert after.thrust_coefficient / before.thrust_coefficient == pytest.approx(1.6, rel=0.06)
    assert (after.mass, after.layout) == (before.mass, before.layout)


@pytest.mark.parametrize(
    ("fault", "kind"),
    [("frozen@4+0.6", "frozen"), ("spike@0.6+3", "spikes"), ("backlog@4+30", "backlog")],
)
def test_bad_poses_are_named(fault, kind):
    assert kinds(analyse_log(real("lab", HOVER | {"faults": [fault]})))[0] == kind


def test_a_weak_rotor_shows_through_the_autopilots_rate_loop():
    log = real("lab", HOVER | RATES | {"faults": ["rotor-weak@6+30"]})
    assert "rotor 1 was asked" in analyse_log(log).findings[0].text


@pytest.mark.parametrize("outcome", ["crashed", "timeout", "safe"])
def test_a_bad_ending_with_nothing_to_show_names_the_likely_causes(outcome):
    log = real("lab", HOVER)
    log.outputs["angular_velocity"][-5:] = 3.0
    (finding,) = analyse_log(log, {"outcome": outcome}).findings
    assert finding.kind == "unexplained"
    assert "likely" in finding.remedy


def test_a_declined_landing_says_what_would_allow_it():
    log = real("lab", HOVER)
    log.outputs["reason"][-300:], log.outputs["remedy"][-300:] = Reason.PAD_TOO_FAST, 6.0
    (finding,) = analyse_log(log, {"outcome": "safe"}).findings
    assert (finding.kind, "slow to 6 m/s" in finding.remedy) == ("declined", True)
    assert analyse_log(log, {"outcome": "landed"}).findings == []


def test_each_landing_has_its_own_figures():
    flight = simulated("arena", {"mission.landings": 2})
    result = flight.score.as_json()
    analysis = analyse_log(flight.log, result)
    first, last = analysis.landings
    worst = max(first.touchdown_error_m, last.touchdown_error_m)
    assert worst == pytest.approx(result["touchdown_error_m"], abs=0.002)
    assert last.touchdown_time_s == pytest.approx(result["touchdown_time_s"], abs=0.02)
    assert last.touchdown_speed_mps == pytest.approx(result["touchdown_speed_mps"], abs=0.06)
    assert first.time_to_land_s == pytest.approx(result["time_to_land_s"], abs=0.03)
    assert "Touchdown error" not in dict(flight_figures(result | analysis.as_json()))
    told = {
        event.title: event.detail for event in flight_timeline(Known(flight.log), result).events
    }
    assert f"{100 * last.touchdown_error_m:.1f} cm" in told["Contact of landing 2"]


def test_the_fall_in_a_stall_is_played_back_from_the_stored_log_too(ehgo_inline):
    done = ehgo_inline(
        "sim", "lab", "--set", "link.output=motors", "--fault", "stall@9+0.6", "--json"
    )
    assert "never began" not in done.stderr
    for report in (
        done.json["report"],
        ehgo_inline("replay", done.json["log"], "--json").json["report"],
    ):
        (scene,) = embedded(Path(report), 'id="scene"')
        during = np.array(scene["position"], float)[np.array(scene["times"]) > 9.0]
        assert len(during) > 30 and during[-1, 2] - during[0, 2] > 0.05
        assert (
            "pilot took control"
            not in Path(report).read_text("utf-8").partition("Timeline")[2][:5000]
        )


def test_a_figure_of_eight_is_drawn_against_its_trajectory(tmp_path):
    log = real("lab", {"mission.follow": "figure8", "mission.land": False, "mission.duration": 14})
    write_flight_report(tmp_path / "a.html", log, {"outcome": "completed", "reason": ""})
    names = {
        t["name"] for plot in embedded(tmp_path / "a.html", 'class="figure"') for t in plot["data"]
    }
    assert "north, trajectory" in names and "north, pad" not in names
    assert re.search(r"\d cm RMS from the trajectory", (tmp_path / "a.html").read_text("utf-8"))


def test_a_floor_landing_that_was_asked_for_is_no_setback():
    log = real("lab", HOVER)
    log.outputs["phase"][-100:], log.outputs["reason"][-100:] = Phase.FLOOR_LANDING, Reason.OPERATOR
    assert {e.kind for e in flight_timeline(Known(log), {}).events if "floor" in e.title} == {
        Kind.PLANNED
    }


def test_figures_are_worded_as_a_person_would(ehgo_inline):
    assert flight_figures({"touchdown_error_m": 140.404}) == [("Touchdown error", "140.4 m")]
    assert _endings(["it hit at 2.5 m/s", "it tumbled", "it hit at 10.0 m/s"]) == [
        ("it hit at 2.5 to 10.0 m/s", 2),
        ("it tumbled", 1),
    ]
    slow = Path(__file__).parents[1] / "readers/tracks/slow_flight.csv"
    said = ehgo_inline("replay", slow, "--set", "vehicle.layout=quad-x", "--no-report").stdout
    assert "last over 10 s" in said


def test_standing_between_two_hops_is_not_flight(data):
    result = replay(
        data / "ulog/v1.14_vicon_pair1.ulg", mocap=data / "vicon/tracker_drone_pair1.csv"
    )
    times, flying = result.estimates.times, result.estimates.airborne
    assert not flying[(times > 159.0) & (times < 161.5)].any()
    assert flying[(times > 162.5) & (times < 164.5)].all()
    assert not {"imbalance", "saturation"} & {finding.kind for finding in result.findings}


def test_two_loads_in_one_log_give_no_thrust(tmp_path):
    columns = made.flight_columns(made.flight("identify"))
    for n in range(1, 5):
        columns[f"m{n}"][1300:] *= 0.8
    path = made.saved(tmp_path / "a.csv", made.table_text(columns))
    result = identify(path, {"vehicle.mass": 1.2, "vehicle.layout": "quad-x"})
    assert not result.has_vehicle and "thrust_to_weight" not in result.fitted
    assert "one load" in result.not_excited["thrust_to_weight"]
