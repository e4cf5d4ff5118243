"""A flight depends on its config and seed, and on nothing else."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ehgo import load_config, simulate


def flown(scenario, seed):
    overrides = {"seed": seed, "wind.gust": 0.5, "faults": ["spike@3+1"]}
    return simulate(load_config(scenario, overrides)).log


def same(first, second):
    return all(
        np.array_equal(getattr(first, rows), getattr(second, rows))
        for rows in ("times", "inputs", "outputs", "truth")
    )


@pytest.mark.parametrize("scenario", ["landing", "arena", "boat", "paper"])
def test_the_same_seed_gives_the_same_flight_whatever_flew_between(scenario):
    first, other, again = (flown(scenario, seed) for seed in (7, 8, 7))
    assert same(first, again)
    assert not same(first, other)


def test_another_seed_changes_both_the_air_and_the_sensors():
    first, other = flown("landing", 7), flown("landing", 8)
    assert (first.truth["wind"][100] != other.truth["wind"][100]).all()
    assert (first.inputs["target"][0] != other.inputs["target"][0]).all()


def test_flights_in_threads_do_not_disturb_each_other():
    alone = [flown("arena", seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(flown, ["arena"] * 4, range(4)))
    assert all(map(same, alone, together))
