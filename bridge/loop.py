"""The 100 Hz loop: newest samples in, one step of the core, one command out."""

import math
import time
from collections.abc import Callable, Iterator

from bridge.autopilots.base import Autopilot
from bridge.commands.clerk import Clerk, Explain, by_name
from bridge.commands.source import Order
from bridge.core import Core
from bridge.fields import getter, prepared, setter, view
from bridge.intake.cameras import CAMERAS
from bridge.intake.inputs import fill_inputs
from bridge.poses import Pose
from bridge.station import Station
from bridge.supervisor import Stage, Supervisor
from firmware_core.records import DT, INPUTS, OUTPUTS, Record, count, layout, new

COUNTERS = {
    "attitudes": "Attitudes from PX4",
    "vehicle_poses": "Poses of the aircraft",
    "target_poses": "Poses of the target",
    "mavlink_malformed": "Damaged MAVLink frames",
    "mavlink_foreign": "MAVLink from another sender, system or component",
    "mavlink_unsigned": "MAVLink without our signature",
    "autopilot_reboots": "Reboots of PX4",
    "mocap_malformed": "Damaged datagrams",
    "mocap_foreign": "Datagrams from another sender",
    "mocap_stale": "Repeated or reordered poses",
    "mocap_unseen": "Poses that were all zeros or not finite",
    "mocap_restarts": "Restarts of the frame counter",
}
LINK = layout(
    "lateness",  # s by which the tick woke after its deadline
    "work",  # s from waking to having sent the command
    "round_trip",  # s, the latest to PX4 and back
    "autopilot_silence",  # s since anything came from PX4
    "mocap_jitter",  # s by which the last frame was later than the fastest
    count("stage"),  # a supervisor.Stage
    count("armed"),
    *map(count, COUNTERS),
    "autopilot_load",  # share of PX4's processor in use
)

Operator = Callable[[float, Record], Order | None]  # as `CommandSource.take`
_TICK_RATE = round(1.0 / DT)
_POSE_LIFE = 0.1  # s of backlog, past which a pose would mislead the autopilot
_BATTERY_LIFE = 3.0  # s for which a reading stands


class Bridge:
    """Compiles on creation, so create it before anything is armed."""

    def __init__(self, params: Record) -> None:
        self.inputs, self.outputs, self.link = new(INPUTS), new(OUTPUTS), new(LINK)
        self.core = Core(params, self.inputs, self.outputs)
        self._params, self._oldest_pose = params, math.inf
        self._last_pose: tuple[float, ...] = ()
        self._accepted = view(self.outputs, "position_accepted")

    def supervise(
        self, station: Station, obstacle: str = "", explain: Explain = by_name
    ) -> Supervisor:
        """Make ready for one flight. `obstacle` is why it must not fly, if a check found one."""
        self._oldest_pose = station.settings.mocap.delay + _POSE_LIFE
        station.autopilot.prepare(station.settings)
        self.core = station.autopilot.open_core(self._params, self.inputs, self.outputs)
        return Supervisor(station, self.core, Clerk(self.outputs, explain), self.outputs, obstacle)

    def fly(
        self,
        station: Station,
        supervisor: Supervisor,
        operator: Operator,
        goes_on: Callable[[float], bool] = lambda _: False,
    ) -> Iterator[float]:
        """Run until the flight is over, giving the time (s from 0) of each step once it is sent.

        At its end, `goes_on` is given the time, and may ask for another with the same core.
        """
        autopilot, mocap, core, start = station.autopilot, station.mocap, self.core, None
        fill = prepared(fill_inputs, self.inputs.base, autopilot.motion.base, rest=(0.0, 0, 0, 0.0))
        fillers = [source.filler(self.inputs) for source in station.sources]
        has_pose = view(self.inputs, "has_position")
        note, flying = self._noting(station), Stage.FLYING
        for deadline, now, missed in station.ticks(sparing=True):
            began = time.perf_counter()
            start = deadline if start is None else start
            elapsed = round((deadline - start) / DT) / _TICK_RATE
            command = supervisor.decide(operator(elapsed + core.lead, self.inputs), now)
            is_charged = deadline - autopilot.battery_at < _BATTERY_LIFE
            fill(deadline, missed, command, autopilot.battery if is_charged else math.nan)
            for fill_positions in fillers:
                fill_positions(deadline)
            core.step(deadline)
            stage = supervisor.act(now)
            if mocap and has_pose[0] and (stage is not flying or now >= autopilot.pose_due):
                self._pass_on(mocap.vehicle.newest(), stage, autopilot, now)
            autopilot.maintain(now)
            note(stage, now - deadline, time.perf_counter() - began, now)
            yield from core.rows(elapsed, now, stage is not flying and stage is Stage.RELEASED)
            if stage is not flying and stage is Stage.DONE:
                if not goes_on(elapsed):
                    break
                supervisor.stand_by_again(now)
        yield from core.last_rows()

    def _pass_on(self, pose: Pose, stage: Stage, autopilot: Autopilot, now: float) -> None:
        """To PX4's estimator, if the pose is fit for it."""
        frozen, self._last_pose = pose.raw == self._last_pose, pose.raw
        # Only in our flight can the core's gates judge. Before take-off they compare with the
        # autopilot's heading, which comes from these poses. It takes each pose to be fresh.
        is_sound = self._accepted[0] if stage is Stage.FLYING else not frozen or not autopilot.armed
        if is_sound and now - pose.time < self._oldest_pose:
            autopilot.forward_pose(pose, now)

    def _noting(self, station: Station) -> Callable[[Stage, float, float, float], None]:
        """What fills in `link`, given the stage, the lateness, the work and the time."""
        autopilot, mocap, channel = station.autopilot, station.mocap, station.autopilot.channel
        write, trips = setter(self.link, *LINK.names or ()), autopilot.round_trips
        state, lines = mocap.state if mocap else new(CAMERAS), station.lines.values()
        poses = [getter(state, "samples", within=role) for role in ("vehicle", "target")]
        cameras = getter(state, "lateness", "stale", "unseen", "restarts")
        damage = getter(channel.stream, "malformed", "foreign")

        def note(stage: Stage, late: float, work: float, now: float) -> None:
            (jitter, stale, unseen, restarts), (malformed, foreign) = cameras(), damage()
            for line in lines:
                malformed, foreign = (
                    malformed + line.channel.malformed,
                    foreign + line.channel.foreign,
                )
            write(
                late,
                work,
                trips[-1] if trips else math.nan,
                now - autopilot.heard_at,
                jitter,
                stage,
                autopilot.armed,
                autopilot.attitudes,
                poses[0]()[0],
                poses[1]()[0],
                malformed,
                foreign + channel.transport.strangers,
                channel.unsigned,
                autopilot.reboots,
                mocap.malformed if mocap else 0,
                mocap.strangers if mocap else 0,
                stale,
                unseen,
                restarts,
                autopilot.load,
            )

        return note
