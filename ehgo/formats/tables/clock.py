"""A table's time: which column, in what unit."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.objects.poses import gone_back, in_order
from ehgo.formats.table import Array, Table, cell_at
from ehgo.formats.tables.columns import DURATIONS, Column, scaled, unit_of

# Best first: when a message was true, then when it was received.
_CLOCKS = (
    r"(field)?(transforms0)?(header)?stamp", r"timestampsample", r"t", r"time", r"timestamp",
    r"times|ts|elapsed(time)?|(date|unix|epoch|sim|ros|utc|gps)?time(stamp|boot|unix|utc)?",
    r"secs?|seconds|millis|micros|ms|utc|date", r".*(timestamp|time)|time.*", r".*headerstamp",
)  # fmt: skip
_COUNTER = re.compile(r"frame(number|num|no|index|id)?")
_HOUR, _DAY = 3600.0, 86_400.0  # s
_UNIX = (1e9, 1e10)  # s, from 2001 to 2286
_UNIX_STEPS = (1e-5, 900.0)  # s between the rows of a track in Unix time
_USUAL_STEPS = (4e-4, 2.0)  # s between the rows of any other
_LEAST_SURE_STEP = 2000.0  # a smaller step could be a slow logger's seconds


def find_clocks(columns: Sequence[Column]) -> list[list[Column]]:
    """Each column of times, best first; or a pair, of whole seconds and nanoseconds."""
    pairs = [
        [whole, rest]
        for whole, rest in itertools.pairwise(columns)
        if (whole.unit or unit_of(whole.key), rest.unit or unit_of(rest.key)) == ("s", "ns")
        and (whole.key == rest.key or not whole.unit)
    ]
    paired = [entry for pair in pairs for entry in pair]
    single = [
        [c] for key in _CLOCKS for c in columns if re.fullmatch(key, c.key) and c not in paired
    ]
    return pairs + single if len(pairs) == 1 else single + pairs


def best_clock(table: Table, clocks: list[list[Column]]) -> list[Column]:
    """The first that runs steadily. A ROS stamp may stay zero, or step back at a restart."""
    stepping: list[list[Column]] = []
    for clock in clocks if len(clocks) > 1 else ():
        try:
            values = _seconds(table, clock)
        except InputError:
            continue
        values = values[np.isfinite(values)]
        if (np.diff(values) != 0.0).sum() <= 0.5 * len(values):
            continue
        values = values[values != 0.0]
        if gone_back(values).any() and gone_back(-values).any():
            stepping.append(clock)
            continue
        if stepping:
            table.notes.append(
                f"{stepping[0][0].heading!r} steps back, so times are from {clock[0].heading!r}."
            )
        return clock
    return (stepping or clocks[-1:])[0]


def _seconds(table: Table, clock: Sequence[Column]) -> Array:
    """A clock's readings in its own unit, with a time of day running on past midnight."""
    times = table.numbers([entry.index for entry in clock]) @ [1.0, 1e-9][: len(clock)]
    if not _is_time_of_day(table, clock[0]):
        return np.asarray(times)
    steps, hours = np.diff(times, prepend=times[0]), times % _DAY // _HOUR
    turns = _DAY * (steps < -_DAY / 2)
    if ((hours >= 1) & (hours <= 12)).all():  # a 12-hour clock, without its AM and PM
        turns = np.where(steps % (_DAY / 2) < _HOUR, steps % (_DAY / 2) - steps, turns)
    elif (times < _HOUR).all():  # minutes and seconds, as a spreadsheet shows a time
        turns = _HOUR * (steps < -0.9 * _HOUR)
    return np.asarray(times + np.cumsum(turns))


def _is_time_of_day(table: Table, clock: Column) -> bool:
    return clock.index >= 0 and ":" in cell_at(table.sample()[-1], clock.index)


def counted_times(table: Table, columns: Sequence[Column], rate: float) -> Array:
    """Seconds from the frame numbers, or else from the rows'. Drops rows that are out of order."""
    counter = next((c for c in columns if _COUNTER.fullmatch(c.key)), None)
    if counter is None or not cell_at(table.sample()[0], counter.index).strip()[:1].isdigit():
        return np.arange(len(table.lines)) / rate
    times = table.numbers([counter.index])[:, 0] / rate
    return _ordered(table, times - np.nanmin(times))


def read_times(
    table: Table,
    clock: Sequence[Column],
    usual: str | None = None,
    motion: Sequence[Column] = (),
) -> Array:
    """Seconds. Drops the table's rows that are out of order.

    `usual` is the format's unit for whole numbers. `motion` is x, y, vx and vy, if it has them.
    """
    first, times = clock[0], _seconds(table, clock)
    if _is_time_of_day(table, first):
        return _ordered(table, times)
    unset = times == 0.0
    if unset.any() and not unset.all() and (times[~unset] > _UNIX[0]).all():
        table.notes.append(f"Rows left out as having no time stamp: {unset.sum()}.")
        table.keep(np.flatnonzero(~unset))
        times = times[~unset]
    if len(clock) == 2:
        return _ordered(table, times)
    if first.unit:
        return _ordered(table, scaled(table, clock, DURATIONS)[:, 0])
    unit = unit_of(first.key) or _unit(table, first, times, usual, motion)
    return _ordered(table, times * DURATIONS[unit])


def _ordered(table: Table, times: Array) -> Array:
    rows = in_order(times, table.place, table.notes)
    if len(rows) < len(times) or rows[0] > 0:
        table.keep(rows)
    return times[rows]


def _unit(
    table: Table, clock: Column, times: Array, usual: str | None, motion: Sequence[Column]
) -> str:
    steps = abs(np.diff(times))
    if not (steps > 0.0).any():
        return "s"
    step, size = float(np.median(steps[steps > 0.0])), float(np.nanmedian(times))
    units = {unit: factor for unit, factor in DURATIONS.items() if factor <= 1.0}
    for unit, factor in units.items():
        if _UNIX[0] < size * factor < _UNIX[1] and _UNIX_STEPS[0] < step * factor < _UNIX_STEPS[1]:
            return unit
    fitting = [u for u, f in units.items() if _USUAL_STEPS[0] <= step * f < _USUAL_STEPS[1]]
    if step < 1.0:
        return "s"
    if usual and step >= _LEAST_SURE_STEP:
        unit, why = usual, "as is usual for this format"
    elif by_speed := _unit_by_speed(table, times, motion):
        unit, why = by_speed, "which makes the positions agree with the velocities"
    elif "s" in fitting or (len(fitting) == 1 and step >= _LEAST_SURE_STEP):
        unit, why = fitting[0], f"which puts the rows {step * units[fitting[0]]:g} s apart"
    else:
        raise InputError(
            f"{table.path}: rows are {step:g} apart in time, too far for seconds. State the unit "
            f"in the heading, or as in --column 't={clock.heading} (ms)': s, ms, us or ns."
        )
    table.notes.append(
        f"Times are taken as {unit}, {why}. If not, say so: --column 't={clock.heading} (ms)'."
    )
    return unit


def _unit_by_speed(table: Table, times: Array, motion: Sequence[Column]) -> str | None:
    if len(motion) < 4:
        return None
    rows = table.numbers([entry.index for entry in motion])
    moved = np.nansum(np.hypot(*np.diff(rows[:, :2], axis=0).T))
    expected = np.nansum(np.hypot(*rows[1:, 2:].T) * abs(np.diff(times)))
    fitting = (u for u, f in DURATIONS.items() if 0.7 * moved < expected * f < 1.4 * moved)
    return next(fitting, None)
