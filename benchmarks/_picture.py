"""Draw docs/landing.png from a simulated flight: `python -m benchmarks._picture`."""

import matplotlib.pyplot as plt
import numpy as np

import ehgo
from benchmarks._shared import ROOT
from ehgo.report.page import COLOURS

AIRCRAFT, TARGET, ESTIMATE = COLOURS[:3]


def draw_paths(axes, truth):
    aircraft, target = (truth[name] * (1, 1, -1) for name in ("position", "target_position"))
    axes.plot(*aircraft.T[:2], 0.0, color="#d5dae0", linewidth=1.2)
    for north, east, height in aircraft[::50]:
        axes.plot([north] * 2, [east] * 2, [0.0, height], color="#d5dae0", linewidth=0.7)
    for name, path, colour in (
        ("ground vehicle", target, TARGET),
        ("hexrotor", aircraft, AIRCRAFT),
    ):
        axes.plot(*path.T, color=colour, linewidth=2.2, label=name)
        axes.plot(*path[0], "o", color=colour, markerfacecolor="white")
    axes.plot(*aircraft[-1], "o", color=ESTIMATE, markersize=8, label="touchdown")
    axes.set(xlabel="\n\nNorth (m)", ylabel="East (m)", zlabel="Height (m)")
    axes.set(yticks=(-2, 0, 2), ylim=(2.5, -2.5), zlim=(0, 5))
    axes.set_box_aspect((2.4, 1.0, 0.9), zoom=1.1)
    axes.view_init(elev=24, azim=-62)
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.set_pane_color("white")
    axes.legend(loc="upper right", bbox_to_anchor=(1.12, 0.88))


def main():
    flight = ehgo.simulate(ehgo.load_config("landing"))
    log, score = flight.log, flight.score
    assert score.outcome == "landed"
    flying = log.times <= score.touchdown_time_s
    times, truth, estimates = log.times[flying], log.truth[flying], log.outputs[flying]

    plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "font.size": 10})
    plt.rcParams.update({"grid.color": "#e8ebee", "legend.frameon": False})
    figure = plt.figure(figsize=(11, 4.4))
    title = f"Simulated landing, {100 * score.touchdown_error_m:.1f} cm from the centre of the pad"
    figure.text(0.02, 0.93, title, fontsize=13, fontweight="bold")
    figure.text(0.02, 0.88, "ehgo sim: positions with 0.5 mm noise, 20 ms late", color="#48525f")
    draw_paths(figure.add_axes((0.0, -0.08, 0.56, 1.04), projection="3d"), truth)

    apart = truth["target_position"] - truth["position"]
    distance = figure.add_axes((0.67, 0.57, 0.31, 0.38), yscale="log", ylim=(0.1, 3000))
    distance.plot(times, 100 * np.hypot(*apart.T[:2]), color=AIRCRAFT, label="horizontal")
    distance.plot(times, 100 * apart[:, 2], color="#555555", label="vertical")
    distance.set(ylabel="From the pad (cm)")
    distance.yaxis.set_major_formatter("{x:g}")
    distance.legend(loc="lower left")
    pushes = figure.add_axes((0.67, 0.11, 0.31, 0.38), sharex=distance)
    pushes.plot(times, estimates["disturbance"][:, 1], color=ESTIMATE, label="estimated")
    pushes.plot(times, truth["disturbance"][:, 1], "k--", linewidth=1, label="true")
    pushes.set(xlabel="Time (s)", ylabel="Eastward push (m/s²)")
    pushes.margins(y=0.25)
    pushes.legend(loc="upper center", ncols=2, borderaxespad=0)
    figure.savefig(ROOT / "docs" / "landing.png", dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    main()
