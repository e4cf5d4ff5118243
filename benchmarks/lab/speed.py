"""The closed loop and one controller step, on one core, beside RotorPy's in the same run."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.hummingbird_params import quad_params

import ehgo
from benchmarks import _rotorpy as rig
from benchmarks._shared import print_table
from benchmarks.lab.fleet import fewer

ROUNDS = 9
LEAST_RATIOS = {"landing": 300, "lab": 0, "paper": 0}
Work = Callable[[], float]  # does some ticks, and returns the processor time (s) of one


def _timed(work: Callable[[], int]) -> float:
    started = time.process_time()
    ticks = work()
    return (time.process_time() - started) / ticks


def our_loop(scenario: str) -> Work:
    """All of `ehgo.simulate`: set-up, sensors, core, plant, the rows of the log, and the score."""
    config = ehgo.load_config(scenario)
    return lambda: _timed(lambda: sum(len(ehgo.simulate(config).log.times) for _ in range(20)))


def their_loop() -> float:
    """Only its plant and controller: its `Environment` adds sensors and is slower."""
    return _timed(lambda: len(rig.follow(rig.se3_pilot(), (0.0, 5.0, 0.0), duration=4.0)))


def our_step(scenario: str) -> Work:
    """`Controller.step` and reading its rotor speeds, on a flight's own measurements."""
    overrides = {"plant.start": (0.0, 0.0, 0.0), "mission.land": False}
    inputs = ehgo.simulate(ehgo.load_config(scenario, overrides)).log.inputs
    samples = list(zip(inputs["position"], inputs["attitude"], inputs["target"], strict=True))
    commands = dict(zip(np.flatnonzero(inputs["command"]), ("takeoff", "track"), strict=True))

    def work() -> float:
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

    return work


def their_step() -> float:
    controller, state, reference = SE3Control(quad_params), rig.at_rest(), rig.flat_output(1.0)
    return _timed(lambda: len([controller.update(1.0, state, reference) for _ in range(500)]))


def measure(share: float) -> Iterator[str]:
    table = []
    for name, theirs, works in (
        (
            "One closed-loop tick",
            their_loop,
            {name: (our_loop(name), least) for name, least in LEAST_RATIOS.items()},
        ),
        ("One controller step from Python", their_step, {"track": (our_step("track"), 10)}),
    ):
        turns = [*(work for work, _ in works.values()), theirs]
        # Taking turns lets a busy machine slow all alike. The first round compiles.
        rounds = [[work() for work in turns] for _ in range(fewer(ROUNDS, share) + 1)]
        *ours, peer = np.array(rounds[1:]).T
        for (scenario, (_, least)), taken in zip(works.items(), ours, strict=True):
            ratio = np.median(peer / taken)
            times = (f"{1e6 * np.median(series):.1f} µs" for series in (taken, peer))
            table.append((name, f"`{scenario}`", len(peer), *times, f"{ratio:.0f}"))
            if ratio < least:
                yield f"{name.lower()} of `{scenario}` is not {least} times as fast as RotorPy's"
    print_table(("Work", "Scenario", "Rounds", "ehgo", "RotorPy", "Times as fast"), table)
