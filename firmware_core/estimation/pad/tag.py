"""The pad by a tag on its deck, seen from a camera on the aircraft."""

from firmware_core.estimation.attitude import past_attitude
from firmware_core.estimation.chain import lateness, recall
from firmware_core.estimation.pad.deck import lever
from firmware_core.estimation.pad.fusion import HEIGHT_RATIO, UNMEASURED, offer
from firmware_core.jit import kernel
from firmware_core.layout import MAX_AGE, Record
from firmware_core.records import TagKind
from firmware_core.vectors import add, horizontal, norm, rotate, scale, sub, vec

_BLIND = 0.2  # s without the aircraft's own position, after which a sighting cannot be placed
_STEEP = 0.3  # least cosine from the vertical of a direction that is used without a range
_LEAST_NOISE, _ATTITUDE_NOISE = 0.003, 0.013  # m, and rad in the aircraft's own attitude
_NEAREST = 0.05  # m
_BEYOND_RANGE = 3.0  # times `tag.range`; what is reported from further is not the tag


@kernel
def correct_by_tag(params: Record, estimate: Record, inputs: Record) -> None:
    pad, own, sources = estimate.pad, estimate.motion, params.sources
    age, ray = lateness(params, inputs.tag_age), vec(inputs.tag)
    attitude = past_attitude(estimate.turning, age)
    lens = add(recall(own.chain, age)[0], rotate(attitude, vec(sources.camera)))
    arm = lever(pad, vec(sources.tag), age)
    ray = sub(ray, lens) if inputs.tag_kind == TagKind.PLACE else rotate(attitude, ray)
    placed = own.gate.started and own.gate.gap < _BLIND and 0.0 <= inputs.tag_age <= MAX_AGE
    unranged, slant = inputs.tag_kind == TagKind.DIRECTION, 0.0
    if unranged:
        # The range is then to the deck as the beacon has it, and errs with its height.
        drop = recall(pad.chain, age)[0][2] + arm[2] - lens[2]
        placed = placed and pad.gate.started and pad.level.beacon_variance > 0.0
        placed = placed and drop > _NEAREST and ray[2] > _STEEP * norm(ray)
        slant = pad.height_uncertainty * norm(horizontal(ray)) / ray[2]
        ray = scale(ray, drop / ray[2])
    distance = norm(ray)
    if not (placed and 0.0 < distance < _BEYOND_RANGE * sources.tag_range):
        pad.gate.rejected += 1
        return
    noise = _LEAST_NOISE + distance * (_ATTITUDE_NOISE + sources.tag_accuracy * (1.0 + distance))
    unturned = 0.0 if pad.has_heading else norm(horizontal(vec(sources.tag)))
    variance = noise**2 + slant**2 + unturned**2
    variances = (variance, UNMEASURED if unranged else (HEIGHT_RATIO * noise) ** 2)
    if offer(params, pad, pad.main_gate, sub(add(lens, ray), arm), variances, age, False):
        pad.tag_gap = 0.0
