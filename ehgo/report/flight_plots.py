"""The plots of one of our flights."""

from typing import Any

import numpy as np

from ehgo.analysis.known import Known
from ehgo.analysis.rows import Array, angles, where
from ehgo.report.time_plots import QUICK, SMALL, Signal, TimePlots
from firmware_core.records import GRAVITY

WORLD_AXES = ("north", "east", "down")
BODY_AXES = ("roll", "pitch", "yaw")
_GREEN, _GREY = 2, 6  # in the page's colours
_THIN = 0.8  # px


def streams(known: Known) -> tuple[str, ...]:
    return "position", *known.pad_streams, "attitude"


class FlightPlots:
    def __init__(self, plots: TimePlots, known: Known) -> None:
        self._plots, self._known = plots, known
        self._dotted = "" if known.truth is None else " Dotted lines are the simulator's truth."

    def draw(self) -> None:
        self.approach()
        if self._known.fused:
            self.certainty()
        self.position()
        self.velocity()
        self.attitude()
        self.rates()
        self.motors()
        self.battery()
        self.accelerometer()
        self.disturbances()
        self.samples()

    def approach(self) -> None:
        known, plots = self._known, self._plots
        position = known.best("position")
        apart = 100 * (known.best("target_position") - position)
        aside, height = np.hypot(*apart.T[:2]), apart[:, 2] - 100 * known.config.vehicle.leg_height
        plots.section("Approach", "Each line of the grid is ten times the one below it.")
        names = ("distance from the pad's centre", "height of the feet above it")
        distances = self._signals(np.c_[aside, height].clip(0.1), names)
        plots.plot(distances if known.uses_pad else [], "cm", yaxis={"type": "log", "dtick": 1})
        if known.outdoors:  # the reference is in the estimator's frame, and the truth is not
            position = known.estimate("position")
        path = where(known.on_path, known.inputs["trajectory"][:, 0])
        plots.section("Tracking error", "From the trajectory, once it has been told to follow it.")
        plots.plot(self._signals(100 * (position - path), WORLD_AXES), "cm")
        plots.section("Errors", "From the reference, which is where the controller wants it to be.")
        plots.plot(self._signals(100 * (position - known.estimate("reference")), WORLD_AXES), "cm")

    def certainty(self) -> None:
        known, plots, inputs = self._known, self._plots, self._known.inputs
        plots.section(
            "Certainty",
            "How well the pad's place is known, which decides whether to land, and what each "
            "receiver says of itself.",
        )
        signals = self._signals(100 * known.estimate("target_uncertainty"), ("pad's uncertainty",))
        for colour, (stream, whose) in enumerate(
            (("position", "aircraft"), ("beacon", "beacon")), 1
        ):
            accuracy = 100 * inputs[f"{stream}_accuracy"]
            if accuracy.any():
                heard = where(known.age(inputs[f"has_{stream}"]) < 1.0, accuracy)
                signals += self._signals(heard, (f"{whose}'s accuracy",), colour=colour)
        if known.truth is not None:
            true = known.truth["target_position"] - known.truth["position"]
            error = known.estimate("target_position") - known.estimate("position") - true
            missed = (100 * np.hypot(*error.T[:2])).clip(0.1)
            signals += self._signals(missed, ("true error",), colour=_GREY, dash="dot")
        plots.plot(signals, "cm", yaxis={"type": "log", "dtick": 1})
        if len(known.pad_streams) > 1:
            plots.section("The beacon's error", "As learnt from the tag.")
            error = where(known.has_target, known.outputs["beacon_error"])
            plots.plot(self._signals(error, WORLD_AXES), "m", height=SMALL)

    def position(self) -> None:
        known, upward, axes = self._known, (1, 1, -1), ("north", "east", "height")
        source = "estimator" if known.outdoors else "cameras"
        goal, places = self._goal("target_position", 0)
        self._plots.section(
            "Position",
            f"The controller's estimates, with the {goal}'s dashed. Where it has none, thin lines "
            f"are what the {source} sent.",
        )
        measured = where(~known.has_position, known.sample("position"))
        signals = self._signals(known.estimate("position") * upward, axes)
        signals += self._signals(measured * upward, axes, f", {source}", width=_THIN)
        signals += self._signals(places * upward, axes, f", {goal}", dash="dash")
        self._plots.plot(signals, "m")

    def _goal(self, estimate: str, derivative: int) -> tuple[str, Array]:
        """What it followed, and that one's position or velocity."""
        known = self._known
        if known.uses_pad:
            return "pad", known.estimate(estimate)
        return "trajectory", where(known.on_path, known.inputs["trajectory"][:, derivative])

    def velocity(self) -> None:
        known = self._known
        goal, speeds = self._goal("target_velocity", 1)
        self._plots.section("Velocity", f"The estimates, with the {goal}'s dashed.{self._dotted}")
        signals = self._signals(known.estimate("velocity"), WORLD_AXES)
        signals += self._signals(speeds, WORLD_AXES, f", {goal}", dash="dash")
        if known.truth is not None:
            signals += self._signals(known.truth["velocity"], WORLD_AXES, ", true", dash="dot")
        self._plots.plot(signals, "m/s")

    def attitude(self) -> None:
        known = self._known
        self._plots.section(
            "Attitude",
            "The controller's estimate. Where it has none, thin lines are what the autopilot sent."
            f"{self._dotted}",
        )
        sources: list[tuple[Array, str, dict[str, Any]]] = [
            (known.estimate("attitude"), "", {}),
            (where(~known.has_attitude, known.sample("attitude")), ", autopilot", {"width": _THIN}),
        ]
        if known.truth is not None:
            sources.append((known.truth["attitude"], ", true", {"dash": "dot"}))
        tilts, headings = [], []
        for quaternions, suffix, style in sources:
            degrees = angles(quaternions)
            tilts += self._signals(degrees, ("roll", "pitch"), suffix, **style)
            headings += self._signals(degrees[:, 2], ("heading",), suffix, colour=_GREEN, **style)
        self._plots.plot(tilts, "degrees")
        self._plots.plot(headings, "degrees", height=SMALL)

    def rates(self) -> None:
        known, commanding = self._known, self._known.config.link.output == "rates"
        dashed = " Dashed lines are what the autopilot was asked for." * commanding
        self._plots.section("Body rates", f"The controller's estimate.{dashed}")
        signals = self._signals(np.degrees(known.estimate("angular_velocity")), BODY_AXES)
        if commanding:
            asked = np.degrees(where(known.driving, known.outputs["body_rates"]))
            signals += self._signals(asked, BODY_AXES, ", commanded", dash="dash")
        self._plots.plot_noisy(signals, "degrees/s", QUICK)

    def motors(self) -> None:
        known, vehicle = self._known, self._known.config.vehicle
        whose = "that the autopilot should reach" if known.config.link.output == "rates" else "sent"
        self._plots.section(
            "Motors", f"The speeds {whose}. Full speed is {vehicle.rotor_speed_max:.0f} rad/s."
        )
        rotors = tuple(f"rotor {n + 1}" for n in range(len(vehicle.rotors)))
        speeds = where(known.driving, known.outputs["rotor_speeds"][:, : len(rotors)])
        self._plots.plot_noisy(self._signals(speeds, rotors), "rad/s")
        thrust = where(known.driving, 100 * known.outputs["thrust"] / (vehicle.mass * GRAVITY))
        commanded = self._signals(thrust, ("thrust commanded",))
        self._plots.plot_noisy(commanded, "% of weight", height=SMALL)

    def battery(self) -> None:
        inputs, limits = self._known.inputs, self._known.config.limits
        charge = 100 * where(inputs["has_battery"], inputs["battery"])
        reserve = where(inputs["has_battery"], np.full(len(charge), 100 * limits.battery_reserve))
        self._plots.section("Battery", "As the autopilot reports it. At the reserve, ehgo lands.")
        signals = self._signals(charge, ("charge left",))
        signals += self._signals(reserve, ("reserve",), colour=_GREY, dash="dash")
        self._plots.plot(signals, "%", height=SMALL, yaxis={"range": (0, 105)})

    def accelerometer(self) -> None:
        plot_accelerometer(self._plots, self._known.times, self._known.sample("accel"))

    def disturbances(self) -> None:
        known, truth = self._known, self._known.truth
        self._plots.section(
            "Disturbances",
            f"Acceleration in the air that the model does not explain, such as wind.{self._dotted}",
        )
        flying = known.aloft if truth is None else known.aloft & ~truth["touching"]
        for name, axes, unit in (
            ("disturbance", WORLD_AXES, "m/s²"),
            ("angular_disturbance", BODY_AXES, "rad/s²"),
        ):
            signals = self._signals(where(flying, known.estimate(name)), axes)
            if truth is not None:
                signals += self._signals(where(flying, truth[name]), axes, ", true", dash="dot")
            self._plots.plot_noisy(signals, unit)

    def samples(self) -> None:
        known, outputs, plots = self._known, self._known.outputs, self._plots
        plots.section("Adaptation", "What the controller learnt or changed in flight.")
        if outputs["camera_lag"].any():
            lag = where(known.driving, 1e3 * outputs["camera_lag"])
            plots.plot(self._signals(lag, ("undeclared camera delay",)), "ms", height=SMALL)
        scale = where(known.driving & (outputs["gain_scale"] > 0), 100 * outputs["gain_scale"])
        if (abs(scale - 100) > 1).any():
            plots.plot(self._signals(scale, ("gains in use",)), "%", height=SMALL)
        plots.section("Samples", "The time since each kind of sample last arrived.")
        ages = np.transpose([known.age(known.inputs[f"has_{name}"]) for name in streams(known)])
        plots.plot(
            self._signals(ages, streams(known)), "s", height=SMALL, yaxis={"rangemode": "tozero"}
        )

    def _signals(
        self, values: Array, names: tuple[str, ...], suffix: str = "", **style: Any
    ) -> list[Signal]:
        return self._plots.signals(self._known.times, values, names, suffix, **style)


def plot_accelerometer(plots: TimePlots, times: Array, specific_force: Array) -> None:
    plots.section("Accelerometer", "The width of the faint band is the vibration.")
    plots.plot_noisy(plots.signals(times, specific_force, ("forward", "right", "down")), "m/s²")
