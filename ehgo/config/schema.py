"""The whole config."""

import re
from typing import Self

from pydantic import field_validator, model_validator

from ehgo.config.base import Section, key
from ehgo.config.rule import designed_gains, gear_limits
from ehgo.config.sections.hardware import Autopilot, Link, Mocap
from ehgo.config.sections.mission import MAX_DURATION, Fence, Limits, Mission
from ehgo.config.sections.outdoors import Beacon, Gnss, Sources, Tag
from ehgo.config.sections.tuning import Paper, Tuning
from ehgo.config.sections.vehicle import Vehicle
from ehgo.config.sections.world import Plant, Sensors, Target, Wind

__all__ = [
    "CONFIG_FORMAT",
    "FAULT_KINDS",
    "MAX_DURATION",
    "Config",
    "Fence",
    "Limits",
    "Mission",
    "Plant",
    "Sensors",
    "Target",
    "Wind",
    "parse_fault",
]

CONFIG_FORMAT = 1
_LEAST_ROOM = 0.15  # share of the radius allowed to miss by, on a pad that barely fits the feet
_ESTIMATOR_NOISE = 0.0009  # m; the rule then slows the observers to suit an autopilot's estimate
FAULT_KINDS = (
    "target-lost",
    "vehicle-lost",
    "spike",
    "frozen",
    "attitude-lost",
    "link-lost",
    "stall",
    "rotor-weak",
    "beacon-lost",
    "tag-lost",
    "estimator-reset",
    "backlog",
    "slow-clock",
    "transmitter-lost",
)


class Config(Section):
    format: int = key(CONFIG_FORMAT, "", "Version of this file format.", ge=1, le=CONFIG_FORMAT)
    name: str = key("flight", "", "Used in the names of logs and reports.")
    seed: int = key(0, "", "The same seed gives the same simulated flight.", ge=0, lt=2**63)
    faults: list[str] = key([], "", "`KIND@START+DURATION`, as `--fault` adds.", max_length=32)
    vehicle: Vehicle = Vehicle()
    sensors: Sensors = Sensors()
    link: Link = Link()
    mission: Mission = Mission()
    limits: Limits = Limits()
    fence: Fence = Fence()
    tuning: Tuning = Tuning()
    paper: Paper = Paper()
    plant: Plant = Plant()
    target: Target = Target()
    wind: Wind = Wind()
    mocap: Mocap = Mocap()
    autopilot: Autopilot = Autopilot()
    sources: Sources = Sources()
    beacon: Beacon = Beacon()
    tag: Tag = Tag()
    gnss: Gnss = Gnss()

    @field_validator("faults")
    @classmethod
    def _check_faults(cls, faults: list[str]) -> list[str]:
        for fault in faults:
            parse_fault(fault)
        return faults

    @model_validator(mode="after")
    def _check_across_sections(self) -> Self:
        if self.plant.start[2] > 0:
            raise ValueError(
                "plant.start is under the floor: z points down, so height is negative."
            )
        if self.mission.land and self.mission.follow != "target":
            raise ValueError('mission.land needs mission.follow = "target".')
        if self.mission.start_on_deck and self.target.kind == "none" and not self.target.file:
            raise ValueError('mission.start_on_deck needs a target, and target.kind is "none".')
        if self.mission.end > MAX_DURATION:
            raise ValueError(
                f"so many mission.landings may take over {MAX_DURATION:g} s. Ask for fewer."
            )
        if self.sources.beacon and self.beacon.system_id == self.autopilot.system_id:
            raise ValueError("beacon.system_id is the autopilot's own. Give each its own number.")
        if self.sources.pad != "mocap" and self.tuning.law == "paper":
            raise ValueError("the paper's law needs motion capture. Use the default tuning.")
        return self

    @model_validator(mode="after")
    def _derive(self) -> Self:
        radius = self.target.pad_radius
        room = max(radius - self.vehicle.stance, _LEAST_ROOM * radius)
        sensors = self.sensors
        noise = _ESTIMATOR_NOISE if self.sources.outdoors else sensors.position_noise
        gains = designed_gains(self.vehicle, self.link, sensors.attitude_delay, noise)
        tuning = self.tuning.completed(gains)
        tuning.refuse_unstable()
        # Frozen to its users, but this is still its construction.
        gear = gear_limits(self.vehicle)
        mission = self.mission.completed(gear | {"funnel_radius": room})
        vars(self).update(tuning=tuning, mission=mission, limits=self.limits.completed(gear))
        return self


def parse_fault(text: str) -> tuple[str, float, float]:
    """Kind, start (s) and duration (s) of `KIND@START+DURATION`."""
    number = r"\s*(\d+\.?\d*|\.\d+)\s*"
    match = re.fullmatch(rf"\s*([\w-]+)\s*@{number}\+{number}", text)
    if not match:
        raise ValueError(f"fault {text!r} is not KIND@START+DURATION in seconds, like spike@8+0.5.")
    if match[1].lower() not in FAULT_KINDS:
        raise ValueError(f"fault kind {match[1]!r} is not one of {', '.join(FAULT_KINDS)}.")
    return match[1].lower(), float(match[2]), float(match[3])
