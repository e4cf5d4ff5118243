"""What `--set` says about an aircraft that another controller flew.

A whole config would be refused here, since a user may know the mass and nothing else.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from ehgo.analysis.replay.airframe import Airframe
from ehgo.config.load import load_config
from ehgo.config.sections.vehicle import Vehicle
from ehgo.errors import InputError
from ehgo.formats.motors import TYPICAL_ARM
from firmware_core import design
from firmware_core.records import MAX_ROTORS


def stated_airframe(overrides: Mapping[str, Any]) -> Airframe:
    settings = {name.lower(): value for name, value in overrides.items()}
    known: dict[str, Any] = {}
    if "vehicle" in settings:
        vehicle = load_config(overrides={"vehicle": settings.pop("vehicle")}).vehicle
        known = {name: getattr(vehicle, name) for name in vehicle.model_fields_set}
        if "layout" in known and not isinstance(vehicle.layout, str):
            known["layout"] = vehicle.rotors
    for name in Vehicle.model_fields:
        if f"vehicle.{name}" in settings:
            known[name] = _checked(name, settings.pop(f"vehicle.{name}"))

    layout, inertia = known.pop("layout", None), known.pop("inertia", None)
    used = {field.name for field in fields(Airframe)}  # the landing gear plays no part
    known = {name: value for name, value in known.items() if name in used}
    stated = Airframe(**known, inertia=None if inertia is None else np.array(inertia))
    stated.layout_name = layout if isinstance(layout, str) else None
    stated.rotors = design.named_rotors(layout, TYPICAL_ARM) if stated.layout_name else layout
    if stated.rotors is not None and not stated.layout_name:
        stated.arm = None  # a list carries its own lengths
    if settings:
        config = load_config(overrides=settings)  # refuses an unknown key, with a suggestion
        if settings.pop("tuning.force_observer", None) is not None:
            stated.force_observer = config.tuning.force_observer
    if settings:
        stated.notes.append(
            f"{', '.join(settings)} had no effect: only vehicle.* and tuning.force_observer "
            "apply to a log that ehgo did not write."
        )
    return stated


def _checked(name: str, value: Any) -> Any:
    if name == "layout":
        return _layout(value)
    field = Vehicle.model_fields[name]
    bounded: Any = Annotated[field.annotation, field]
    try:
        checked = TypeAdapter(bounded).validate_python(value)
    except ValidationError as error:
        reason = error.errors()[0]["msg"].replace("Input", "it")
        raise InputError(f"--set vehicle.{name} is {value!r}; {reason}.") from None
    if not np.isfinite(checked).all():
        raise InputError(f"--set vehicle.{name} is {value!r}; it should be a finite number.")
    return checked


def _layout(value: Any) -> Any:
    if isinstance(value, str) and value in design.LAYOUTS:
        return value
    try:
        rows = [[r["x"], r["y"], r["direction"]] if isinstance(r, dict) else r for r in value]
        rotors = np.array(rows, dtype=float).reshape(len(rows), 3)
    except (KeyError, TypeError, ValueError):
        rotors = np.zeros((0, 3))
    sound = np.isfinite(rotors).all() and (abs(rotors[:, 2]) == 1).all() and rotors[:, :2].any()
    if not (sound and 3 <= len(rotors) <= MAX_ROTORS):
        raise InputError(
            f"--set vehicle.layout is {value!r}; write one of {', '.join(design.LAYOUTS)}, or "
            "[[x, y, direction], ...] in the log's motor order, with direction 1 or -1."
        )
    return rotors
