"""Random faults and orders. `python -m benchmarks.failsafes` flies 20,000 of the like."""

import pytest
from core.faults import invariants
from core.rig import fly

from ehgo import simulate
from firmware_core.records import Command, Phase, Reason


@pytest.mark.parametrize("first", range(0, 100, 20))
def test_no_invariant_is_broken(first):
    for seed in range(first, first + 20):
        flight = simulate(invariants.config_of(seed))
        assert invariants.broken(flight) == [], invariants.random_flight(seed)


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("motors_never_stop_in_the_air_unless_killed", "phase", Phase.LANDED),
        ("it_never_takes_control_unasked", "phase", Phase.HANDOVER),
        ("an_empty_battery_always_comes_down", "failsafe", Reason.BATTERY_EMPTY),
        ("no_order_clears_a_failsafe_whose_cause_remains", "failsafe", Reason.LOW_BATTERY),
        ("after_a_takeover_nothing_is_commanded", "command", Command.RELEASE),
        ("every_order_is_obeyed_or_refused", "command", Command.ABORT),
    ],
)
def test_each_notices_a_flight_that_breaks_it(name, field, value):
    flight = fly("arena", {"mission.land": False, "mission.duration": 12})
    assert invariants.broken(flight) == []
    (flight.log.inputs if field == "command" else flight.log.outputs)[field][700:900] = value
    assert name in invariants.broken(flight)
