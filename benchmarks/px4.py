"""Landings, tracking and faults on real PX4 SITL. EHGO_PX4 names its build folder.

`python -m benchmarks.px4 landings tracking faults sorties` runs the parts named. EHGO_SEEDS is the
number of landings for each output.
"""

import math
import os
import signal
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymavlink.dialects.v20 import common as mavlink

from benchmarks._shared import print_table
from bridge.autopilots.px4.autopilot import OFFBOARD
from bridge.checks import survey
from bridge.supervisor import Stage
from ehgo.adopt.simulated import fitted_to
from ehgo.adopt.source import Source
from ehgo.analysis.lags import measure_lag
from ehgo.config.build import script
from ehgo.config.load import load_config
from ehgo.live.autopilots import portable, set_up, simulated_autopilot
from ehgo.live.settings import bridge_settings
from ehgo.live.simulated.lab import Lab
from ehgo.live.simulated.rig import on_the_floor
from ehgo.score import WINDOW
from firmware_core.records import DT
from firmware_core.script import figure_of_eight
from sim.devices.pilot import TRANSMITTER, Pilot
from sim.outdoors.globe import in_integers, place_of
from tests.bridge import labs

OUTPUTS = ("motors", "rates")
SEEDS = int(os.environ.get("EHGO_SEEDS", 20))
LEG, MISSION = 200.0, (4, 4)  # m, and PX4's mode
# Gains that give an X500's rate loop a lag of about 60 ms, as is usual in labs.
AIRFRAME = labs.OWN_QUAD | {"MC_ROLLRATE_K": 1.2, "MC_PITCHRATE_P": 0.16}
# PX4's speed and tilt limits are lifted for both, so that its gains alone decide.
UNLIMITED = {"MPC_Z_VEL_MAX_DN": 4.0, "MPC_Z_VEL_MAX_UP": 4.0, "MPC_TILTMAX_AIR": 60.0}
STIFF = {
    "MPC_XY_P": 2.0,
    "MPC_XY_VEL_P_ACC": 4.0,
    "MPC_XY_VEL_I_ACC": 2.0,
    "MPC_Z_P": 1.5,
    "MPC_Z_VEL_P_ACC": 8.0,
    "MPC_Z_VEL_I_ACC": 3.0,
}


def flown(keys: dict[str, Any], scenario: str = "arena") -> Any:
    with labs.open_lab(keys, px4=True, scenario=scenario) as lab:
        return labs.fly(lab)


def on_own_airframe(output: str, seed: int) -> tuple[Any, Any]:
    """A flight of `lab` on gains, a thrust curve and a motor map that are not ehgo's."""
    config = on_the_floor(
        load_config("lab", {"vehicle": "x500", "link.output": output, "seed": seed})
    )
    config = fitted_to(config, Source("PX4", AIRFRAME))[0]
    wiring = bridge_settings(config, "sitl")
    parameters = set_up(wiring, portable(AIRFRAME, "PWM_AUX"))
    with Lab(
        config, wiring, simulated_autopilot(config, wiring, Path(labs.PX4), parameters)
    ) as lab:
        survey.connect(lab.station)
        if refused := labs.failures(lab.preflight()):
            raise SystemExit(f"The preflight check failed: {refused}")
        return labs.fly(lab), lab.station.autopilot.firmware


def rate_loop_lag(flights: Iterable[Any]) -> str:
    """From PX4's setpoint to its gyro, in roll and pitch: the median over the flights."""
    lags = []
    for log in (flight.flight for flight in flights):
        aloft, ticks = ~log.truth["touching"], round(log.config.link.command_delay / DT) + 1
        asked = np.roll(log.outputs["body_rates"], ticks, axis=0)
        lags += [measure_lag(asked[:, n], log.inputs["gyro"][:, n], aloft) for n in (0, 1)]
    return f"{1e3 * statistics.median(lag.seconds for lag in lags if lag):.0f} ms"


def landings() -> bool:
    rows, met = [], True
    for output in OUTPUTS:
        flights, versions = zip(*(on_own_airframe(output, n) for n in range(SEEDS)), strict=True)
        landed = sum(flight.outcome == "landed" and flight.disarmed for flight in flights)
        errors = [100 * (flight.touchdown_error_m or math.inf) for flight in flights]
        met &= landed == SEEDS
        rows.append(
            (
                (versions[0].tested_as or versions[0]) if versions[0] else "untagged",
                f"`{output}`",
                rate_loop_lag(flights) if output == "rates" else "",
                f"{landed} of {SEEDS}",
                f"{statistics.median(errors):.1f} cm",
                f"{max(errors):.1f} cm",
                f"{statistics.median(f.time_to_land_s or math.inf for f in flights):.1f} s",
                f"{max(f.touchdown_speed_mps or math.inf for f in flights):.2f} m/s",
                f"{max(f.max_tilt_deg for f in flights):.0f}°",
            )
        )
    header = ("Landed and disarmed", "Median miss", "Worst miss", "Median time to land")
    print_table(
        ("PX4", "Output", "Rate loop's lag", *header, "Fastest contact", "Greatest tilt"), rows
    )
    return met


