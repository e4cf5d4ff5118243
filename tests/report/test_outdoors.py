"""What a report says of a flight by GNSS, a beacon and a tag."""

import re

import pytest

from ehgo.analysis.run import flight_findings
from ehgo.analysis.timeline.flight import flight_timeline
from ehgo.report.flight import write_flight_report
from tests.report.flown import embedded, known, real


def findings(flight):
    return {found.kind: f"{found.text} {found.remedy}" for found in flight_findings(flight)}


def events(flight):
    return {event.title: event for event in flight_timeline(flight, None).events}


@pytest.mark.parametrize("scenario", ["rover-tag", "boat-gnss", "truck-gnss"])
def test_a_sound_flight_blames_no_source_and_its_fence_travels(scenario, tmp_path):
    assert not {"tag", "beacon", "offset", "pad-lost"} & set(findings(known(scenario)))
    write_flight_report(
        tmp_path / "report.html", real(scenario), {"outcome": "landed", "reason": ""}
    )
    (scene,) = embedded(tmp_path / "report.html", 'id="scene"')
    assert scene["fenceTravels"] and "Certainty" in (tmp_path / "report.html").read_text("utf-8")


def test_a_tag_that_is_never_found_is_why_it_flies_home():
    flight = known("rover-tag", {"faults": ["tag-lost@0+999"], "mission.duration": 120})
    assert "never found" in findings(flight)["pad-uncertain"]
    told = events(flight)
    assert "too uncertain" in told["Flying home"].detail and "Landing put off" in told
    assert "The tag was found" not in told


def test_a_silent_beacon_and_a_reset_are_in_the_timeline():
    faults = ["beacon-lost@6+2", "estimator-reset@11+0.1"]
    told = events(known("boat-gnss", {"faults": faults, "gnss.float_rate": 0}))
    assert told["No fix from the beacon"].start == pytest.approx(6.0, abs=0.25)
    assert told["The estimator was reset"].start == pytest.approx(11.0, abs=0.02)


def test_a_drop_to_float_is_in_the_timeline():
    assert "The beacon's GNSS got worse" in events(known("boat-gnss", {"gnss.float_rate": 10}))


def test_the_tag_measures_a_beacons_undeclared_delay():
    flight = known("truck-gnss", {"beacon.delay_error": 0.09, "gnss.float_rate": 0})
    late = re.search(r"add (\S+) to beacon.delay", findings(flight)["beacon"])
    assert float(late[1]) == pytest.approx(0.09, abs=0.02)
