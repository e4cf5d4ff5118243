"""The reports, as Chromium shows them."""

from pathlib import Path

import numpy as np
import pytest

import ehgo
from ehgo.report.page import Page, line, paths_3d

PLOTS = "[...document.querySelectorAll('.plot')]"
RANGES = "[...document.querySelectorAll('.timed')].map(plot => plot.layout.xaxis.range)"
MARKUP = '</script><img src=x onerror="document.title=1"><a href="x">&amp;'


def test_a_flights_report_gives_the_verdict_first_and_plots_the_log(ehgo_inline, view):
    result = ehgo_inline("sim", "--fault", "target-lost@6+1", "--json").json
    page, flight = view(Path(result["report"])), ehgo.read_log(result["log"])

    assert page.inner_text("#verdict").startswith("Landed")
    assert page.locator("#verdict").bounding_box()["y"] < 200
    assert f"{100 * result['touchdown_error_m']:.2f} cm" in page.inner_text(".figures")
    headings = ["Paths", "Errors", "Disturbances", "Motors", "Phases"]
    assert page.locator("h2").all_inner_texts()[:5] == headings
    assert page.locator(".gl-container canvas").count() == 1
    assert page.locator(".no-webgl").count() == 0

    drawn = page.evaluate(f"{PLOTS}.flatMap(plot => plot.data.map(t => [t.name, t.z || t.y]))")
    lines = dict(reversed(drawn))
    assert lines["aircraft"][-1] == pytest.approx(-flight.truth["position"][-1, 2], abs=1e-5)
    assert lines["rotor 6"] == pytest.approx(flight.outputs["rotor_speeds"][:, 5], abs=1e-5)
    assert lines["east, true"][500] == pytest.approx(flight.truth["disturbance"][500, 1], abs=1e-5)
    assert lines[""][-1] == "landed"
    assert page.locator(".timed .shapelayer path").count() == page.locator(".timed").count() >= 5

    area = page.locator(".timed .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 50, steps=3)
    page.mouse.up()
    quarter = flight.times[-1] / 4
    page.wait_for_function(f"() => {RANGES}.every(([from, to]) => to - from < {2 * quarter})")
    assert np.allclose(page.evaluate(RANGES), (quarter, 2 * quarter), atol=0.2)


def test_a_crash_is_not_shown_as_a_success(ehgo_inline, view):
    result = ehgo_inline("sim", "--set", "plant.thrust_scale=0.2", "--json").json
    page = view(Path(result["report"]))
    assert page.inner_text("#verdict").startswith("Crashed")
    assert page.locator("#verdict.good").count() == 0


def test_a_sweeps_report_shows_every_run(ehgo_inline, view):
    result = ehgo_inline("sweep", "--runs", 24, "--workers", 1, "--json").json
    page = view(Path(result["report"]))
    assert page.locator(".plot").first.locator(".point").count() == 24
    assert page.locator(".bars .point").count() == 8
    assert page.locator("table tr").count() == 1 + 24
    page.set_viewport_size({"width": 400, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 400")


def test_the_papers_report_has_a_verdict_on_each_claim(ehgo_inline, view):
    result = ehgo_inline("paper", "--json").json
    findings = view(Path(result["report"])).locator(".finding").all_inner_texts()
    assert findings == [f"{c['verdict'].capitalize()}. {c['finding']}" for c in result["claims"]]


def test_text_stays_text_and_missing_numbers_leave_gaps(tmp_path, view):
    report = Page(MARKUP, MARKUP)
    report.verdict(MARKUP, MARKUP, good=False)
    report.finding(MARKUP, MARKUP, good=True)
    report.figures([(MARKUP, MARKUP)])
    report.heading(MARKUP, MARKUP)
    report.items([MARKUP])
    report.table([MARKUP], [[MARKUP]])
    report.listing(MARKUP, MARKUP)
    gappy = {"x": [0, 1, 2], "y": [1.0, float("nan"), float("inf")]}
    report.plot([line(MARKUP, [0, 1], [0, 1]), gappy], MARKUP)
    paths_3d(report, {MARKUP: np.full((3, 3), np.nan), "empty": np.zeros((0, 3))})
    report.write(tmp_path / "report.html")

    page = view(tmp_path / "report.html")
    assert page.title() == page.inner_text("h1") == page.inner_text("td") == MARKUP
    assert page.locator(".legendtext").first.text_content() == MARKUP
    assert page.locator("img, a[href=x]").count() == 0
    assert page.evaluate(f"{PLOTS}[0].data[1].y") == [1, None, None]