def true_reference(lab: Lab) -> NDArray[np.float64]:
    """Position, velocity and acceleration for each tick, free of noise and delay."""
    config, ticks = lab.config, round(lab.config.mission.end / DT) + 20
    if config.mission.follow == "figure8":
        path, plan = np.zeros((ticks, 4, 3)), script(config)
        for tick in range(ticks):
            figure_of_eight(plan, tick * DT, path[tick])
        return path[:, :3]
    rise = config.mission.approach_height + config.vehicle.leg_height
    position = lab.rig.world.path[:ticks, :3] - (0.0, 0.0, rise)
    velocity = np.gradient(position, DT, axis=0)
    return np.stack([position, velocity, np.gradient(velocity, DT, axis=0)], axis=1)


def px4_tracking(scenario: str, gains: dict[str, float]) -> float:
    """RMS error (m) of PX4's position controller, which is given the true reference."""
    keys, ignore_yaw_rate = {"link.output": "rates"}, 2048
    with labs.open_lab(keys, px4=True, scenario=scenario, parameters=UNLIMITED | gains) as lab:
        labs.settle(lab)
        autopilot, world, config = lab.station.autopilot, lab.rig.world, lab.config
        reference, errors = true_reference(lab), []
        lead = round(config.link.command_delay / DT)
        climb = np.array([np.add(config.plant.start, (0, 0, -1.5)), (0, 0, -1), (0, 0, 0)])
        for _ in lab.station.stand_by(config.mission.end + 20.0):
            tick, now = round(world.time / DT), lab.clock.now()
            if world.time >= config.mission.end:
                break
            goal = climb if world.time < 3.0 else reference[tick + lead]
            autopilot.channel.send(
                mavlink.MAVLink_set_position_target_local_ned_message(
                    0,
                    *autopilot.target,
                    mavlink.MAV_FRAME_LOCAL_NED,
                    ignore_yaw_rate,
                    *goal.ravel(),
                    0,
                    0,
                )
            )
            lab.rig.started |= autopilot.armed
            if not lab.rig.started and autopilot.is_due("arm", 0.3, now):
                autopilot.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *OFFBOARD)
                if autopilot.mode == OFFBOARD:
                    autopilot.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
            autopilot.channel.flush()
            errors.append(math.dist(world.record["motion"]["position"], reference[tick, 0]))
        if world.record["history"]["crashed"] or autopilot.mode != OFFBOARD or not autopilot.armed:
            raise SystemExit(f"PX4's own controller did not finish {scenario}.")
    return float(np.sqrt(np.mean(np.square(errors[-round(WINDOW / DT) :]))))


def tracking() -> bool:
    rows, met = [], True
    for scenario in ("track", "figure8"):
        stock, stiff = (px4_tracking(scenario, gains) for gains in ({}, STIFF))
        ours = [flown({"link.output": output}, scenario).tracking_rms_m for output in OUTPUTS]
        met &= max(ours) <= stock / 10
        errors = (f"{100 * error:.2f} cm" for error in (stock, stiff, *ours))
        ratios = " and ".join(f"{stock / error:.0f}" for error in ours)
        rows.append((f"`{scenario}`", *errors, ratios))
    header = ("PX4", "PX4, stiff gains", "`motors`", "`rates`", "Times better than PX4")
    print_table(("Scenario", *header), rows)
    return met


FAULTS: dict[str, str | Callable[[Lab], Any] | None] = {
    "Own position lost for 0.3 s": "vehicle-lost@+0.3",
    "Own position lost for good": "vehicle-lost@+99",
    "Spikes for 2 s": "spike@+2",
    "Frozen frames for 0.25 s": "frozen@+0.25",
    "Frames frozen for good": "frozen@+99",
    "Attitude stream stops": "attitude-lost@+99",
    "One byte in 1,000 garbled": labs.garble,
    "Cable out for 0.1 s": labs.unplug(10),
    "Cable out for 0.5 s": labs.unplug(50),
    "Autopilot reboots": labs.reboot,
    "Loop stalls for 0.1 s": "stall@+0.1",
    "Loop stalls for 0.5 s": "stall@+0.5",
    "SIGTERM": lambda _: os.kill(os.getpid(), signal.SIGTERM),
    "Bridge dies": None,
    "Pilot selects Land": labs.pilot_lands,
    "A rotor 30% weak": "rotor-weak@+99",
}


