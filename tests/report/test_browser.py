"""The reports, as Chromium shows them."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import ehgo
from ehgo.analysis.timeline.events import Event, Kind, Stretch, Timeline
from ehgo.report.flight import write_flight_report
from ehgo.report.page import Page, line, paths_3d

PLOTS = "[...document.querySelectorAll('.plot')]"
RANGES = "[...document.querySelectorAll('.timed')].map(plot => plot.layout.xaxis.range)"
PICTURE = "document.querySelector('#playback canvas').toDataURL()"
PIXELS = """colour => {
    const canvas = document.querySelector('#playback canvas');
    const {data} = canvas.getContext('2d').getImageData(100, 0, canvas.width - 100, canvas.height);
    let count = 0;
    for (let n = 0; n < data.length; n += 4)
        count += colour.every((value, channel) => Math.abs(data[n + channel] - value) < 12);
    return count;
}"""
MARKUP = '</script><img src=x onerror="document.title=1"><a href="x">&amp;'


def scrub_to(page, time):
    page.locator("#scrub").evaluate(
        "(input, time) => { input.value = time; input.dispatchEvent(new Event('input')); }", time
    )


def drag(page, selector, start, end):
    """Across an element, between two shares of its width."""
    area = page.locator(selector).first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 50, steps=3)
    page.mouse.up()


def test_a_flights_report_tells_the_story_and_plots_the_log(ehgo_inline, view):
    result = ehgo_inline("sim", "arena", "--fault", "target-lost@6+1", "--json").json
    page, flight = view(Path(result["report"])), ehgo.read_log(result["log"])

    assert page.inner_text("#verdict").startswith("Landed")
    assert page.locator("#verdict").bounding_box()["y"] < 200
    assert f"{100 * result['touchdown_error_m']:.2f} cm" in page.inner_text(".figures")
    headings = page.locator("h2").all_inner_texts()
    assert headings[:3] == ["Timeline", "Findings", "Playback"]
    assert {"Position", "Velocity", "Attitude", "Body rates", "Motors", "Battery"} < {*headings}

    drawn = page.evaluate(f"{PLOTS}.flatMap(plot => plot.data.map(t => [t.name, t.y]))")
    lines = {name: np.array(values, float) for name, values in reversed(drawn)}
    assert lines["height"][500] == pytest.approx(-flight.outputs["position"][500, 2], abs=1e-5)
    assert lines["east, true"] == pytest.approx(flight.truth["velocity"][:, 1], abs=1e-5)
    assert lines["charge left"] == pytest.approx(100 * flight.inputs["battery"], abs=1e-5)
    speeds = lines.get("rotor 6, every sample", lines["rotor 6"])
    assert speeds[500] == pytest.approx(flight.outputs["rotor_speeds"][500, 5], abs=1e-5)
    turn = Rotation.from_quat(flight.truth["attitude"].astype(float), scalar_first=True)
    assert lines["pitch, true"] == pytest.approx(turn.as_euler("ZYX", True)[:, 1], abs=1e-3)

    # Every plot carries the fault's number where it began, and a shaded span.
    fault = page.locator("#timeline li", has_text="Fault injected: target-lost")
    number = fault.locator(".number").inner_text()
    assert page.locator(".timed").count() == page.locator(".plot").count() > 10
    for layout in page.evaluate(f"{PLOTS}.map(plot => plot.layout)"):
        assert [a["x"] for a in layout["annotations"] if a["text"].startswith(number)][:1] == [6]
        assert any("M6,0H7V1" in shape["path"] for shape in layout["shapes"])

    whole = np.array(page.evaluate(RANGES))
    drag(page, ".timed .nsewdrag", 0.25, 0.5)
    first, length = whole[0, 0], np.ptp(whole[0])
    page.wait_for_function(f"() => {RANGES}.every(([from, to]) => to - from < {length / 2})")
    assert np.allclose(page.evaluate(RANGES), first + np.array([0.25, 0.5]) * length, atol=0.2)
    page.locator(".timed [data-title='Reset axes']").first.dispatch_event("click")
    page.wait_for_function(f"() => {RANGES}.every(([from, to]) => to - from > {length - 0.01})")

    fault.click()
    assert page.inner_text("#clock") == "6.00 s"
    assert page.locator(".cursor:visible").count() == page.locator(".timed").count()


def test_the_playback_plays_scrubs_turns_and_zooms(ehgo_inline, view):
    result = ehgo_inline("sim", "arena", "--set", "mission.land_at=5", "--json").json
    page, flight = view(Path(result["report"])), ehgo.read_log(result["log"])
    pictures = [page.evaluate(PICTURE)]

    def picture_is_new():
        pictures.append(page.evaluate(PICTURE))
        return pictures[-1] not in pictures[:-1]

    for colour in ((0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00), (0x8A, 0x4F, 0xB0)):
        assert page.evaluate(PIXELS, colour) > 100, "the aircraft, the pad and the fence"
    page.click("#play")
    page.wait_for_function("() => document.getElementById('scrub').value > 1.5")
    page.evaluate("document.getElementById('play').click()")
    assert picture_is_new()

    scrub_to(page, 4.0)
    north, east, down = flight.truth["target_position"][400] - flight.truth["position"][400]
    above, aside = map(float, re.findall(r"([\d.]+) m", page.inner_text("#caption"))[:2])
    assert (above, aside) == pytest.approx((down, np.hypot(north, east)), abs=0.01)
    assert picture_is_new()
    assert not picture_is_new(), "it is paused"
    page.click("#closer")
    assert picture_is_new()
    drag(page, "#playback canvas", 0.2, 0.4)
    assert picture_is_new()
    page.mouse.wheel(0, -100)
    page.wait_for_function(f"before => {PICTURE} != before", arg=pictures[-1])
    page.set_viewport_size({"width": 400, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 400")


def test_success_safety_and_a_crash_have_three_colours(tmp_path, view):
    flight, boxes = ehgo.simulate(ehgo.load_config(), 0.001).log, []
    for outcome in ("landed", "safe", "crashed"):
        write_flight_report(tmp_path / outcome, flight, {"outcome": outcome, "reason": ""})
        head, _, body = (tmp_path / outcome).read_text("utf-8").partition("<body>")
        boxes.append(body.partition("<script")[0])
    (tmp_path / "all.html").write_text(head + "".join(boxes), "utf-8")
    verdicts = view(tmp_path / "all.html").locator(".verdict")
    assert [text.strip() for text in verdicts.all_inner_texts()] == ["Landed", "Safe", "Crashed"]
    colours = verdicts.evaluate_all("all => all.map(box => getComputedStyle(box).backgroundColor)")
    assert len(set(colours)) == 3


def test_a_sweeps_report_shows_every_run(ehgo_inline, view):
    result = ehgo_inline("sweep", "--runs", 24, "--workers", 1, "--json").json
    page = view(Path(result["report"]))
    assert page.locator(".plot").first.locator(".point").count() == 24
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
    report.finding(MARKUP, MARKUP, good=True, remedy=MARKUP)
    events, phases = [Event(0.5, Kind.GAP, MARKUP, MARKUP)], [Stretch(0, 2, MARKUP, "#eee")]
    report.timeline(Timeline((0, 2), events, phases, notes=[MARKUP]))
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
    assert MARKUP in page.locator(".annotation-text").all_text_contents()
    assert page.locator("img, a[href=x]").count() == 0
    assert page.evaluate(f"{PLOTS}[0].data[1].y") == [1, None, None]


@pytest.fixture(scope="module")
def outdoor_report(tmp_path_factory):
    flight, path = ehgo.simulate(ehgo.load_config("boat-gnss"), 12.0), tmp_path_factory.mktemp("a")
    write_flight_report(path / "report.html", flight.log, flight.score.as_json())
    return path / "report.html"


def test_on_a_dark_phone_plots_keep_their_height_and_a_swipe_scrolls(outdoor_report, view):
    phone = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}
    page = view(outdoor_report, color_scheme="dark", **phone)
    areas = page.locator(".nsewdrag")
    assert min(area.bounding_box()["height"] for area in areas.all()) > 130
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    def brightness(selector, style):
        colour = page.locator(selector).first.evaluate(f"part => getComputedStyle(part).{style}")
        return np.mean([float(part) for part in re.findall(r"[\d.]+", colour)[:3]])

    assert max(brightness(part, "backgroundColor") for part in ("body", ".main-svg")) < 50
    assert min(brightness("h1", "color"), brightness(".xtick text", "fill")) > 200

    scrub_to(page, 5.0)
    close_up = PIXELS.replace("100, 0, canvas.width - 100,", "0, canvas.height / 2, canvas.width,")
    assert page.evaluate(close_up, (0xD5, 0x5E, 0x00)) > 30, "the deck, from over 5 m away"

    areas.first.scroll_into_view_if_needed()
    box, before = areas.first.bounding_box(), page.evaluate(f"[scrollY, {RANGES}]")
    touch, (x, y) = page.context.new_cdp_session(page), (box["x"] + 100, box["y"] + 120)
    for kind, rise in (("Start", 0), ("Move", 30), ("Move", 60), ("Move", 100), ("End", None)):
        points = [] if rise is None else [{"x": x + rise / 3, "y": y - rise}]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    page.wait_for_function(f"() => scrollY > {before[0] + 30}")
    assert page.evaluate(RANGES) == before[1]


def test_zooming_rescales_and_a_double_click_only_zooms_out(tmp_path, view):
    report, times = Page("Ramp"), np.arange(101.0)
    report.timeline(Timeline((0, 100), [Event(0.0, Kind.PLANNED, "Start")]))
    report.plot([line("ramp", times, times)])
    report.write(tmp_path / "report.html")
    page, scale = view(tmp_path / "report.html"), f"{PLOTS}[0].layout.yaxis.range"
    page.evaluate("window.seeks = 0; document.addEventListener('seek', () => seeks++)")
    drag(page, ".nsewdrag", 0.2, 0.4)
    page.wait_for_function(f"() => {scale}[1] < 50")
    assert page.evaluate(scale) == pytest.approx([20, 40], abs=3)
    page.wait_for_timeout(400)
    page.locator(".nsewdrag").dblclick(force=True, delay=30)
    page.wait_for_function(f"() => {scale}[1] >= 100")
    page.wait_for_timeout(400)
    assert page.evaluate("seeks") == 0
    page.locator(".nsewdrag").hover(force=True)
    page.locator(".nsewdrag").click(force=True)
    page.wait_for_function("() => seeks === 1")
