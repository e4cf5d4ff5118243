"""What a sweep's rows add up to."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from ehgo.sweep.air import AIR
from ehgo.sweep.causes import supported
from ehgo.sweep.draws import FACTORS
from ehgo.sweep.flights import Row

OUTCOMES = ("landed", "completed", "safe", "timeout", "crashed")
CONDITIONS = AIR | FACTORS


def succeeded(row: Row) -> bool:
    return row["outcome"] in ("landed", "completed")


def column(rows: Sequence[Row], name: str) -> NDArray[np.float64]:
    """One figure of every run, NaN where it does not apply."""
    return np.array([row.get(name) for row in rows], float)


def percentile(rows: Sequence[Row], name: str, rank: float) -> float | None:
    """Over every run that has the figure, failures included."""
    values = column(rows, name)
    return float(np.nanpercentile(values, rank)) if np.isfinite(values).any() else None


def summarise(rows: Sequence[Row]) -> dict[str, Any]:
    counts, successes = Counter(row["outcome"] for row in rows), sum(map(succeeded, rows))
    interval = stats.binomtest(successes, len(rows)).proportion_ci(0.95, "exact")
    # An aircraft that declined and flew home has not missed the pad.
    on_deck = [row for row in rows if not row.get("declined")]
    return {
        "runs": len(rows),
        **{outcome: counts[outcome] for outcome in OUTCOMES},
        "success_rate": successes / len(rows),
        "success_rate_ci95": [float(interval.low), float(interval.high)],
        **{
            f"{figure}_p{rank}_m": percentile(on_deck, f"{figure}_m", rank)
            for figure in ("touchdown_error", "tracking_rms")
            for rank in (50, 95)
        },
        **{f"time_to_land_p{r}_s": percentile(rows, "time_to_land_s", r) for r in (50, 95)},
        "declined": sum(bool(row.get("declined")) for row in rows),
        "struck": sum(bool(row.get("strikes")) for row in rows),
        "rest_error_p95_m": percentile(on_deck, "rest_error_m", 95),
        "touchdown_speed_p95_mps": percentile(on_deck, "touchdown_speed_mps", 95),
        "max_tilt_p95_deg": percentile(rows, "max_tilt_deg", 95),
    }


def summary_figures(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Label and value of each figure that applies, for the terminal and the report alike."""
    rate, low, high = map(_percent, (summary["success_rate"], *summary["success_rate_ci95"]))
    figures = [
        ("Success rate", rate),
        ("Its 95% interval", f"{low} to {high}"),
    ]
    for figure, label in (("touchdown_error", "Touchdown error"), ("tracking_rms", "Tracking RMS")):
        for rank, name in ((50, "median"), (95, "95th percentile")):
            if (value := summary[f"{figure}_p{rank}_m"]) is not None:
                figures.append((f"{label}, {name}", f"{100 * value:.2f} cm"))
    if summary.get("rest_error_p95_m") is not None:
        figures.append(("At rest, 95th percentile", f"{100 * summary['rest_error_p95_m']:.2f} cm"))
    for name, label in (("declined", "Declined, with a reason"), ("struck", "Struck, and flew on")):
        if summary.get(name):
            figures.append((label, f"{summary[name]} of {summary['runs']}"))
    for name, label, pattern in (
        ("touchdown_speed_p95_mps", "Touchdown speed, 95th percentile", "{:.2f} m/s"),
        ("time_to_land_p50_s", "Time to land, median", "{:.1f} s"),
        ("time_to_land_p95_s", "Time to land, 95th percentile", "{:.1f} s"),
        ("max_tilt_p95_deg", "Greatest tilt, 95th percentile", "{:.1f}°"),
    ):
        if summary.get(name) is not None:
            figures.append((label, pattern.format(summary[name])))
    return figures


def _percent(share: float) -> str:
    """One failure in a large sweep must not round to a perfect score."""
    return f"{share:.4%}" if 0.999 < share < 1 else f"{share:.1%}"


def outcome_counts(summary: Mapping[str, Any]) -> str:
    counts = ", ".join(f"{summary[name]} {name}" for name in OUTCOMES if summary[name])
    return f"{summary['runs']} runs: {counts}" if summary["runs"] > 1 else f"1 run: {counts}"


def conditions(rows: Sequence[Row]) -> dict[str, NDArray[np.float64]]:
    """What differed from run to run."""
    return {name: column(rows, name) for name in CONDITIONS if name in rows[0]}


def drivers(rows: Sequence[Row], figure: str) -> list[tuple[str, float]]:
    """Each condition with the share of the figure's rank variance that it explains, greatest first.

    The share is zero unless the runs support it.
    """
    found = supported(conditions(rows), column(rows, figure))
    shares = dict.fromkeys(conditions(rows), 0.0) | {cause.name: cause.share for cause in found}
    return sorted(shares.items(), key=lambda item: -item[1])
