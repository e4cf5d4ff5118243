"""The core's reasons and causes, in words."""

from firmware_core.records import Cause, Reason

REASONS = {
    Reason.TARGET_LOST: "the target was lost",
    Reason.TARGET_OUTSIDE_FENCE: "the target left the fence",
    Reason.POSITION_LOST: "its own position was lost",
    Reason.ATTITUDE_LOST: "its attitude was lost",
    Reason.LOW_BATTERY: "the battery ran low",
    Reason.OPERATOR: "the operator said so",
    Reason.NO_LIFT_OFF: "it did not lift off",
    Reason.CONTROL_TAKEN: "the autopilot or the pilot took control",
    Reason.FENCE_BREACHED: "it was outside the fence",
    Reason.NOT_READY: "take-off was refused: unseen, tilted, outside the fence or low on battery",
    Reason.PAD_UNCERTAIN: "the pad's position was too uncertain to land on",
    Reason.TOO_WINDY: "the wind would have blown it over on the deck",
    Reason.PAD_TOO_SMALL: "a foot could have ended up beside the pad",
    Reason.DECK_TOO_ROUGH: "the deck rose and fell too unevenly to be met softly",
    Reason.DECK_TOO_STEEP: "the deck was too steep to stand on",
    Reason.PAD_TOO_FAST: "at that speed the air would have blown it off the deck",
    Reason.PAD_MANOEUVRING: "the vehicle braked or turned harder than the feet could grip",
    Reason.DECK_HEIGHT_UNKNOWN: "the deck's height was too uncertain to land on",
    Reason.LINK_LOST: "the link to the autopilot was lost",
    Reason.TRANSMITTER_LOST: "the transmitter was lost, and the kill switch with it",
    Reason.BATTERY_EMPTY: "the battery was nearly empty",
    Reason.NOT_FLYING: "it was not in the air",
    Reason.ALREADY_FLYING: "it was in the air already",
    Reason.KILLED: "the motors had been killed",
}
CAUSES = {
    Cause.OFF_CENTRE: "it was not over the pad",
    Cause.PAD_SWERVED: "the pad swerved",
    Cause.PUSHED_ASIDE: "it drifted from the centre",
    Cause.CAMERA_GAP: "a position went missing",
    Cause.NO_DECK: "the deck was not where it was seen",
    Cause.TIPPING: "it began to tip over",
    Cause.CALLED_OFF: "the landing was called off",
    Cause.PAD_UNCERTAIN: "the pad's position became too uncertain",
    Cause.DECK_TILTED: "the deck was not level",
    Cause.TOO_WINDY: "the wind rose",
    Cause.TOO_HARD: "it would have met the deck too fast",
}
# What would have let it land. Each takes the output `remedy`.
_REMEDIES = {
    Reason.PAD_UNCERTAIN: "the pad needs a radius of {:.2f} m, or a tag or RTK to find it by",
    Reason.TOO_WINDY: "wait until it takes a lean of under {:.0f} degrees",
    Reason.PAD_TOO_SMALL: "the pad needs a radius of {:.2f} m",
    Reason.DECK_TOO_ROUGH: "it could hit at {:.1f} m/s; find calmer water, or add a tag",
    Reason.DECK_TOO_STEEP: "the deck must be within {:.0f} degrees of level",
    Reason.PAD_TOO_FAST: "slow to {:.0f} m/s",
    Reason.PAD_MANOEUVRING: "keep its acceleration under {:.1f} m/s²",
    Reason.DECK_HEIGHT_UNKNOWN: "it may be {:.1f} m out, so add a tag, a rangefinder or RTK",
}
DECLINES = frozenset(_REMEDIES)


def explain(reason: int, remedy: float = 0.0) -> str:
    """A reason, and for a declined landing what would make it possible. Empty for none."""
    known = Reason(reason)
    if known in _REMEDIES and remedy > 0.0:
        return f"{REASONS[known]}: {_REMEDIES[known].format(remedy)}"
    return REASONS.get(known, "")
