"""What a rehearsal prints, and whether it has passed."""

from collections.abc import Sequence

import numpy as np

from mhp_planner_ros.cli.terminal import say
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.ros.rehearsal.cycles import Cycles, Slider, own_clock
from mhp_planner_ros.ros.rehearsal.hardware import ActiveController
from mhp_planner_ros.ros.rehearsal.moves import Move
from mhp_planner_ros.ros.rehearsal.rates import RATES, Peak, peak
from mhp_planner_ros.ros.rehearsal.seams import SEAMLESS, SentTrajectory, seams

_UNITS = ("rad/s", "rad/s^2", "rad/s^3")
_SMOOTHED = 0.04  # seconds between the samples of a difference that is to span several held commands
_MOST_UNJUDGED = 0.5  # the share of the cycles with a steady slider, beyond which a rehearsal proves too little


class Report:
    """Judges a rehearsal, and prints each part of the report as it is added.

    Attributes:
        failures, unjudged: In sentences.
    """

    def __init__(self) -> None:
        self.failures: list[str] = []
        self.unjudged: list[str] = []

    def add_moves(self, moves: Sequence[Move], wanted: int, faults: Sequence[tuple[float, str]]) -> None:
        """Report how many moves have arrived, and the faults."""
        arrived = sum(bool(move.result) for move in moves)
        refused = sum(move.refused for move in moves)
        say(f"{arrived} of {wanted} moves arrived, with {len(faults)} faults", "bold")
        if refused:
            say(f"  {refused} goals were refused, and drawn anew")
        for time, reason in faults:
            say(f"  fault at {time:.3f} s: {reason}")
        if arrived < wanted:
            self.failures.append(f"{wanted - arrived} moves did not arrive.")
        if faults:
            self.failures.append(f"There were {len(faults)} faults.")

    def add_freezes(self, seconds: Sequence[float]) -> None:
        """Report how often the streamer was frozen, and for how long at most."""
        longest = max(seconds, default=0)
        say(f"  the streamer was frozen {len(seconds)} times, for {1e3 * longest:.1f} ms at most")

    def add_controller(
        self, controller: ActiveController, cycles: Cycles, slider: Slider, wanted: float | str | None
    ) -> None:
        """Report a controller's timing and the speed slider. `wanted` is the slider that the user asked for."""
        percents = 100 * slider.at(cycles.stamps)
        jumps = np.count_nonzero(np.diff(percents))
        say(f"{controller.name}: {len(cycles.stamps)} cycles at {1 / cycles.period:.0f} Hz", "bold")
        say(f"  the longest time between two was {1e3 * np.diff(cycles.stamps).max():.1f} ms")
        say(f"  the slider changed {jumps} times, and ended at {percents[-1]:g}%")
        if cycles.unheard:
            self.unjudged.append(
                f"About {cycles.unheard} cycles that the controller skipped, or that went unheard. "
                "The differences span those gaps, which can hide a peak."
            )
        if wanted is not None and not (jumps if isinstance(wanted, str) else np.isclose(percents[-1], wanted)):
            self.failures.append("The driver does not tell of the slider that was asked for.")

    def add_rates(
        self, controller: ActiveController, cycles: Cycles, slider: Slider, limits: Limits, columns: list[int]
    ) -> None:
        """Report the commands' peak velocity, acceleration and jerk, and judge them against `limits`.

        Velocity counts in every cycle. Acceleration and jerk count wherever the slider is steady.
        """
        clock = own_clock(cycles, slider)
        is_steady = slider.is_steady(cycles.stamps)
        steady = is_steady[:-1] & is_steady[1:]
        everywhere = np.ones_like(steady)
        is_timed = bool(clock.exact[steady].sum() > (1 - _MOST_UNJUDGED) * steady.sum())
        jerk = limits.jerk if len(limits.jerk) else np.full(len(limits.velocity), np.inf)

        for order, limit in enumerate((limits.velocity, limits.acceleration, jerk), 1):
            rate = RATES[order - 1]
            rows: list[tuple[str, Peak | None]] = []
            if is_timed:
                judged = clock.exact if order > 1 else clock.exact | ~steady
                rows.append(("", peak(cycles, clock, order, limit[columns], judged)))
                if order > 1 and not steady.all():
                    rows.append((", slider moving too", peak(cycles, clock, order, limit[columns], everywhere)))
            else:
                rows.append(
                    ("", peak(cycles, clock, order, limit[columns], steady if order > 1 else everywhere))
                )
                if order > cycles.order:
                    smoothed = peak(cycles, clock, order, limit[columns], steady, _SMOOTHED)
                    rows.append((f" over {1e3 * _SMOOTHED:g} ms", smoothed))
            for label, found in rows:
                if found is not None:
                    say(f"  {rate + label:<32}{_in_words(found, _UNITS[order - 1], controller.joints)}")
            if (is_timed or order == cycles.order) and rows[0][1] is not None and rows[0][1].beyond:
                self.failures.append(f"The commands broke the {rate} limit in {rows[0][1].beyond} cycles.")

        if is_timed:
            self.unjudged.append(
                "What the controller's own jitter does to the hardware: the rates are on its own clock."
            )
            if not clock.exact.all():
                self.unjudged.append(
                    f"Acceleration and jerk across {np.sum(~steady)} cycles near a change of the slider, and "
                    f"{np.sum(steady & ~clock.exact)} others whose time on that clock is not known."
                )
        elif controller.mode == "trajectory":
            self.failures.append(
                f"{controller.name} does not tell its own clock often enough, so the rates above are by its "
                "stamps, and prove nothing."
            )
        else:
            self.unjudged.append(
                f"The differences of the {controller.mode} commands. This controller holds each until the next "
                "comes, so they are steps, whatever it is sent."
            )

    def add_seams(self, cycles: Cycles, slider: Slider, messages: Sequence[SentTrajectory]) -> None:
        """Report how closely each trajectory joins the one before it."""
        times, gaps, unjudged = seams(cycles, own_clock(cycles, slider), messages)
        say(f"  {len(messages)} trajectories were sent, and {len(gaps) + unjudged} seen to take over")
        if len(gaps):
            say(
                f"  {'step where one takes over':<32}{1e3 * gaps.max():.4f} mrad of {1e3 * SEAMLESS:g}, "
                f"at {times[gaps.argmax()]:.3f} s; the median is {1e3 * np.median(gaps):.4f}"
            )
        if beyond := np.sum(gaps > SEAMLESS):
            self.failures.append(f"{beyond} trajectories began over {1e3 * SEAMLESS:g} mrad off the last.")
        if unjudged:
            self.unjudged.append(f"{unjudged} takeovers near a change of the slider, or near a lost message.")

    def conclude(self) -> None:
        """Print what was not judged, and the verdict."""
        for title, lines, style in (
            ("Not judged", self.unjudged, "bold"),
            ("Failed", self.failures, "bold red"),
        ):
            if lines:
                say(title, style)
            for line in dict.fromkeys(lines):
                say(f"  {line}")
        if not self.failures:
            say("Passed", "bold green")


def _in_words(found: Peak, unit: str, joints: Sequence[str]) -> str:
    beyond = f"; beyond in {found.beyond} cycles" if found.beyond else ""
    return f"{found.value:.4g} {unit} of {found.limit:g}, {joints[found.column]} at {found.time:.3f} s{beyond}"
