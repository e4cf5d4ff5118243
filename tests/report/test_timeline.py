"""What a report says happened, and that it draws nothing that is not known."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from replay import made
from report.flown import HOVER, embedded, real, simulated

from ehgo.analysis.known import Known
from ehgo.analysis.replay.run import replay
from ehgo.analysis.timeline.events import MAX_EVENTS, Event, Kind, Timeline
from ehgo.analysis.timeline.flight import flight_timeline
from ehgo.logs.writer import write_log
from ehgo.report.figures import flight_figures
from ehgo.report.flight import flight_page, write_flight_report
from ehgo.report.recorded import recorded_timeline
from ehgo.score import CAUSES
from firmware_core.records import Cause, Phase

SAFE = {"outcome": "safe", "reason": "handed over"}
CALM = HOVER | {"sensors.position_noise": 1e-5, "sensors.attitude_noise": 1e-5}
HANDED_OVER = HOVER | {
    "link.output": "rates",
    "faults": ["stall@5+0.5"],
    "mission.takeoff_height": 2,
}


def told(log, result=SAFE):
    return flight_timeline(Known(log), result)


def story(scenario, settings):
    flight = simulated(scenario, settings)
    return {event.title: event for event in told(flight.log, flight.score.as_json()).events}


def test_every_phase_is_told_when_it_began():
    flight = simulated("arena")
    timeline, log = told(flight.log, flight.score.as_json()), flight.log
    began = log.times[np.flatnonzero(np.diff(log.outputs["phase"], prepend=-1))]
    assert [phase.start for phase in timeline.phases] == list(began)
    assert set(began) <= {event.start for event in timeline.events if event.detail} | {0.0}
    assert timeline.events[-1].title == "End: landed"


def test_a_stall_that_ends_in_a_crash_is_told_from_cause_to_effect():
    settings = CALM | {"faults": ["stall@5+0.5"], "mission.takeoff_height": 1.5}
    events = story("arena", settings)
    assert list(events)[-6:] == [
        "Fault injected: stall",
        "The loop stalled",
        "Motors stopped in the air",
        "Motors killed",
        "First contact",
        "End: crashed",
    ]
    assert (events["The loop stalled"].start, events["The loop stalled"].end) == (5.0, 5.5)
    assert "Cause: the loop stalled" in events["Motors killed"].detail
    figures = dict(flight_figures(simulated("arena", settings).score.as_json()))
    assert re.fullmatch(r"0\.\d\d s before contact", figures["Motors stopped"])
    assert not any("-" in value for value in figures.values())


def test_a_stall_that_outlasts_the_flight_is_still_told():
    events = story("arena", CALM | {"faults": ["stall@5+5"]})
    assert events["The loop stalled"].detail.startswith("To the end")
    assert {"Fault injected: stall", "End: crashed"} < set(events)


@pytest.mark.parametrize(
    ("fault", "title", "cause"),
    [
        ("vehicle-lost", "No position of the aircraft", "no frames arrived"),
        ("target-lost", "No position of the pad", "no frames arrived"),
        ("frozen", "No position of the aircraft or the pad", "the same frame was repeated"),
        ("attitude-lost", "No attitude from the autopilot", "the cameras' attitude stood in"),
        ("link-lost", "The autopilot fell silent", "no attitude arrived"),
    ],
)
def test_a_gap_is_told_with_its_cause(fault, title, cause):
    gap = story("arena", HOVER | {"faults": [f"{fault}@5+0.4"]})[title]
    assert (gap.start, gap.end) == pytest.approx((5.0, 5.4), abs=0.1)
    assert cause in gap.detail


def test_a_labs_many_short_gaps_are_counted_and_the_long_one_listed():
    log = real("arena", HOVER)
    lost = (np.arange(len(log.times)) % 30 >= 22) | (abs(log.times - 6.5) < 0.5)
    log.inputs["has_position"] &= ~lost
    log.outputs["position_accepted"] &= ~lost
    timeline = told(log)
    (gap,) = [event for event in timeline.events if event.kind == Kind.GAP]
    assert gap.end - gap.start == pytest.approx(1.0, abs=0.1)
    assert len(timeline.ticks) > 30
    assert f"({len(timeline.ticks)}, up to 0.08 s" in timeline.notes[0]


@pytest.mark.parametrize("cause", Cause)
def test_a_go_around_gives_its_cause_or_admits_to_none(cause):
    log = real("arena", HOVER)
    log.outputs["phase"][600:700], log.outputs["go_around_cause"][600:] = Phase.GO_AROUND, cause
    (event,) = [event for event in told(log).events if event.title == "Go-around"]
    assert event.start == 6.0
    assert CAUSES.get(cause, "does not record the cause") in event.detail


@pytest.mark.parametrize(("scale", "details"), [(0.0, 0), (1.0, 0), (0.6, 1)])
def test_backing_off_is_told_unless_the_log_does_not_say(scale, details):
    log = real("arena", HOVER)
    log.outputs["gain_scale"][:500], log.outputs["gain_scale"][500:] = bool(scale), scale
    assert sum("gains to 60%" in event.detail for event in told(log).events) == details


def test_a_very_long_timeline_keeps_the_gravest_and_the_end():
    events = [Event(float(n), Kind.ALARM if n == 3 else Kind.PLANNED, "") for n in range(1000)]
    timeline = Timeline((0, 1000), events)
    assert len(timeline.events) == MAX_EVENTS
    assert (timeline.events[0].start, timeline.events[-1].start) == (3, 999)
    assert timeline.notes[0].startswith(str(1000 - MAX_EVENTS))


@pytest.mark.parametrize("command", ["fly", "replay"])
def test_after_a_handover_the_path_is_the_cameras_and_stays_above_the_floor(
    command, tmp_path, ehgo_inline
):
    log, report = real("arena", HANDED_OVER), tmp_path / "report.html"
    true = simulated("arena", HANDED_OVER).log.truth["position"]
    assert log.outputs["phase"][-1] == Phase.HANDOVER
    if command == "fly":
        write_flight_report(report, log, SAFE)
    else:
        write_log(tmp_path / "flight.ulg", log, SAFE)
        report = Path(ehgo_inline("replay", "flight.ulg", "--json").json["report"])
    (scene,) = embedded(report, 'id="scene"')
    path, times = np.array(scene["position"], float), np.array(scene["times"])
    np.testing.assert_allclose(path[times > 5.605], true[log.times > 5.605], atol=0.05)
    assert np.isnan(path[(times > 5.0 - 1e-6) & (times < 5.49)]).all(), "nothing in the stall"
    estimates = [
        trace
        for figure in embedded(report, 'class="figure"')
        for trace in figure["data"]
        if trace["name"] in ("north", "down", "height", "roll")
    ]
    assert len(estimates) > 5
    for trace in estimates:
        if trace["name"] != "down" or np.nanmedian(np.array(trace["y"], float)) > -9:  # no IMU's
            assert np.isnan(np.array(trace["y"], float)[np.array(trace["x"]) > 5.0]).all()


@pytest.mark.parametrize("command", [["sim"], ["sweep", "--runs", 1]], ids=["sim", "sweep"])
def test_a_landing_on_a_parked_vehicle_says_so(command, tmp_path, ehgo_inline):
    rows = "".join(f"{n / 10},{n / 50},0,-0.2\n" for n in range(30))
    (tmp_path / "short.csv").write_text(f"t,x,y,z\n{rows}")
    stated = ("--set", "target.frame=ned", "--set", "target.units=m")
    result = ehgo_inline(*command, "--target", "short.csv", *stated, "--json").json
    assert html.escape(result["warnings"][0]) in Path(result["report"]).read_text("utf-8")


def test_no_pad_is_drawn_before_it_is_seen():
    known = Known(real("arena", HOVER | {"faults": ["target-lost@0+3"]}))
    pad = known.best("target_position")
    assert np.isnan(pad[known.times < 3.0]).all()
    assert np.isfinite(pad[known.times > 3.2]).all()


def test_another_controllers_log_has_its_take_off_and_its_gaps(tmp_path):
    flown = made.flight("identify")
    topics = made.px4_topics(flown)
    local = topics["vehicle_local_position"]
    local["xy_valid"] = abs(local["timestamp"] - 108.5) > 0.5
    result = replay(made.write_ulog(tmp_path / "a.ulg", topics, made.px4_parameters(flown)))
    events = {event.title: event for event in recorded_timeline(result, (0, 1e3)).events}
    lifted = made.BOOT + flown.log.times[np.flatnonzero(flown.log.truth["touching"])[-1]]
    assert events["Take-off"].start == pytest.approx(lifted, abs=0.3)
    assert (events["No position"].start, events["No position"].end) == pytest.approx(
        (108, 109), abs=0.15
    )
    assert "not valid" in events["No position"].detail


@settings(max_examples=15)
@given(st.data())
@pytest.mark.filterwarnings("error")
def test_whatever_the_sensors_sent_there_is_a_report(data):
    log = real("lab", HOVER | {"mission.duration": 5})
    ticks = data.draw(st.sampled_from([1, 2, 60, 500]))
    log.times, log.inputs, log.outputs = log.times[:ticks], log.inputs[:ticks], log.outputs[:ticks]
    for name in log.inputs.dtype.names:
        rows = slice(data.draw(st.integers(0, 500)), None, data.draw(st.sampled_from([1, 7, 900])))
        odd = (np.nan, np.inf, -1e300, 0.0) if log.inputs[name].dtype.kind == "f" else (0, 99)
        log.inputs[name][rows] = data.draw(st.sampled_from(odd))
    assert flight_page(log, SAFE)
