"""One tick of the pad's estimate, from whichever sources the config names."""

from firmware_core.estimation.attitude import camera_age
from firmware_core.estimation.chain import lateness
from firmware_core.estimation.gate import age_gate, is_rotation
from firmware_core.estimation.pad import beacon, cameras, course, deck, fusion, rangefinder, tag
from firmware_core.jit import kernel
from firmware_core.layout import DT, Record
from firmware_core.vectors import ZERO, quat, vec


@kernel
def predict_pad(params: Record, pad: Record) -> None:
    pad.tag_gap += DT
    deck.predict_deck(params, pad)
    course.predict_course(params, pad)
    for gate in (pad.gate, pad.main_gate, pad.beacon_gate, pad.range_gate):
        age_gate(gate)


@kernel
def correct_pad(params: Record, estimate: Record, inputs: Record) -> None:
    pad, attitude = estimate.pad, quat(inputs.target_attitude)
    course.take_known_jerk(pad, vec(inputs.target_jerk))
    has_attitude = inputs.has_target_attitude and is_rotation(attitude) and not params.paper_law
    if params.sources.fused:
        if has_attitude:
            deck.correct_deck(pad, attitude, lateness(params, inputs.target_age))
        if vec(estimate.motion.gate.shift) != ZERO:
            fusion.follow_reset(pad, vec(estimate.motion.gate.shift))
        if inputs.has_beacon:
            beacon.correct_by_beacon(params, pad, inputs)
        if inputs.has_tag:
            tag.correct_by_tag(params, estimate, inputs)
        if inputs.has_rangefinder:
            rangefinder.correct_by_rangefinder(params, estimate, inputs)
    elif inputs.has_target:
        age = camera_age(estimate.turning, inputs.target_age)
        cameras.correct_by_cameras(params, pad, vec(inputs.target), age)
        if has_attitude and pad.gate.gap == 0.0:
            deck.correct_deck(pad, attitude, lateness(params, age))
    if not estimate.support.lifted:
        pad.first_level = pad.chain.x[0, 2]
    pad.silence = course.silence(params, pad.gate.gap)
    fusion.assess(pad)
