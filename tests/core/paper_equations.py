"""The paper's controller in plain NumPy, in its own symbols. It shares no code with the core.

Two things differ from the printed page: the sign of the roll reference, and discrete time. A tick
predicts with the exact chain, then corrects with gains that put each pole at exp(pole * DT).
"""

import numpy as np
from scipy.linalg import expm
from scipy.signal import place_poles

DT, G, E_Z = 0.01, 9.81, np.array([0.0, 0.0, 1.0])


def r3(phi, theta, psi):
    return np.array(
        [
            np.cos(phi) * np.sin(theta) * np.cos(psi) + np.sin(phi) * np.sin(psi),
            np.cos(phi) * np.sin(theta) * np.sin(psi) - np.sin(phi) * np.cos(psi),
            np.cos(phi) * np.cos(theta),
        ]
    )


def big_psi(phi, theta, _):
    return np.array(
        [
            [1, np.sin(phi) * np.tan(theta), np.cos(phi) * np.tan(theta)],
            [0, np.cos(phi), -np.sin(phi)],
            [0, np.sin(phi) / np.cos(theta), np.cos(phi) / np.cos(theta)],
        ]
    )


def f(angles, euler_rates, inertia):
    psi = big_psi(*angles)
    psi_dot = big_psi(*(angles + 1e-20j * euler_rates)).imag / 1e-20  # a complex-step derivative
    omega = np.linalg.solve(psi, euler_rates)
    return psi_dot @ omega - psi @ (np.cross(omega, inertia * omega) / inertia)


def hexrotor_m(arm, torque_ratio):
    bearings = np.radians(30 + 60 * np.arange(6))
    yaw = torque_ratio * np.array([1, -1, 1, -1, 1, -1])
    return np.array([np.ones(6), -arm * np.sin(bearings), arm * np.cos(bearings), yaw])


class Observer:
    """One block of the EHGO: a row of `chi` for each derivative, a column for each axis."""

    def __init__(self, alpha, epsilon):
        order = len(alpha)
        a, b, c = np.eye(order, k=1), np.eye(order)[:, [1]], np.eye(order)[[0]]
        h = np.array(alpha) / epsilon ** np.arange(1, order + 1)
        held = expm(np.block([[a, b], [np.zeros((1, order + 1))]]) * DT)
        self.a, self.b = held[:order, :order], held[:order, order]
        poles = np.exp(np.linalg.eigvals(a - np.outer(h, c)) * DT)
        self.h = place_poles(self.a.T, (c @ self.a).T, poles).gain_matrix[0]
        self.chi = np.zeros((order, 3))

    def update(self, model, measured):
        self.chi = self.a @ self.chi + np.outer(self.b, model)
        self.chi += np.outer(self.h, measured - self.chi[0])

    def saturated(self, bounds):
        bounds = np.array(bounds)[:, None]
        return np.clip(self.chi[-3:], -bounds, bounds)


class PaperController:
    def __init__(self, config):
        self.gains, self.vehicle = config.paper, config.vehicle
        self.rise = config.mission.approach_height * E_Z
        self.m = hexrotor_m(config.vehicle.arm, config.vehicle.torque_ratio)
        alpha, epsilon = config.paper.alpha, config.paper.epsilon
        self.rho, self.xi = Observer(alpha[:3], epsilon), Observer(alpha[:3], epsilon)
        self.target = Observer(alpha, epsilon)
        self.omega = np.zeros(6)
        self.angles = self.drift = np.zeros(3)

    def step(self, position, angles, target, omega_des):
        """Squared rotor speeds wanted, given the speeds that were commanded over the last tick."""
        gains, c_t, mass = self.gains, self.vehicle.thrust_coefficient, self.vehicle.mass
        inertia, tau_m = np.array(self.vehicle.inertia), self.vehicle.rotor_time_constant

        omega = omega_des + (self.omega - omega_des) * np.exp(-DT / tau_m)
        mean_omega = omega_des - tau_m * (omega - self.omega) / DT  # the rotor equation, integrated
        self.omega = omega
        mean_v_f, *mean_tau = c_t * self.m @ mean_omega**2

        p_c3_before = self.target.chi[2].copy()
        self.target.update(np.zeros(3), target)
        mean_p_c3 = (p_c3_before + self.target.chi[2]) / 2
        self.rho.update(
            -mean_v_f / mass * r3(*angles) + G * E_Z - mean_p_c3,
            position - (self.target.chi[0] - self.rise),
        )

        rho_1, rho_2, sigma = self.rho.saturated(gains.translation_bounds)
        _, p_c3, jerk = self.target.saturated(gains.target_bounds)
        (gamma_1, gamma_2), delta = gains.gamma, gains.error_bound
        u = -gamma_1 * delta * np.tanh(rho_1 / delta) - gamma_2 * rho_2 - sigma + p_c3 - G * E_Z
        rho_2_dot = -c_t * (omega**2).sum() / mass * r3(*angles) + G * E_Z + sigma - p_c3
        u_dot = -gamma_1 * rho_2 / np.cosh(rho_1 / delta) ** 2 - gamma_2 * rho_2_dot + jerk

        (x, y, z), (dx, dy, dz) = u, u_dot
        reference = np.array([np.arctan(y / np.hypot(x, z)), np.arctan(x / z), 0])
        v_f = -mass * z / (np.cos(reference[0]) * np.cos(reference[1]))
        phi_dot = -(y * (dx * x + dz * z) - dy * (x**2 + z**2)) / (np.hypot(x, z) * (u @ u))
        reference_rate = np.array([phi_dot, (dx * z - x * dz) / (x**2 + z**2), 0])

        self.xi.update(
            self.drift + big_psi(*self.angles) @ (mean_tau / inertia), angles - reference
        )
        xi_1, xi_2, varsigma = self.xi.saturated(gains.rotation_bounds)
        self.angles, self.drift = angles, f(angles, xi_2 + reference_rate, inertia)
        u_r = -gains.beta[0] * xi_1 - gains.beta[1] * xi_2 - varsigma
        tau = inertia * np.linalg.solve(big_psi(*angles), u_r - self.drift)
        return self.m.T @ np.linalg.solve(self.m @ self.m.T, [v_f, *tau]) / c_t
