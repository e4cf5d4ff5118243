"""The simulated estimator, beacon and tag detector, built from a config."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from ehgo.config.build import fill
from ehgo.config.schema import Config
from ehgo.config.sections.outdoors import Tag
from firmware_core.records import Record, new
from firmware_core.vectors import Quat
from sim.noise import seed_state
from sim.outdoors.gnss import ESTIMATOR, RECEIVER
from sim.outdoors.sensing import BEACON, DETECTOR


def mounting(tag: Tag) -> Quat:
    """From the camera's axes (the image's top, its right, and along the lens) to FRD."""
    x, y, z, w = Rotation.from_euler("xyz", tag.camera_rotation, degrees=True).as_quat().tolist()
    return w, x, y, z


def build_estimator(config: Config) -> Record:
    estimator = new(ESTIMATOR)
    estimator["receiver"] = _receiver(config, 11)
    return estimator


def build_beacon(config: Config) -> Record:
    record, beacon = new(BEACON), config.beacon
    random = np.random.default_rng([config.seed, 12])
    turn = random.standard_normal(3)
    fill(
        record,
        receiver=_receiver(config, 13),
        antenna=beacon.offset,
        askew=math.radians(config.sensors.attitude_offset) * turn / np.linalg.norm(turn),
        period=1.0 / beacon.rate,
        delay=beacon.delay,
        true_delay=max(beacon.delay + beacon.delay_error, 0.0),
        due=random.uniform(0.0, 1.0 / beacon.rate),
        sends_attitude=beacon.sends_attitude,
        compass=math.radians(beacon.compass_error) * random.choice([-1.0, 1.0]),
        loss=beacon.loss,
        gap_rate=beacon.gap_rate / 60.0,
        gap_longest=beacon.gap_longest,
    )
    return record


def build_detector(config: Config, flaws: Record) -> Record:
    """`flaws` are of type `sim.flaws.CAMERA_FLAWS`."""
    detector, tag = new(DETECTOR), config.tag
    fill(
        detector,
        flaws=flaws,
        period=1.0 / tag.rate,
        delay=tag.delay,
        true_delay=tag.delay + config.plant.extra_position_delay,
        sends_distance=tag.sends_distance,
    )
    detector["flaws"]["random"] = seed_state(config.seed, 15)
    fill(
        detector["camera"],
        offset=tag.camera_offset,
        mounting=mounting(tag),
        half_view=np.tan(np.radians(tag.field_of_view[::-1]) / 2),
        tag=tag.offset,
        range=tag.range,
        accuracy=tag.accuracy,
        random=[seed_state(config.seed, 14)],
    )
    return detector


def _receiver(config: Config, stream: int) -> Record:
    receiver, gnss = new(RECEIVER), config.gnss
    fill(
        receiver,
        rtk=gnss.kind == "rtk",
        error_scale=gnss.error_scale,
        float_rate=gnss.float_rate / 60.0,
        float_time=gnss.float_time,
        random=[seed_state(config.seed, stream)],
    )
    return receiver
