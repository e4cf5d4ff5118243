"""Identification, judged against the simulated plant's own constants."""

import numpy as np
import pytest
from replay import made

from ehgo import load_config
from ehgo.analysis.identify.run import identify
from ehgo.analysis.replay.run import replay
from ehgo.errors import InputError
from ehgo.report.identify import vehicle_toml

BELIEVED = load_config("identify", made.QUAD).vehicle
THRUST, LAG = BELIEVED.thrust_coefficient, BELIEVED.rotor_time_constant


def wrong(thrust, lag, **settings):
    return made.flight(
        "identify", plant__thrust_scale=thrust, plant__rotor_time_constant=lag * LAG, **settings
    )


@pytest.mark.parametrize(("thrust", "lag"), [(0.7, 1.3), (1.3, 0.7)])
def test_constants_that_are_30_percent_wrong(tmp_path, ehgo_inline, thrust, lag):
    flown = wrong(thrust, lag)
    assert flown.score.outcome == "completed"
    done = ehgo_inline("identify", made.own_log(tmp_path / "flight.ulg", flown), "--json")
    assert done.returncode == 0
    truth = {"thrust_coefficient": thrust * THRUST, "rotor_time_constant": lag * LAG}
    written = load_config("identify", {"vehicle": done.json["toml"]}).vehicle
    for name, within in (("thrust_coefficient", 0.03), ("rotor_time_constant", 0.15)):
        assert done.json["vehicle"][name] == pytest.approx(truth[name], rel=within)
        assert getattr(written, name) == pytest.approx(truth[name], rel=within)
        fitted = done.json["fitted"][name]
        assert abs(fitted["value"] - truth[name]) < 4 * fitted["uncertainty"]


def test_inertia_and_undeclared_delay_in_wind(tmp_path):
    flown = wrong(
        0.8, 1.0, plant__inertia_scale=1.3, plant__extra_command_delay=0.01, wind__speed=4
    )
    result = identify(made.own_log(tmp_path / "flight.ulg", flown))
    assert result.vehicle["thrust_coefficient"] == pytest.approx(0.8 * THRUST, rel=0.03)
    np.testing.assert_allclose(result.vehicle["inertia"], 1.3 * np.array(BELIEVED.inertia), 0.06)
    assert result.fitted["delay"].value == pytest.approx(0.02, abs=0.004)


def test_px4s_default_log_is_enough_and_its_throttle_curve_does_not_matter(tmp_path):
    flown = wrong(0.7, 1.3)
    topics, parameters = made.px4_topics(flown), made.px4_parameters(flown) | {"THR_MDL_FAC": 0.0}
    # With that parameter at its default, PX4's "thrust" is the throttle itself.
    throttles = made.signals(flown).speeds
    topics["actuator_motors"]["control"][:, :4] = throttles[::10]
    x, y, spin = made.signals(flown).rotors.T
    topics["vehicle_torque_setpoint"]["xyz"] = throttles[::2] @ np.c_[-y, x, spin]
    topics["vehicle_thrust_setpoint"]["xyz"][:, 2] = -throttles[::2].mean(axis=1)
    stated = {"vehicle.mass": 1.2, "vehicle.rotor_speed_max": BELIEVED.rotor_speed_max}
    path = made.write_ulog(tmp_path / "px4.ulg", topics, parameters)
    result = identify(path, stated)
    assert result.vehicle["thrust_coefficient"] == pytest.approx(0.7 * THRUST, rel=0.03)
    assert result.vehicle["rotor_time_constant"] == pytest.approx(1.3 * LAG, rel=0.15)
    np.testing.assert_allclose(result.vehicle["inertia"][:2], BELIEVED.inertia[:2], rtol=0.1)
    assert "autopilot.channels" in " ".join(result.notes)
    # Replayed with the file it wrote, the flight has no vertical force left to explain.
    toml = made.saved(tmp_path / "vehicle.toml", vehicle_toml(result))
    replayed = replay(path, {"vehicle": str(toml)})
    assert "Thrust is from the stated" in " ".join(replayed.notes)
    assert abs(np.nanmedian(replayed.estimates.rows["disturbance"][:, 2])) < 0.1


@pytest.mark.parametrize("seed", [1, 2])
def test_with_the_rates_output_torque_is_not_guessed(tmp_path, seed):
    flown = wrong(0.7, 1.3, link__output="rates", seed=seed)
    result = identify(made.own_log(tmp_path / "flight.ulg", flown))
    assert result.dynamics.held_out["thrust"].explained > 0.85
    assert set(result.fitted_vehicle) == {"thrust_coefficient", "rotor_time_constant"}
    assert result.vehicle["rotor_time_constant"] == pytest.approx(1.3 * LAG, rel=0.15)
    assert "PX4 chose the torques" in result.not_excited["roll_effectiveness"]


def test_commands_that_explain_nothing_are_not_fitted(tmp_path):
    columns = made.flight_columns(made.flight("identify"))
    for n in range(1, 5):  # each rotor's commands, from another moment of the hover
        columns[f"m{n}"][400:] = columns[f"m{n}"][400:][::-1].copy()
    path = made.saved(tmp_path / "a.csv", made.table_text(columns))
    result = identify(path, {"vehicle.mass": 1.2, "vehicle.layout": "quad-x"})
    assert set(result.fitted_vehicle) == {"thrust_coefficient"}
    assert "identify scenario" in result.not_excited["roll_effectiveness"]


def test_a_slow_log_gives_thrust_alone_and_needs_a_mass(tmp_path, ehgo_inline):
    path = made.write_tlog(tmp_path / "a.tlog", made.flight("identify"), px4=False)
    done = ehgo_inline("identify", path, "--json", "--no-report")
    assert (done.returncode, done.json["vehicle"], done.json["toml"]) == (1, {}, None)
    assert "--mass" in done.json["not_excited"]["thrust_coefficient"]
    done = ehgo_inline("identify", path, "--mass", 1.2, "--json")
    full_thrust = done.json["vehicle"].pop("thrust_coefficient") * 1000.0**2
    assert full_thrust == pytest.approx(BELIEVED.force_max, rel=0.03)
    assert done.json["vehicle"] == {}
    assert "logged at 10 Hz" in done.json["not_excited"]["rotor_time_constant"]
    with open(done.json["toml"], encoding="utf-8") as toml:  # noqa: PTH123
        assert "rotor_time_constant = 0.05  # NOT FITTED" in toml.read()


def test_a_track_has_nothing_to_identify(tmp_path):
    path = made.tracker_text({"drone": made.signals(made.flight()).position})
    with pytest.raises(InputError, match="no motor commands"):
        identify(made.saved(tmp_path / "a.csv", path), {"vehicle.mass": 1.0})
