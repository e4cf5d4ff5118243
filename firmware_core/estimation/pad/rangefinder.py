"""The deck's height by a rangefinder, for as long as its beam surely falls on the pad."""

from firmware_core.estimation.attitude import past_attitude
from firmware_core.estimation.chain import lateness, recall
from firmware_core.estimation.pad.fusion import UNMEASURED, offer
from firmware_core.jit import kernel
from firmware_core.layout import MAX_AGE, Record
from firmware_core.vectors import add_scaled, body_down, dot, horizontal, norm, sub, vec

_RANGES = (0.02, 40.0)  # m; outside them it has had no return
_NOISE, _NOISE_SHARE = 0.025, 0.01  # m, and of the range
_SURE = 1.5  # deviations of the pad's place by which the beam must be inside its edge
_UNKNOWN_SLOPE = 0.06  # of a deck that does not report its attitude


@kernel
def correct_by_rangefinder(params: Record, estimate: Record, inputs: Record) -> None:
    pad, own, distance = estimate.pad, estimate.motion, inputs.rangefinder
    usable = _RANGES[0] < distance < _RANGES[1] and 0.0 <= inputs.rangefinder_age <= MAX_AGE
    if not (usable and pad.gate.started and own.gate.started and pad.silence == 0.0):
        return
    age = lateness(params, inputs.rangefinder_age)
    down, centre = body_down(past_attitude(estimate.turning, age)), recall(pad.chain, age)[0]
    spot = add_scaled(recall(own.chain, age)[0], down, distance)
    aside = horizontal(sub(spot, centre))
    if norm(aside) + _SURE * pad.uncertainty < params.plan.pad_radius:
        slope = norm(vec(pad.slope)) if pad.has_attitude else _UNKNOWN_SLOPE
        askew = slope * (pad.uncertainty + norm(aside) * (not pad.has_attitude))
        variance = (_NOISE + _NOISE_SHARE * distance) ** 2 + askew**2
        sample = (centre[0], centre[1], spot[2] + dot(vec(pad.slope), aside))
        heard = pad.gate.gap
        offer(params, pad, pad.range_gate, sample, (UNMEASURED, variance), age, False)
        pad.gate.gap = heard  # a height alone does not say that the pad is still there
