"""The paper's formulas, checked numerically for the given gains."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.spatial.transform import Rotation

from ehgo.config.schema import Config
from ehgo.paper.claim import Claim
from ehgo.report.page import Page, line
from firmware_core.records import DT, GRAVITY

Array = NDArray[np.float64]
Gains = tuple[float, float]
_HORIZON = 20.0  # s over which trajectories are followed


def closed_loop(gains: Gains) -> Array:
    """A_xi or A_rho for one axis."""
    return np.array([[0.0, 1.0], [-gains[0], -gains[1]]])


def printed_matrix(gains: Gains) -> Array:
    """P_xi or P_rho for one axis, by the paper's formula."""
    first, second = gains
    return np.array([[first**2 + first + second**2, second], [second, first + 1]]) / (
        2 * first * second
    )


def lyapunov_matrices(config: Config) -> Claim:
    loops = {"rotational": config.paper.beta, "translational": config.paper.gamma}
    printed = {name: printed_matrix(gains) for name, gains in loops.items()}
    solved = [solve_continuous_lyapunov(closed_loop(g).T, -np.eye(2)) for g in loops.values()]
    differences = [
        float(np.abs(formula / solution - 1).max())
        for formula, solution in zip(printed.values(), solved, strict=True)
    ]
    least = [float(np.linalg.eigvalsh(matrix)[0]) for matrix in printed.values()]
    rows = [(name, loops[name], matrix.round(4).tolist()) for name, matrix in printed.items()]
    return Claim(
        "lyapunov_matrices",
        "The printed matrices solve the two Lyapunov equations.",
        "Each must equal a numerical solution for these gains, and be positive definite.",
        [error < 1e-8 and value > 0 for error, value in zip(differences, least, strict=True)],
        f"They differ from it by {max(differences):.0e} at most, and their least eigenvalues are "
        f"{least[0]:.3g} and {least[1]:.3g}.",
        {name: matrix.tolist() for name, matrix in printed.items()},
        lambda page: page.table(("Loop", "Gains", "P, for each axis"), rows),
    )


def domain_of_operation(config: Config) -> Claim:
    beta, gamma = config.paper.beta, config.paper.gamma
    delta = math.radians(90.0 - config.limits.tilt)
    rotational = (beta[0] + 1) * delta**2 / (2 * beta[1])
    # The thrust axis turns by at most root 2 times the norm of a change in Euler angles.
    lipschitz = math.sqrt(2) * config.vehicle.thrust_max / config.vehicle.mass
    largest = float(np.linalg.eigvalsh(printed_matrix(gamma))[-1])
    translational = largest * (2 * lipschitz * delta * largest) ** 2

    turning = _from_the_edge(beta, rotational, push=0.0)
    moving = _from_the_edge(gamma, translational, push=lipschitz * delta)
    angle, reach = (float(np.abs(states[..., 0]).max()) for states in (turning, moving))
    levels = np.einsum("tsi,ij,tsj->ts", moving, printed_matrix(gamma), moving)

    def draw(page: Page) -> None:
        edge = line("the edge of the domain", *np.degrees(turning[0].T))
        gap = np.full((1, *turning[0, ::10].shape), np.nan)
        paths = np.concatenate([turning[:400:2, ::10], gap]).swapaxes(0, 1).reshape(-1, 2)
        traces = [edge, line("paths from it", *np.degrees(paths.T), width=1)]
        page.plot(traces, "Rate error (deg/s)", "Attitude error (deg)", 380)

    figures: dict[str, Any] = {"delta_rad": delta, "c_xi": rotational, "c_rho": translational}
    return Claim(
        "domain_of_operation",
        "Errors that start in the domain of operation stay in it, with the attitude error under "
        "delta.",
        "Delta is 90 degrees less the tilt limit. The ideal closed loops start all round the edge "
        "of each set, the translational one pushed outward as hard as the lemma allows.",
        [angle < delta, bool(levels[1:].max() <= translational)],
        f"With delta = {math.degrees(delta):.0f} degrees, c_xi = {rotational:.3g} and the attitude "
        f"error reaches {math.degrees(angle):.1f} degrees. c_rho must exceed {translational:.0f}, "
        f"which bounds the position error only to {reach:.0f} m.",
        figures | {"greatest_attitude_error_rad": angle, "greatest_position_error_m": reach},
        draw,
    )


def _from_the_edge(gains: Gains, level: float, push: float) -> Array:
    """Error and rate, by tick and by start, from V = `level`, with `push` always raising V."""
    matrix, turn = printed_matrix(gains), np.linspace(0.0, 2 * np.pi, 121)
    circle = math.sqrt(level) * np.array([np.cos(turn), np.sin(turn)])
    states = [np.linalg.solve(np.linalg.cholesky(matrix).T, circle)]
    forced = np.zeros((3, 3))
    forced[:2, :2], forced[1, 2] = closed_loop(gains), push
    tick = expm(forced * DT)[:2]
    for _ in range(round(_HORIZON / DT)):
        states.append(tick @ np.vstack([states[-1], np.sign(matrix[1] @ states[-1])]))
    return np.array(states).swapaxes(1, 2)


def attitude_reference(config: Config) -> Claim:
    wanted = np.random.default_rng(config.seed).uniform(-4.0, 4.0, (1000, 3)) - (0, 0, GRAVITY)
    x, y, z = wanted.T

    def miss(sign: float) -> float:
        roll, pitch = np.arctan(sign * y / np.hypot(x, z)), np.arctan(x / z)
        down = Rotation.from_euler("YX", np.column_stack([pitch, roll])).apply((0.0, 0.0, 1.0))
        thrust = -z / (np.cos(roll) * np.cos(pitch))
        return float(np.linalg.norm(-thrust[:, None] * down - wanted, axis=1).max())

    printed, flipped = miss(-1.0), miss(1.0)
    return Claim(
        "attitude_reference",
        "The printed roll, pitch and thrust give exactly the wanted acceleration.",
        "The identity is evaluated for 1,000 accelerations of up to 4 m/s² on each axis.",
        [printed < 1e-9],
        f"As printed they miss by up to {printed:.1f} m/s²; with the sign of roll reversed, by "
        f"{flipped:.0e}. Every flight here uses the reversed sign.",
        {"printed_miss_mps2": printed, "corrected_miss_mps2": flipped},
    )
