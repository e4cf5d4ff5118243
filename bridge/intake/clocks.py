"""Another device's clock, as a line from its stamps to the earliest that they could arrive.

The line has an offset and a rate. By how much a sample comes after it is the *backlog*: a link
only ever adds delay, so the promptest samples of each window mark the line.

From arrivals alone, a backlog that grows cannot be told from a clock that has slowed. A clock
that only sends is therefore taken to be steady: its line stands still under samples that come
later than jitter and drift explain. One that answers pings is taken at its word, since its answer
cannot be older than the question.
"""

import math

from firmware_core.jit import kernel
from firmware_core.records import Record, count, flag, layout, new, vector

_WINDOW, _WINDOW_SAMPLES = 0.25, 8  # s, and prompt samples: a window lasts for both
_SETTLED, _MEMORY = 8, 48  # windows until the line is trusted, and over which it is fitted
_ROUGH = 4  # windows until a rate that nobody stated is of any use
_TOLERANCE = 0.01  # s off the line, beyond three times the jitter, that is still no backlog
_CRYSTAL = 2e-4  # by which a crystal's rate may be off
_RESONATOR = 0.01  # and the cheapest oscillator's
_EARLY_WINDOWS = 3  # in a row, that show the line itself to have been late
_FUTURE = 1.0  # s by which no sample can be earlier than the line
_RESTART_AFTER = 0.035  # s of nothing but stamps that fit each other, and not the line
_FOLLOWING = 0.7  # share of a two-way clock's error in rate that a window removes

CLOCK = layout(
    "stamp",  # in its own unit, and
    "time",  # s on our clock: a point of the line
    "rate",  # s of ours per unit; zero until it is known
    "nominal",  # the same, as it should be; zero for frame numbers
    "newest",  # stamp
    "backlog",  # s, of that one
    vector("best", 2, 2),  # stamp and arrival of the promptest, in this window and the last
    "window_start",  # s
    "jitter",  # s by which a window's promptest is usually off the line
    "owed",  # s by which a two-way clock's line has been moved in this window
    vector("odd", 2),  # the latest stamp that did not fit, and when such stamps began to come
    count("samples"),  # in this window
    count("windows"),  # that the line has been fitted to
    count("early"),
    count("restarts"),
    flag("is_running"),
)


def new_clock(nominal: float = 1.0) -> Record:
    """`nominal` is the seconds in a unit of its stamps, or zero if that is to be learnt."""
    clock = new(CLOCK)
    clock["nominal"] = nominal
    return clock


@kernel
def line(clock: Record, stamp: float) -> float:
    return float(clock.time + clock.rate * (stamp - clock.stamp))


@kernel
def date(clock: Record, stamp: float, arrival: float, prompt: bool) -> float:
    """When a sample would have arrived with no backlog. NaN for a repeated or a wild one.

    Unless `prompt`, it may have waited a tick to be read.
    """
    is_wild = clock.rate > 0.0 and line(clock, stamp) > arrival + _FUTURE
    if clock.is_running and (stamp < clock.newest or is_wild):
        if not _proves_restart(clock, stamp, arrival):
            return math.nan
        clock.restarts += 1
        clock.is_running = False
    if not clock.is_running:
        _start(clock, stamp, arrival)
    clock.newest, clock.odd[1] = stamp, math.inf
    if clock.rate == 0.0 or arrival - line(clock, stamp) < _lateness(clock, 0):
        clock.best[0, 0], clock.best[0, 1] = stamp, arrival
    clock.samples += prompt
    dated = _dated(clock, stamp, arrival)
    clock.backlog = arrival - dated
    if clock.samples >= _WINDOW_SAMPLES and arrival >= clock.window_start + _WINDOW:
        _close_window(clock, arrival)
    return dated


@kernel
def date_row(clocks: Record, stamp: float, arrival: float) -> float:
    return date(clocks[0], stamp, arrival, True)


@kernel
def date_between(clock: Record, stamp: float, soonest: float, arrival: float) -> float:
    """As `date`, for a clock that answers pings. It cannot have arrived before `soonest`."""
    if not clock.is_running:
        _start(clock, stamp, arrival)
    expected = line(clock, stamp)
    dated = min(max(expected, soonest), arrival)
    clock.time += dated - expected
    clock.owed += dated - expected
    if stamp >= clock.newest:
        clock.newest, clock.backlog = stamp, arrival - dated
    if stamp >= clock.stamp + _WINDOW:
        change = _FOLLOWING * clock.owed / (stamp - clock.stamp)
        clock.stamp, clock.time, clock.owed = stamp, dated, 0.0
        clock.rate = min(max(clock.rate + change, 0.5 * clock.rate, 0.1), 2.0 * clock.rate, 10.0)
    return dated