def suffer(fault: str | Callable[[Lab], Any] | None, output: str) -> str:
    """What became of a hover at 1 m, in words."""
    at = labs.MISHAP_AT
    faults = [fault.replace("@", f"@{at}")] if isinstance(fault, str) else []
    keys = {**labs.HOVER, "link.output": output, "faults": faults, "mission.duration": 25.0}
    with (
        labs.open_lab(keys, px4=True, serial=True) as lab,
        lab.flight.operator.landing_on_signals(),
        tempfile.TemporaryDirectory() as folder,
    ):
        if fault is None:
            labs.abandon(lab, Path(folder))
        else:
            flight = labs.fly(lab, fault if callable(fault) else None)
            if flight.outcome == "completed":
                return f"flies on, {100 * labs.drift(flight):.1f} cm off at worst"
        history = lab.rig.world.record["history"]
    stopped, touched = history["motors_off_time"], history["touchdown_time"]
    if stopped >= 0 and (not history["touched"] or stopped < touched):
        return f"**falls**: motors off after {stopped - at:.2f} s"
    if not history["touched"]:
        return "**tumbles**" if history["crashed"] else "**does not come down**"
    ending = "**crashes**" if history["crashed"] else "lands"
    return f"{ending} at {history['hardest_contact']:.2f} m/s"


def faults() -> bool:
    rows = [
        (name, *(suffer(fault, output) for output in OUTPUTS)) for name, fault in FAULTS.items()
    ]
    print_table(("Fault", "`motors`", "`rates`"), rows)
    return True


def survey_and_return(lab: Lab, takes_over: bool) -> Iterator[None]:
    """The crew: a Mission of 200 m once it has left the deck, and then the mode switch."""
    pilot, motion = lab.rig.pilot, lab.rig.world.record["motion"]
    assert pilot
    start = motion["position"].copy()
    latitude, longitude, _ = in_integers(place_of((start[0], start[1] + LEG + 10.0, 0.0)))
    frame, kind = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT, mavlink.MAV_CMD_NAV_WAYPOINT
    waypoint = 1, 1, 0, frame, kind, 1, 1, 0, 2, 0, math.nan, latitude, longitude, 15.0
    pilot.tell(mavlink.MAVLink_mission_count_message(1, 1, 1))
    yield from [None] * 20
    pilot.tell(mavlink.MAVLink_mission_item_int_message(*waypoint))
    yield from [None] * 100
    pilot.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *MISSION)
    while math.dist(motion["position"][:2], start[:2]) < LEG:
        yield
    for selected in (True, False, True) if takes_over else (True,):
        pilot.select_offboard(selected)
        yield from [None] * 600


def sortie(seed: int, takes_over: bool) -> Any:
    keys = {"link.output": "rates", "vehicle": "x500", "seed": seed, "mission.start_on_deck": True}
    keys |= {"mission.duration": 200.0, "mission.land_at": 170.0}
    given = TRANSMITTER | {"MPC_XY_CRUISE": 10.0, "COM_RC_OVERRIDE": 0}
    with labs.open_lab(keys, px4=True, scenario="boat-gnss", parameters=given) as lab:
        lab.rig.pilot = Pilot({"MAV_SYS_ID": 1, **given}, None)
        if refused := labs.failures(lab.preflight()):
            raise SystemExit(f"The preflight check failed: {refused}")

        def crew(lab: Lab) -> Iterator[None]:
            lab.flight.operator.script.stop()
            lab.rig.pilot.move_sticks(0.0, 0.0, 0.0)
            return survey_and_return(lab, takes_over)

        flight = labs.fly(lab, crew, at=7.0)
    engagements = np.flatnonzero(np.diff((flight.link["stage"] == Stage.FLYING).astype(int)) > 0)[
        1:
    ]
    truth = flight.flight.truth
    flight.engagements = len(engagements)
    flight.away = max(np.linalg.norm((truth["position"] - truth["target_position"])[:, :2], axis=1))
    heights = [truth["position"][tick : tick + 100, 2] for tick in engagements]
    flight.strayed = max((np.abs(each - each[0]).max() for each in heights), default=math.nan)
    print(seed, flight.outcome, flight.reason, flight.own_reason, flight.notes, file=sys.stderr)
    return flight


def sorties() -> bool:
    """Off the moving boat, a Mission, and back by the mode switch."""
    rows, met = [], True
    for takes_over in (False, True):
        flights = [sortie(seed, takes_over) for seed in range(min(SEEDS, 10))]
        whole = sum(f.outcome == "landed" and f.engagements == 1 + takes_over for f in flights)
        misses = [flight.touchdown_error_m or math.inf for flight in flights]
        met &= whole == len(flights)
        rows.append(
            (
                "with a takeover and a hand-back" if takes_over else "engaged once",
                f"{whole} of {len(flights)}",
                sum(flight.outcome == "crashed" for flight in flights),
                f"{min(flight.away for flight in flights):.0f} m",
                f"{max(flight.strayed for flight in flights):.2f} m",
                f"{100 * statistics.median(misses):.0f} cm",
            )
        )
    header = ("Landed", "Crashed", "Went at least", "Height strayed in a second", "Median miss")
    print_table(("Sortie", *header), rows)
    return met


def main(wanted: list[str]) -> int:
    if not labs.PX4:
        print("Skipped: set EHGO_PX4 to a PX4 SITL build folder.")
        return 0
    parts = {part.__name__: part for part in (landings, tracking, faults, sorties)}
    results = [parts[name]() for name in wanted or parts]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
