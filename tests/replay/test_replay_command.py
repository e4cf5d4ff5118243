"""`ehgo replay`: its JSON, CSV, report and refusals."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from replay import made

from ehgo import load_config
from ehgo.analysis.replay.settings import stated_airframe

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture
def log(tmp_path):
    return made.px4_log(tmp_path / "px4.ulg", made.flight())


@pytest.fixture
def export(tmp_path):
    path = made.signals(made.flight()).position[100:] * made.FLIPPED
    return made.saved(tmp_path / "vicon.csv", made.tracker_text({HOSTILE: path}))


def test_json_and_csv(tmp_path, ehgo_inline, log, export):
    arguments = ("replay", log, "--mocap", export, "--csv", "out/a.csv", "--json")
    done = ehgo_inline(*arguments, "--set", "vehicle.mass=1.2")
    true = made.signals(made.flight())
    assert (done.returncode, done.json["rotors"], done.json["identical"]) == (0, 4, None)
    assert done.json["duration_s"] == pytest.approx(true.times[-1] - made.BOOT, abs=0.1)
    assert done.json["mocap_offset_s"] == pytest.approx(101.0, abs=0.01)
    assert HOSTILE not in Path(done.json["report"]).read_text(encoding="utf-8")

    csv = tmp_path / "out" / "a.csv"
    assert csv.read_text().startswith("t,x,y,z,vx,vy,vz,")
    rows = np.genfromtxt(csv, delimiter=",", names=True)
    np.testing.assert_allclose(rows["t"], true.times[: len(rows)], atol=1e-4)
    np.testing.assert_allclose(rows["z"], true.position[: len(rows), 2], atol=0.03)
    assert np.median(abs(rows["vy"] - true.velocity[: len(rows), 1])) < 0.01
    np.testing.assert_allclose(rows["force_x"], 1.2 * rows["disturbance_x"], rtol=1e-4)

    before = csv.read_bytes()
    assert ehgo_inline(*arguments).returncode == 2
    assert csv.read_bytes() == before


def test_every_vehicle_key_is_accepted_for_another_controllers_log():
    vehicle = load_config("arena").vehicle.model_dump(mode="json")
    stated = stated_airframe({f"vehicle.{key}": value or 0.1 for key, value in vehicle.items()})
    assert (stated.mass, stated.notes) == (vehicle["mass"], [])


def test_a_stretch_is_plotted_in_full(ehgo_inline, log):
    report = Path(ehgo_inline("replay", log, "--plot", 104, 106, "--json").json["report"])
    figures = re.findall(r'type="application/json">(.*?)</script>', report.read_text("utf-8"))
    times = json.loads(figures[1])["data"][0]["x"]
    np.testing.assert_allclose(times, 104 + np.arange(201) / 100)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "vehicle.mas=2"], "vehicle.mass"),
        (["--set", "vehicle.mass=-2"], "greater than 0"),
        (["--set", "vehicle.layout=hex-x"], "has 4 motors"),
        (["--column", "height=z"], "ROLE=HEADING"),
        (["--units", "feet"], "m or mm"),
        (["--plot", "5", "9"], "from 100.0 to"),
        (["--mocap", "absent.csv"], "absent.csv"),
        (["--csv", "px4.ulg/a.csv"], "px4.ulg"),
    ],
)
def test_bad_options(ehgo_inline, log, arguments, message):
    done = ehgo_inline("replay", log, *arguments)
    assert done.returncode == 2
    assert message in done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.bin", b"\xa3\x95\x80\x80", "DataFlash"),
        ("a.ulge", b"ULogEnc\x01", "encrypted"),
        ("a.ulg", b"<html>Not found</html>", "does not begin as a ULog"),
        ("a.ulg.gz", b"\x1f\x8b\x08\x00", "gunzip"),
        ("a.txt", b"Dear diary,\nit flew.\n", "fewer than two rows"),
    ],
)
def test_files_that_are_no_log(tmp_path, ehgo_inline, name, content, message):
    (tmp_path / name).write_bytes(content)
    done = ehgo_inline("replay", name, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_the_report_draws_offline_and_keeps_names_as_text(ehgo_inline, log, export):
    browser_path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser_path:
        pytest.skip("Chromium is not installed")
    playwright = pytest.importorskip("playwright.sync_api")
    report = Path(ehgo_inline("replay", log, "--mocap", export, "--json").json["report"])
    with playwright.sync_playwright() as driver:
        # The 3-D view is the flight report's, and drawing it without a GPU takes seconds.
        browser = driver.chromium.launch(executable_path=browser_path, args=["--disable-3d-apis"])
        problems = []
        page = browser.new_context(offline=True).new_page()
        page.on("pageerror", problems.append)
        page.goto(report.as_uri(), timeout=300_000)
        assert page.locator(".plot .plot-container").count() == page.locator(".plot").count() > 5
        assert page.locator("img").count() == 0
        assert HOSTILE in page.inner_text("body")
        assert problems == []
