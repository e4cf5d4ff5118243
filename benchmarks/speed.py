"""The closed loop and one controller step, on one core, beside RotorPy's in the same run."""

import sys
import time
from collections.abc import Callable

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.hummingbird_params import quad_params

import ehgo
from benchmarks import _rotorpy as rig
from benchmarks._shared import print_table, verdict

ROUNDS = 9
Work = Callable[[], float]  # does some ticks, and returns the processor time (s) of one


def _timed(work: Callable[[], int]) -> float:
    started = time.process_time()
    ticks = work()
    return (time.process_time() - started) / ticks


def our_loop(tuning: str) -> Work:
    """All of `ehgo.simulate`: set-up, sensors, core, plant, the rows of the log, and the score."""
    config = ehgo.load_config("track", {"vehicle": "hummingbird", "wind.speed": 5.0})
    if tuning == "paper":  # with the sensors that it can fly on
        config = ehgo.load_config("paper", {"mission.land": False, "wind.speed": 5.0})
    return lambda: _timed(lambda: sum(len(ehgo.simulate(config).log.times) for _ in range(20)))


def their_loop() -> float:
    """Only its plant and controller: its `Environment` adds sensors and is slower."""
    return _timed(lambda: len(rig.follow(rig.se3_pilot(), (0.0, 5.0, 0.0), duration=4.0)))


def our_step(tuning: str) -> Work:
    """`Controller.step` and reading its rotor speeds, on a flight's own measurements."""
    scenario = "paper" if tuning == "paper" else "track"
    overrides = {"plant.start": (0.0, 0.0, 0.0), "mission.land": False}
    inputs = ehgo.simulate(ehgo.load_config(scenario, overrides)).log.inputs
    samples = list(zip(inputs["position"], inputs["attitude"], inputs["target"], strict=True))
    commands = dict(zip(np.flatnonzero(inputs["command"]), ("takeoff", "track"), strict=True))

    def measure() -> float:
        controller = ehgo.make_controller(scenario, overrides)
        for tick, sample in enumerate(samples[:500]):
            if tick in commands:
                controller.command(commands[tick])
            controller.step(*sample)

        def fly() -> int:
            for position, attitude, target in samples[500:]:
                controller.step(position, attitude, target).rotor_speeds  # noqa: B018
            return len(samples) - 500

        taken = _timed(fly)
        assert controller.step(None, None).phase == "track", "an idle step would be cheaper"
        return taken

    return measure


def their_step() -> float:
    controller, state, reference = SE3Control(quad_params), rig.at_rest(), rig.flat_output(1.0)
    return _timed(lambda: len([controller.update(1.0, state, reference) for _ in range(500)]))


def main() -> int:
    rows, missed = [], False
    for name, ours, theirs, target in (
        ("One closed-loop tick", our_loop, their_loop, 300),
        ("One controller step from Python", our_step, their_step, 10),
    ):
        works = (ours("default"), ours("paper"), theirs)
        # Taking turns lets a busy machine slow all three alike. The first round compiles.
        rounds = np.array([[work() for work in works] for _ in range(ROUNDS + 1)])[1:]
        times = [f"{1e6 * taken:.2f} µs" for taken in np.median(rounds, axis=0)]
        ratio = np.median(rounds[:, 2] / rounds[:, 0])
        rows.append((name, *times, f"{ratio:.0f}", target, verdict(ratio >= target)))
        missed |= bool(ratio < target)
    print_table(("Work", "Default", "`paper` tuning", "RotorPy", "Ratio", "Target", "Met"), rows)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
