"""Flights with random faults and orders, and what must hold in every one of them."""

import functools

import numpy as np

from ehgo import load_config
from ehgo.config.load import override
from ehgo.config.schema import parse_fault
from ehgo.sweep.draws import draw
from firmware_core.records import DT, Command, FlownBy, Phase, Reason
from sim.faults import WEAK_ROTOR_THRUST
from sim.records import STEP

INDOORS, OUTDOORS = ("lab",), ("rover-tag", "boat-gnss", "truck-gnss")
# The longest of each (s), drawn evenly on a log scale from 0.05.
ANYWHERE = {"vehicle-lost": 60, "target-lost": 60, "spike": 3, "attitude-lost": 60, "stall": 1}
ANYWHERE |= {"link-lost": 10, "rotor-weak": 60, "slow-clock": 60, "transmitter-lost": 60}
CAMERAS = {"frozen": 3, "backlog": 60}
RECEIVERS = {"beacon-lost": 60, "tag-lost": 60, "estimator-reset": 1}
ORDERS = ["takeoff", "hold", "track", "land", "abort", "down", "release", "engage"]
NOT_OURS = (Phase.IDLE, Phase.LANDED, Phase.KILLED, Phase.HANDOVER)
SINKING = (Phase.FLOOR_LANDING, Phase.BLIND_DESCENT, Phase.DESCEND, *NOT_OURS)


@functools.cache
def shipped(scenario, vehicle):
    return load_config(scenario, {"vehicle": vehicle} if vehicle else {})


def random_flight(seed):
    """A scenario, and the settings of one flight in it. Half are indoors."""
    random = np.random.default_rng([seed, 19])
    outdoors = seed % 2
    scenario = str(random.choice(OUTDOORS if outdoors else INDOORS))
    span = 30.0 if outdoors else 14.0
    keys = {"link.output": "rates" if random.random() < 0.7 else "motors"}
    if random.random() < 0.5:
        keys["vehicle"] = "x500"
    if keys["link.output"] == "rates" and random.random() < 0.25:
        keys["mission.engage_at"] = round(random.uniform(2.0, 0.7 * span), 2)
    if random.random() < 0.2:
        keys |= {"mission.start_on_deck": True}
    drawn = draw(shipped(scenario, keys.get("vehicle")), seed)
    if random.random() < 0.25:
        drawn["plant.battery_life"] = round(random.uniform(1.0, 3.0) * span * 1.5, 1)
    kinds = ANYWHERE | (RECEIVERS if outdoors else CAMERAS)
    faults = []
    for kind in random.choice(list(kinds), random.integers(1, 4)):
        duration = np.exp(random.uniform(np.log(0.05), np.log(kinds[kind])))
        faults.append(f"{kind}@{random.uniform(0.0, span):.2f}+{duration:.2f}")
    orders = []
    for name in random.choice(ORDERS, random.integers(0, 5)):
        time = random.uniform(0.0, span)
        if name != "release" or keys["link.output"] == "rates":
            orders.append(f"{name}@{time:.2f}")
        if name == "release":
            orders.append(f"engage@{time + random.uniform(0.1, 8.0):.2f}")
    if random.random() < 0.01:
        orders.append(f"kill@{random.uniform(0.0, span):.2f}")
    if random.random() < 0.8:  # so that most flights end on the pad, if they still can
        orders.append(f"land@{span + 9.0:g}")
    return scenario, keys | drawn | {"faults": faults, "mission.orders": orders}


def config_of(seed):
    scenario, keys = random_flight(seed)
    return override(shipped(scenario, keys.pop("vehicle", None)), keys)


def peril(flight):
    """Which of "What cannot be survived", on the safety page, it met. Empty for none."""
    log = flight.log
    phases, motors = log.outputs["phase"], log.config.link.output == "motors"
    others = log.inputs["has_autopilot_thrust"]
    silences = [
        duration
        for kind, start, duration in map(parse_fault, log.config.faults)
        if kind in ("stall", "link-lost") and start < flight.world["steps"] * STEP
    ]
    if Command.KILL in log.inputs["command"] or (motors and sum(silences) > 0.15):
        return "motors killed or unsteered"
    if any(fault.startswith("rotor-weak") for fault in log.config.faults) and _is_overloaded(
        flight
    ):
        return "a weak rotor with little to spare"
    if others[-1]:
        return "another flew to the end"
    if Phase.BLIND_DESCENT in phases:
        return "down blind"
    given_up = ((phases == Phase.HANDOVER) & ~others).any() or max(silences, default=0.0) > 0.3
    return "landed by the autopilot" if given_up else ""


