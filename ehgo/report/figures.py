"""A flight's figures in words, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from typing import Any

_FIGURES = (
    ("touchdown_error_m", "Touchdown error", 100.0, "{:.2f} cm"),
    ("rest_error_m", "At rest, off by", 100.0, "{:.2f} cm"),
    ("touchdown_speed_mps", "Touchdown speed", 1.0, "{:.2f} m/s"),
    ("pad_speed_mps", "Pad's speed", 1.0, "{:.2f} m/s"),
    ("deck_tilt_deg", "Deck's tilt", 1.0, "{:.1f}°"),
    ("time_to_land_s", "Command to contact", 1.0, "{:.1f} s"),
    ("go_arounds", "Go-arounds", 1, "{}"),
    ("strikes", "Strikes of the deck", 1, "{}"),
    ("landings", "Landings", 1, "{}"),
    ("motor_stop_delay_s", "Contact to motors off", 1.0, "{:.2f} s"),
    ("tracking_rms_m", "Tracking error", 100.0, "{:.2f} cm RMS"),
    ("motor_chatter", "Motor chatter", 100.0, "{:.2f}%"),
    ("max_tilt_deg", "Greatest tilt", 1.0, "{:.0f}°"),
    ("track_duration_s", "Recording lasts", 1.0, "{:.1f} s"),
    ("following_tilt_deg", "Tilt while following", 1.0, "{:.0f}°"),
)
# Not worth a line.
_ORDINARY = {"go_arounds": (0,), "strikes": (0,), "landings": (0, 1), "deck_tilt_deg": (0.0,)}
_OF_ONE_LANDING = ("touchdown_error_m", "rest_error_m", "touchdown_speed_mps", "pad_speed_mps",
                   "deck_tilt_deg", "time_to_land_s", "motor_stop_delay_s")  # fmt: skip
_FAR = 2.0  # m, from which centimetres mean nothing


def flight_figures(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Label and value of each figure that applies. Several landings have a table of their own."""
    several, figures = len(result.get("each_landing") or ()) > 1, []
    for name, label, *_ in _FIGURES:
        value = result.get(name)
        if (
            value is None
            or value in _ORDINARY.get(name, ())
            or (several and name in _OF_ONE_LANDING)
        ):
            continue
        text = _figure(name, value)
        if name == "motor_stop_delay_s" and value < 0:
            label, text = "Motors stopped", f"{-value:.2f} s before contact"
        if result.get("outcome") == "crashed":
            label = label.replace("Touchdown", "Contact")
        figures.append((label, text))
    return figures


def landing_table(landings: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """A row of headings, then a row for each figure with a column for each landing."""
    rows = [["Landing", *(str(number + 1) for number in range(len(landings)))]]
    rows.append(["Contact at", *(f"{each['touchdown_time_s']:.1f} s" for each in landings)])
    for name, label, *_ in _FIGURES:
        if name in landings[0]:
            rows.append([label, *(_figure(name, each[name]) for each in landings)])
    return rows


def _figure(name: str, value: float | None) -> str:
    factor, pattern = next(row[2:] for row in _FIGURES if row[0] == name)
    if value is None:
        return ""
    if " cm" in pattern and value >= _FAR:
        factor, pattern = 1.0, pattern.replace("{:.2f} cm", "{:.1f} m")
    return pattern.format(value * factor)
