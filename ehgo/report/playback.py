"""The scene that assets/playback.js plays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ehgo.analysis.known import Known
from ehgo.analysis.rows import Array, Mask, broken, where
from ehgo.config.schema import Config
from ehgo.config.sections.vehicle import Vehicle
from ehgo.formats.recording import is_rotation, unflipped
from ehgo.report.page import Page
from firmware_core.records import Record
from sim.loop import FAILSAFE_DELAY

MAX_FRAMES = 8000
_FAR = 1e7  # m; a position beyond this is a damaged sample


def add_playback(page: Page, scene: Mapping[str, Any] | None) -> None:
    if scene:
        page.heading(
            "Playback",
            "The whole flight, and a close-up. Drag to turn them, and scroll to zoom. The red "
            "arrow is the aircraft's nose.",
        )
        page.playback(scene)


def flight_scene(known: Known, shown: slice = slice(None)) -> dict[str, Any] | None:
    """One of our own flights, over the ticks `shown`."""
    can_fly, unlogged = known.config.link.autopilot_can_fly, known.flight.stall_truth
    rows = {
        "time": known.times,
        "spinning": (known.outputs["thrust"] > 0) | (known.let_go & can_fly),
        "deck": known.sample("target_attitude"),
        "path": where(known.on_path, known.inputs["trajectory"][:, 0]),
        **{name: known.best(name) for name in ("position", "attitude", "target_position")},
    }
    rows = {name: values[shown] for name, values in rows.items()}
    if unlogged is not None and len(rows["time"]):
        rows = _with_stalls(rows, unlogged, can_fly, shown.stop in (None, len(known.times)))
    result = scene(
        rows["time"],
        rows["position"],
        rows["attitude"],
        rows["spinning"],
        vehicle=known.config.vehicle,
        pad=rows["target_position"] if known.uses_pad else None,
        pad_attitude=rows["deck"],
        paths={"trajectory": rows["path"]} if known.on_path.any() else {},
        fence=None if known.outdoors else _fence(known.config),
        floor=None if known.outdoors and known.truth is None else 0.0,
    )
    if result and known.outdoors:
        result |= {"fence": _fence(known.config), "fenceTravels": True}
    target = known.config.target
    deck = None if known.truth is None else max(target.deck_radius, target.pad_radius)
    return result and result | {"padRadius": target.pad_radius, "deckRadius": deck}


def _with_stalls(
    rows: dict[str, Any], truth: Record, can_fly: bool, to_the_end: bool
) -> dict[str, Any]:
    """With what a simulated aircraft did while the loop was stalled, and logged nothing."""
    times = rows["time"]
    truth = truth[(truth["time"] > times[0]) & ((truth["time"] < times[-1]) | to_the_end)]
    after = np.searchsorted(times, truth["time"])
    added = {name: values[after - 1] for name, values in rows.items()}
    added |= {name: truth[name] for name in ("time", "position", "attitude")}
    added["target_position"] = added["target_position"] * 0.0 + truth["target_position"]
    added["spinning"] &= can_fly | (truth["time"] - times[after - 1] < FAILSAFE_DELAY)
    return {name: np.insert(values, after, added[name], axis=0) for name, values in rows.items()}


def scene(
    times: Array,
    position: Array,
    attitude: Array,
    spinning: Mask,
    *,
    vehicle: Vehicle | None = None,
    rotors: Array | None = None,
    pad: Array | None = None,
    pad_attitude: Array | None = None,
    fence: Array | None = None,
    floor: float | None = None,
    paths: Mapping[str, Array] = {},
) -> dict[str, Any] | None:
    """None if there is nothing to show.

    Positions are rows of north, east, down (m) and attitudes of w, x, y, z, with NaN where they are
    not known. `fence` is two corners, and `floor` a depth: by default the lowest of the flight.
    `rotors` (m, forward and right) stand in for those of a `vehicle`.
    """
    if len(times) < 2:
        return None
    frames = np.linspace(0, len(times) - 1, min(len(times), MAX_FRAMES)).round().astype(int)

    def thinned(rows: Array | Mask) -> Array:
        return broken(times[frames], rows[frames].astype(float))[1]

    def places(rows: Array | None) -> Array:
        chosen = np.zeros((0, 3)) if rows is None else thinned(rows)
        return np.where((abs(chosen) < _FAR).all(axis=1, keepdims=True), chosen, np.nan).round(3)

    def turns(rows: Array | None) -> Array:
        if rows is None or not is_rotation(rows).any():
            return np.zeros((0, 4))
        return unflipped(thinned(where(is_rotation(rows), rows))).round(4)

    position, pad = places(position), places(pad)
    if np.isnan(position).all():
        return None
    airframe = _airframe(vehicle or Vehicle(), rotors)
    everything = np.vstack([position, pad, *([] if fence is None else [fence])])
    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    return airframe | {
        "times": broken(times[frames], times[frames])[0].round(3),
        "position": position,
        "attitude": turns(attitude),
        "spinning": (thinned(spinning) > 0).astype(int),
        "pad": pad,
        "padAttitude": turns(pad_attitude),
        "fence": fence,
        "floor": float(high[2] + airframe["legHeight"]) if floor is None else floor,
        "bounds": [low - airframe["reach"], high + airframe["reach"]],
        "paths": {name: places(path) for name, path in paths.items()},
    }


def _airframe(vehicle: Vehicle, rotors: Array | None) -> dict[str, Any]:
    hubs = (vehicle.rotors if rotors is None else rotors)[:, :2]
    reach = float(np.hypot(*hubs.T).mean())
    apart = np.linalg.norm(hubs[:, None] - hubs, axis=2)
    return {
        "rotors": hubs,
        "reach": reach,
        "rotorRadius": 0.42 * float(apart[apart > 0.1 * reach].min()),  # coaxial pairs share a disc
        "legHeight": vehicle.leg_height,
        "stance": vehicle.stance * reach / vehicle.reach,
    }


def _fence(config: Config) -> Array | None:
    if config.fence.size is None:
        return None
    (north, east), (length, width, height) = config.fence.centre, config.fence.size
    low = (north - length / 2, east - width / 2, -height)
    return np.array([low, (north + length / 2, east + width / 2, 0.0)])