@kernel
def _start(clock: Record, stamp: float, arrival: float) -> None:
    clock.stamp, clock.time, clock.rate = stamp, arrival, clock.nominal
    clock.newest, clock.window_start = stamp, arrival
    for window in range(2):
        clock.best[window, 0], clock.best[window, 1] = stamp, math.inf
    clock.jitter = clock.owed = clock.backlog = 0.0
    clock.samples = clock.windows = clock.early = 0
    clock.is_running = True


@kernel
def _proves_restart(clock: Record, stamp: float, arrival: float) -> bool:
    """Repeats come one at a time or in a burst, and fresh samples follow. A restart lasts."""
    if not stamp >= clock.odd[0] or clock.odd[1] == math.inf:
        clock.odd[1] = arrival
    is_rising, clock.odd[0] = stamp > clock.odd[0], stamp
    return bool(is_rising and arrival - clock.odd[1] >= _RESTART_AFTER)


@kernel
def _lateness(clock: Record, window: int) -> float:
    return float(clock.best[window, 1] - line(clock, clock.best[window, 0]))


@kernel
def _tolerance(clock: Record, stamp: float) -> float:
    """The greatest lateness (s) that is the line's own error. It grows as the line gets old."""
    if clock.windows < _SETTLED:
        return math.inf
    fit = 10.0 * clock.jitter / (_WINDOW * clock.windows * math.sqrt(clock.windows))
    age = abs(line(clock, stamp) - clock.time)
    return float(_TOLERANCE + 3.0 * clock.jitter + (_CRYSTAL + min(fit, 5 * _CRYSTAL)) * age)


@kernel
def _dated(clock: Record, stamp: float, arrival: float) -> float:
    if clock.nominal == 0.0 and clock.windows < _ROUGH:
        return arrival
    least = min(_lateness(clock, 0), _lateness(clock, 1))
    return min(line(clock, stamp) + (least if least < _tolerance(clock, stamp) else 0.0), arrival)


@kernel
def _close_window(clock: Record, arrival: float) -> None:
    stamp, late = clock.best[0, 0], _lateness(clock, 0)
    tolerance = _tolerance(clock, stamp)
    clock.early = clock.early + 1 if late < -tolerance else 0
    if clock.rate == 0.0:
        clock.rate = late / (stamp - clock.stamp) if stamp > clock.stamp else 0.0
    elif clock.early >= _EARLY_WINDOWS:
        clock.windows, clock.early, clock.jitter = 0, 0, 0.0
    elif late < tolerance:
        _fit(clock, stamp, max(late, -tolerance))
    clock.best[1, 0], clock.best[1, 1] = stamp, clock.best[0, 1]
    clock.best[0, 1], clock.samples, clock.window_start = math.inf, 0, arrival


@kernel
def _fit(clock: Record, stamp: float, error: float) -> None:
    """Recursive least squares for a line through evenly spaced points."""
    clock.windows = fitted = min(clock.windows + 1, _MEMORY)
    share, span = 1.0 / (fitted * (fitted + 1)), stamp - clock.stamp
    clock.time, clock.stamp = line(clock, stamp) + (4 * fitted - 2) * share * error, stamp
    if fitted > 1 and span > 0.0:
        # The promptest of two windows may be neighbours, which say nothing of the rate.
        rate = clock.rate + 6.0 * share * error / max(span, _WINDOW / clock.rate)
        usual, leeway = (clock.nominal, _RESONATOR) if clock.nominal else (clock.rate, 0.5)
        clock.rate = min(max(rate, (1.0 - leeway) * usual), (1.0 + leeway) * usual)
    if fitted > 2:
        # Once it is settled, a backlog that grows slowly must not pass for ever more jitter.
        most = 2.0 * clock.jitter + 0.1 * _TOLERANCE if fitted > _SETTLED else math.inf
        clock.jitter += (min(abs(error), most) - clock.jitter) / min(fitted - 2, _MEMORY // 2)
