"""The default law against the same equations in plain NumPy, with rotation matrices."""

import numpy as np
import pytest
from core.paper_equations import DT, E_Z, G, hexrotor_m
from core.rig import fly, rerun, tilts
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ehgo import load_config
from ehgo.config.build import core_params
from firmware_core import control
from firmware_core.records import STATE, new

FLAT = np.array([1.0, 1.0, 0.0])


def lead(lag, wanted):
    """The extra gain with which a rotor closes as much of its error in a tick as a faster one."""
    return np.clip((1 - np.exp(-DT / wanted)) / (1 - np.exp(-DT / lag)) - 1, 0, 3)


def plain_law(config, state, before):
    """Squared rotor speeds from the core's estimates and reference. None if a limit acts."""
    tuning, vehicle, mission = config.tuning, config.vehicle, state["mission"]
    believed, lag = np.array(vehicle.inertia), vehicle.rotor_time_constant
    inertia = believed / (1 + FLAT * state["torque_error"])
    mass = vehicle.mass / (1 + state["thrust_error"])
    body = Rotation.from_quat(state["attitude"], scalar_first=True).as_matrix()
    p, v, sigma, sigma_dot = state["translation"]["x"]
    _, omega, angular_sigma, _ = state["rotation"]["x"]
    p_r, v_r, a_r, j_r = mission["reference"]

    bandwidth = np.array([tuning.position_bandwidth] * 2 + [tuning.height_bandwidth])
    ratio = np.array([tuning.position_damping] * 2 + [tuning.height_damping])
    gamma_1, gamma_2 = bandwidth**2, 2 * ratio * bandwidth
    size = np.linalg.norm(p_r - p) / tuning.error_bound
    a = G * E_Z - state["thrust"] / mass * body[:, 2] + sigma
    smoothed, smoothed_rate = state["lift"][:2]  # the vertical disturbance, less drag
    sigma, sigma_dot = [*sigma[:2], smoothed - tuning.drag * v[2]], [*sigma_dot[:2], smoothed_rate]
    u = a_r + gamma_1 * (p_r - p) * np.tanh(size) / size + gamma_2 * (v_r - v) - sigma - G * E_Z
    u_dot = j_r + gamma_1 * (v_r - v) + gamma_2 * (a_r - a) - (sigma_dot - tuning.drag * a_r)
    if -u[2] < 0.7 * G:  # the core gives up sideways push when lift is short
        return None

    def turning(change):
        return FLAT * (body.T @ np.cross(u, change)) / (u @ u)

    axis = np.cross(E_Z, body.T @ -u / np.linalg.norm(u))
    angle = np.arcsin(np.linalg.norm(axis))
    rates = turning(u_dot) + tuning.attitude_gain * 2 * np.tan(angle / 2) * axis / np.sin(angle)
    twist = np.arctan2(body[1, 0] - body[0, 1], body[0, 0] + body[1, 1])
    rates[2] = tuning.yaw_bandwidth / 2 * np.angle(np.exp(1j * (mission["heading"] - twist)))

    beta_2 = np.array([tuning.rate_gain, tuning.rate_gain, 2 * tuning.yaw_bandwidth])
    tau = inertia * (beta_2 * (rates - omega) - angular_sigma) + np.cross(omega, believed * omega)
    snap, snap_command = mission["pursuit"][4:]
    tau += lead(lag, tuning.torque_lag) * FLAT * (tau + inertia * turning(snap) - state["torque"])
    tau = tuning.smoothing * tau + (1 - tuning.smoothing) * before["torque_feedback"]
    tau += inertia * turning(snap_command)

    thrust_lead = lead(lag, tuning.thrust_lag)
    soon = lag / (1 + thrust_lead)
    force, down = -mass * (u + soon * u_dot), body @ (E_Z + soon * np.cross(omega, E_Z))
    v_f = np.clip(force @ down, 0.8 * force[2] / down[2], 1.2 * force[2] / down[2])
    v_f += before["thrust_trim"] + (thrust_lead + 0.7 * DT) * (v_f - state["thrust"])
    v_f = tuning.smoothing * v_f + (1 - tuning.smoothing) * before["thrust_command"]
    m = hexrotor_m(vehicle.arm, vehicle.torque_ratio)
    return np.linalg.pinv(m) @ [v_f, *tau] / vehicle.thrust_coefficient


@pytest.mark.parametrize("scenario", ["track", "figure8"])
def test_the_compiled_core_commands_what_the_equations_do(scenario):
    flight = fly(scenario, {"mission.duration": 15, "plant.start_heading": 150, "plant.mass": 2})
    outputs, states = rerun(flight.log, flight.log.inputs)
    free = np.flatnonzero(~outputs["saturated"] & (tilts(flight) < 35))
    compared = 0
    for row in free[free > 1000]:
        plain = plain_law(flight.log.config, states[row], states[row - 1])
        if plain is not None:
            np.testing.assert_allclose(outputs["rotor_speeds"][row, :6] ** 2, plain, rtol=1e-7)
            compared += 1
    assert compared > 300


def vectors(bound):
    return st.tuples(*[st.floats(-bound, bound)] * 3).map(np.array)


@given(vectors(4), vectors(5), st.floats(-3, 3))
def test_on_its_reference_it_asks_for_the_rate_at_which_the_reference_turns(push, rate, heading):
    def aligned(time):
        down = G * E_Z - push - rate * time
        return Rotation.align_vectors(down, E_Z)[0] * Rotation.from_euler("z", heading)

    turned = (aligned(-1e-5).inv() * aligned(1e-5)).as_rotvec() / 2e-5
    attitude, wanted = tuple(aligned(0).as_quat(scalar_first=True)), tuple(push - G * E_Z)
    rates = control.rates_toward(core_params(load_config()), attitude, heading, wanted, tuple(rate))
    assert rates == pytest.approx([*turned[:2], 0], abs=1e-6)


@given(vectors(60), st.floats(0.1, 1.2))
def test_a_demand_is_cut_to_the_tilt_and_thrust_limits_keeping_its_bearing_and_lift(wanted, tilt):
    params, still = core_params(load_config()), (0.0, 0.0, 0.0)
    (x, y, z), _ = control.limit_thrust(params, new(STATE), tuple(wanted), still, tilt)
    assert np.arctan2(np.hypot(x, y), -z) <= tilt + 1e-9
    assert np.linalg.norm((x, y, z)) < 2.5 * G
    assert x * wanted[1] == pytest.approx(y * wanted[0], abs=1e-9)
    assert x * wanted[0] + y * wanted[1] >= 0
    assert z == wanted[2] or not -2 * G < wanted[2] < -0.5 * G
