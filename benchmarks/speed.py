"""`make bench`: every speed figure in one run, printed and plotted. Run it on an idle machine."""

import argparse
import os
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks import arrival, graph, scaling, solvers
from benchmarks.common import cpu_name


def main() -> None:
    """Run all, and write speed.png."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/bench"))
    out = parser.parse_args().out
    machine = f"{cpu_name()}, {os.cpu_count()} cores"
    print(machine)
    times = solvers.solve_times()
    solvers.cost_gaps()
    solvers.qp_steps()
    arrival.free_arrivals(60)
    growth = scaling.growth()
    scaling.vectorisation()
    graph.start_up()
    memory = graph.deadlines()
    graph.reaction_and_clouds()

    figure = Figure((13, 7.5), layout="constrained")
    figure.suptitle(machine)
    panels = figure.subplot_mosaic([[*times, "memory"], [*growth, "memory"]])
    for scene, by_solver in times.items():
        for name, taken in by_solver.items():
            panels[scene].ecdf(taken, label=name)
        panels[scene].set(title=f"Solve time in {scene}", xscale="log", xlabel="ms", ylabel="share of cycles")
    for what, by_size in growth.items():
        for (solver, sizes), colour in zip(by_size.items(), ("C2", "C3")):
            panels[what].loglog(list(sizes), list(sizes.values()), "o-", color=colour, label=solver)
        panels[what].set(title=f"Cycle against {what}", xlabel=what, ylabel="median ms")
        panels[what].minorticks_off()
        panels[what].set_xticks(list(sizes), map(str, sizes))
        panels[what].set_yticks([1, 2, 5, 10, 20, 50], ["1", "2", "5", "10", "20", "50"])
    for name, sizes_mb in memory.items():
        panels["memory"].plot(range(1, len(sizes_mb) + 1), sizes_mb, "o-", label=name)
    panels["memory"].set(
        title="Memory at 100 Hz", xlabel="crossings of the shelves", ylabel="MB", ylim=(0, 400)
    )
    for name, panel in panels.items():
        panel.grid(alpha=0.3)
        panel.legend(fontsize="small", loc="lower right" if name in times else "best")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "speed.png", dpi=90)
    print(f"\nwrote {out / 'speed.png'}")


if __name__ == "__main__":
    main()