def _is_overloaded(flight):
    """Whether the weak rotor needs over three quarters of its thrust just to hover."""
    body, charge = flight.world["body"], flight.world["motion"]["battery"]
    most = WEAK_ROTOR_THRUST * body["rotor_strength"][0] * (1 - body["battery_sag"] * (1 - charge))
    return (body["hover_speed"] / body["rotor_speed_max"]) ** 2 > 0.75 * most


def broken(flight):
    """The names of the invariants that a flight breaks."""
    return [check.__name__ for check in INVARIANTS if not check(flight.log, flight.world)]


def _ours(log):
    return ~np.isin(log.outputs["phase"], NOT_OURS)


def _answered(log):
    return np.diff(log.outputs["answers"], prepend=0)


def _rises(flags):
    return np.flatnonzero(flags[1:] & ~flags[:-1]) + 1


def motors_never_stop_in_the_air_unless_killed(log, _):
    """A bounce is no flight: a foot must touch within 0.15 s of the stop, either way."""
    phase, inputs, touching = log.outputs["phase"], log.inputs, log.truth["touching"]
    for row in _rises(~_ours(log)):
        if phase[row] == Phase.KILLED:
            fine = inputs["command"][row] == Command.KILL or inputs["flown_by"][row]
        elif phase[row] == Phase.HANDOVER:
            taken = inputs["command"][row] == Command.RELEASE or inputs["flown_by"][row]
            fine = taken or log.config.link.output == "rates"
        else:
            fine = touching[max(row - 15, 0) : row + 16].any()
        if not fine:
            return False
    return bool((log.outputs["thrust"][_ours(log)] > 0.0).all())


def an_empty_battery_always_comes_down(log, world):
    """And unless it was handed over too late, it is down before the battery gives out."""
    empty = log.outputs["failsafe"] == Reason.BATTERY_EMPTY
    dawdling = (empty & ~np.isin(log.outputs["phase"], SINKING)).sum() * DT
    low = log.inputs["battery"] < 0.5
    stranded = world["motion"]["battery"] == 0.0 and low.any() and _ours(log)[low].all()
    return dawdling < 1.0 and not stranded


def no_order_clears_a_failsafe_whose_cause_remains(log, _):
    ours, failsafe = _ours(log), log.outputs["failsafe"]
    drained = np.isin(failsafe, (Reason.LOW_BATTERY, Reason.BATTERY_EMPTY))
    mild = np.isin(failsafe, (Reason.NONE, Reason.TARGET_LOST, Reason.TARGET_OUTSIDE_FENCE))
    mild &= ~np.isin(log.outputs["phase"], (Phase.RETURN, Phase.FLOOR_LANDING))  # it gave up
    cleared = (drained[:-1] & ours[:-1] & ours[1:] & mild[1:]).any()
    unguarded = ours & log.inputs["transmitter_lost"]
    hovering = unguarded & (log.outputs["phase"] == Phase.HOLD)
    easing = 1.0 + 2 * DT + DT * log.inputs["missed_ticks"].max()
    return not (
        cleared or mild[unguarded].any() or hovering.sum() * DT > easing * len(_rises(ours))
    )


def after_a_takeover_nothing_is_commanded(log, _):
    taken = (log.inputs["flown_by"] != FlownBy.EHGO) | (log.inputs["command"] == Command.RELEASE)
    silent = log.outputs[~_ours(log)]
    commanded = silent["rotor_speeds"].any() or silent["thrust"].any() or silent["body_rates"].any()
    return not (commanded or _ours(log)[taken].any())


def it_never_takes_control_unasked(log, _):
    starts = _rises(_ours(log))
    for row in starts:
        order = Command.TAKEOFF if log.outputs["phase"][row] == Phase.TAKEOFF else Command.ENGAGE
        asked = (
            order
            in log.inputs["command"][
                log.times[: row + 1].searchsorted(log.times[row] - 1.1) : row + 1
            ]
        )
        if not asked or (log.outputs["order"][row], log.outputs["refusal"][row]) != (order, 0):
            return False
    return True


def every_order_is_obeyed_or_refused(log, _):
    """Within a second. A repeat of one that still waits shares its answer."""
    answered, times = _answered(log), log.times
    for row in np.flatnonzero(log.inputs["command"]):
        rows = slice(row, times.searchsorted(times[row] + 1.0) + 1)
        own = (answered[rows] > 0) & (log.outputs["order"][rows] == log.inputs["command"][row])
        if not (own.any() or (answered[rows] > 1).any() or rows.stop > len(times)):
            return False
    return answered.sum() <= np.count_nonzero(log.inputs["command"])


INVARIANTS = (
    motors_never_stop_in_the_air_unless_killed,
    an_empty_battery_always_comes_down,
    no_order_clears_a_failsafe_whose_cause_remains,
    after_a_takeover_nothing_is_commanded,
    it_never_takes_control_unasked,
    every_order_is_obeyed_or_refused,
)
