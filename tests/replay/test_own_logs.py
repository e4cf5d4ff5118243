"""Our own logs replay bit for bit, or say where they do not."""

import dataclasses

import numpy as np
import pytest
from replay import made

from ehgo.analysis.replay import own
from ehgo.analysis.replay.run import replay
from ehgo.errors import InputError
from ehgo.logs.writer import write_log
from firmware_core.records import Phase

FAULTS = ("spike@4+0.05", "stall@5+0.08", "target-lost@6+1", "vehicle-lost@8+0.2", "frozen@9+0.1")
FLIGHTS = {
    "arena": ("arena", {}),
    "faults": ("arena", {"faults": FAULTS}),
    "rates": ("arena", {"link__output": "rates"}),
    "lab": ("lab", {}),
    "paper": ("paper", {}),
    "known path": ("figure8", {"mission__duration": 8}),
}


@pytest.mark.parametrize("name", FLIGHTS)
def test_identical(tmp_path, monkeypatch, name):
    monkeypatch.setattr(own, "CHUNK", 300)  # the state has to carry over from one to the next
    scenario, settings = FLIGHTS[name]
    flown = made.flight(scenario, **settings)
    result = replay(made.own_log(tmp_path / "flight.ulg", flown))
    assert result.difference.first_time is None
    assert (result.difference.largest, result.difference.earlier_law) == ({}, False)
    np.testing.assert_array_equal(result.estimates.rows["velocity"], flown.log.outputs["velocity"])


def altered(tmp_path, change):
    log = made.flight().log
    log = dataclasses.replace(log, inputs=log.inputs.copy(), outputs=log.outputs.copy())
    change(log)
    write_log(tmp_path / "flight.ulg", log, {})
    return tmp_path / "flight.ulg"


def test_one_bit_is_found_and_exits_1(tmp_path, ehgo_inline):
    def change(log):
        log.outputs["velocity"][700, 1] = np.nextafter(log.outputs["velocity"][700, 1], 9.0)

    done = ehgo_inline("replay", altered(tmp_path, change), "--json", "--no-report")
    assert (done.returncode, done.json["identical"]) == (1, False)
    assert done.json["first_difference_s"] == pytest.approx(7.0)
    assert list(done.json["largest_differences"]) == ["velocity"]


def test_an_earlier_laws_estimates_are_kept_beside_todays(tmp_path, monkeypatch):
    def change(log):
        log.outputs["velocity"] += 1.0

    monkeypatch.setattr("ehgo.logs.writer.LAW", 1)
    result, today = replay(altered(tmp_path, change)), made.flight().log.outputs["velocity"]
    assert result.difference.earlier_law
    np.testing.assert_array_equal(result.before.rows["velocity"], today + 1.0)
    np.testing.assert_array_equal(result.estimates.rows["velocity"], today)


def test_after_a_handover_the_csv_has_no_estimate_of_the_aircraft(tmp_path, ehgo_inline):
    flown = made.flight(link__output="rates", faults=("vehicle-lost@6+99",))
    path = made.own_log(tmp_path / "flight.ulg", flown)
    assert ehgo_inline("replay", path, "--csv", "a.csv", "--no-report").returncode == 0
    rows = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    let_go = flown.log.outputs["phase"] == Phase.HANDOVER
    assert let_go.sum() > 50
    for name in ("z", "vz", "force_z", "rate_x", "torque_x"):
        np.testing.assert_array_equal(np.isnan(rows[name]), let_go)
    assert np.isfinite(rows["target_x"][let_go]).all()


def test_rounding_on_another_cpu_stays_small(tmp_path):
    def change(log):
        log.inputs["position"][200:] *= 1.0 + 1e-15

    difference = replay(altered(tmp_path, change)).difference
    assert difference.first_time == pytest.approx(2.0, abs=0.1)
    assert 0.0 < difference.largest["rotor_speeds"] < 1e-6


def test_other_gains_see_the_commands_that_were_flown(tmp_path):
    flown = made.flight("identify", wind__speed=4.0, wind__direction=90.0)
    path = made.own_log(tmp_path / "flight.ulg", flown)
    slower = replay(path, {"tuning.force_observer": 3.0})
    old, new = (e.rows["disturbance"][1000:] for e in (slower.before, slower.estimates))
    np.testing.assert_array_equal(old, flown.log.outputs["disturbance"][1000:])
    assert abs(new - old).max() > 0.0
    np.testing.assert_allclose(new.mean(axis=0), old.mean(axis=0), atol=0.03)
    assert "path itself cannot change" in slower.estimates.limits[0]
    # Feedback gains change what would be commanded. Were that fed back, the estimates would move.
    softer = replay(path, {"tuning.position_bandwidth": 1.5, "tuning.height_bandwidth": 1.5})
    assert softer.difference.largest["rotor_speeds"] > 1.0
    np.testing.assert_allclose(softer.estimates.rows["disturbance"][1000:], old, atol=1e-6)


def test_another_target_observer_changes_the_targets_estimate_alone(tmp_path):
    path = made.own_log(tmp_path / "flight.ulg", made.flight())
    result = replay(path, {"tuning.target_observer": 5.0})
    change = {name: result.estimates.rows[name] - result.before.rows[name] for name in own.FIELDS}
    assert np.nanmax(abs(change["target_velocity"])) > 0.01
    assert not change["velocity"].any()


def test_a_changed_mass_shows_as_a_vertical_force(tmp_path):
    path = made.own_log(tmp_path / "flight.ulg", made.flight("identify"))
    upward = -replay(path, {"vehicle.mass": 1.4}).estimates.force[1000:, 2].mean()
    assert upward == pytest.approx(0.2 * 9.81, rel=0.05)
    with pytest.raises(InputError, match="had 4 rotors"):
        replay(path, {"vehicle.layout": "hex-x"})


def test_a_cut_log_is_identical_up_to_the_cut(tmp_path):
    path = made.own_log(tmp_path / "flight.ulg", made.flight())
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    result = replay(path)
    assert result.difference.first_time is None
    assert result.duration == pytest.approx(made.flight().log.times[-1] / 2, abs=0.3)
    assert "cut short" in result.findings[-1].text


@pytest.mark.parametrize(
    "settings", [{"mission__duration": 0.1}, {"faults": ("vehicle-lost@0+99",)}]
)
def test_a_flight_that_never_began(tmp_path, ehgo_inline, settings):
    path = made.own_log(tmp_path / "flight.ulg", made.flight("identify", **settings))
    assert ehgo_inline("replay", path, "--json").json["identical"] is True
    assert ehgo_inline("identify", path).returncode == 2
