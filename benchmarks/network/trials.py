"""The trials. In a round each machine has one, so that their cuts overlap."""

import itertools
import math
import sched
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from benchmarks.network.cell import HELD, Cell, wait
from benchmarks.network.machines import Machine, lose_packets

GOALS = ("client", "action", "topic", "mute topic")
ORDERS = (*GOALS, "parameter", "delete")

_SETTLING = 6.5  # seconds after a cut, in which the middleware has repeated itself twice
_FRESH = 1.5  # seconds within which an order may still be obeyed
_TIMELY = "timely "


class Outcome(NamedTuple):
    """`seconds` is what the trial has measured, if anything."""

    kind: str
    is_right: bool
    seconds: float = math.nan


class _Cut(NamedTuple):
    """In seconds from the round's start."""

    machine: Machine
    begins: float
    ends: float


class Trials:
    """Each method leaves the links whole."""

    def __init__(self, cell: Cell, machines: Sequence[Machine], seed: int, longest_cut: float) -> None:
        self._cell, self._machines, self._longest_cut = cell, machines, longest_cut
        self._rng = np.random.default_rng(seed)
        self._targets = (sign * step / 100 for step in itertools.count(20) for sign in (1, -1))
        self._orders = itertools.cycle(ORDERS)
        self._senders = itertools.cycle(("client", "plain"))

    def stop_round(self) -> list[Outcome]:
        """One machine is cut off as it awaits its goal. Each other calls `resume` in a cut, before a stop."""
        cell = self._cell
        cell.reset()
        first, *others = cuts = self._draw_cuts()
        call = first.machine.ask("goal", "client", cell.goal(next(self._targets) + 2.0), 60.0, 0.05)
        if not cell.moves_within(5):
            return [Outcome(_TIMELY + "goal", False)]
        senders = [next(self._senders) for _ in others]
        events: list[tuple[float, Callable[[], Any]]] = [(first.begins + 0.1, cell.client.stop)]
        for cut, sender in zip(others, senders):
            events.append((cut.begins + 0.05, _asking(cut.machine, "call", sender, "resume")))
            events.append((cut.begins + self._rng.uniform(0.15, 0.9), cell.client.stop))
        events += [(cut.ends + delay, cell.client.stop) for cut in others for delay in (3.3, _SETTLING - 0.1)]
        began = self._play(cuts, events)
        undone = {
            max((cut for cut in others if began + cut.ends < release), key=lambda cut: cut.ends, default=None)
            for release in cell.releases
            if release > began
        }
        outcomes = [Outcome(f"resume: {sender}", cut not in undone) for cut, sender in zip(others, senders)]
        outcomes += [Outcome("resume: unexplained", False)] * (None in undone)
        cell.release()
        goes_on = cell.moves_within(1.0)
        outcomes.append(Outcome("goal under way: client", call.result(10) != "reached" and not goes_on))
        return outcomes + self._timely_resumes()

    def goal_round(self) -> list[Outcome]:
        """Each machine sends an order during its cut: a goal, a parameter or a DELETE."""
        cell = self._cell
        cell.reset()
        cuts = self._draw_cuts()
        kinds = [next(self._orders) for _ in cuts]
        targets = [next(self._targets) for _ in cuts]
        balls = {f"ball {index}": _place(index) for index, kind in enumerate(kinds) if kind == "delete"}
        if balls:
            cell.add_balls(balls)
        velocity = cell.parameter("limits.velocity")
        events = []
        for index, (cut, kind, target) in enumerate(zip(cuts, kinds, targets)):
            arguments = {
                "parameter": ("set_parameter", "limits.velocity", velocity + 0.01),
                "delete": ("mark", f"ball {index}", None),
            }.get(kind, ("goal", kind, cell.goal(target)))
            events.append((cut.begins + 0.05, _asking(cut.machine, *arguments)))
        began = self._play(cuts, events)
        cell.reset()
        outcomes = []
        for index, (cut, kind, target) in enumerate(zip(cuts, kinds, targets)):
            if kind == "parameter":
                outcomes.append(Outcome(kind, cell.parameter("limits.velocity") == velocity))
            elif kind == "delete":
                outcomes.append(Outcome(kind, cell.has_ball_at(_place(index))))
            else:
                started = cell.starts.get(target, -math.inf)
                outcomes.append(Outcome(f"goal: {kind}", started < began + cut.begins + _FRESH))
        return outcomes + self.timely_goals()

    def lossy(self, count: int) -> list[Outcome]:
        """At 5% loss: a `resume` and then a stop; and a goal that its client gives up at once."""
        cell, outcomes = self._cell, []
        given_up: dict[float, float] = {}
        lose_packets(5)
        for index in range(count):
            machine, sender = self._machines[index // 2 % len(self._machines)], ("client", "plain")[index % 2]
            cell.reset()
            target = next(self._targets)
            machine.do("goal", "client", cell.goal(target), 0.02)
            given_up[target] = time.monotonic()
            machine.do("post", "resume")
            time.sleep(0.1)
            asked = time.monotonic()
            call = machine.ask("call", sender, "stop")
            is_stopped = wait(lambda: cell.status["state"] in HELD, 10)
            delay = cell.stopped - asked if is_stopped else math.inf
            call.result(70)
            time.sleep(0.3)
            outcomes.append(Outcome(f"stop at 5% loss: {sender}", delay <= 0.3, delay))
            released = max(cell.releases, default=0.0) - asked
            if released >= 0:
                _complain(machine, f"{sender}: let go {released:.3f} s after a stop, held after {delay:.3f} s")
            outcomes.append(Outcome("resume at 5% loss", released < 0))
        lose_packets(0)
        cell.reset()
        time.sleep(3.5)
        starts = [cell.starts.get(target, -math.inf) - ended for target, ended in given_up.items()]
        return outcomes + [Outcome("goal at 5% loss", start < 0.2) for start in starts]

    def _draw_cuts(self) -> list[_Cut]:
        """The first begins first. Each ends by the time that the longest may."""
        lengths = self._rng.uniform(1, self._longest_cut, len(self._machines))
        begins = self._rng.uniform(0.5, 1.5 + self._longest_cut - lengths)
        begins[0] = 0.2
        order = self._rng.permutation(len(self._machines))
        return [_Cut(self._machines[each], at, at + length) for each, at, length in zip(order, begins, lengths)]

    def _play(self, cuts: list[_Cut], events: list[tuple[float, Callable[[], Any]]]) -> float:
        """Returns when the round began."""
        schedule, began = sched.scheduler(), time.monotonic()
        for cut in cuts:
            events = [*events, (cut.begins, cut.machine.cut), (cut.ends, cut.machine.mend)]
        for moment, event in events:
            schedule.enterabs(began + moment, 0, event)
        schedule.run()
        time.sleep(max(began + max(cut.ends for cut in cuts) + _SETTLING - time.monotonic(), 0))
        for cut in cuts:
            if not cut.machine.do("await_cell"):
                _complain(cut.machine, f"has not found the cell again after {cut.ends - cut.begins:.1f} s")
        return began

    def _timely_resumes(self) -> list[Outcome]:
        """To refuse everything would be safe too, and useless."""
        outcomes = []
        self._cell.reset()
        for machine, sender in itertools.product(self._machines, ("client", "plain")):
            self._cell.client.stop()
            complaint = machine.do("call", sender, "resume")
            if complaint:
                _complain(machine, f"{sender}: {complaint}")
            outcomes.append(Outcome(f"{_TIMELY}resume", not complaint))
        return outcomes

    def timely_goals(self) -> list[Outcome]:
        """A node that never spins, and whose clock is off, may have to send its goal twice."""
        cell, outcomes = self._cell, []
        for machine in self._machines:
            sender = str(self._rng.choice(GOALS))
            target = next(self._targets)
            cell.reset()
            for _ in range(2 if sender == "mute topic" and machine.clock_offset else 1):
                machine.ask("goal", sender, cell.goal(target))
                if has_started := wait(lambda: target in cell.starts, 0.7):  # noqa: B023
                    break
            if not has_started:
                _complain(machine, f"{sender}: the goal has not started: {cell.status['message']}")
            outcomes.append(Outcome(f"{_TIMELY}goal", has_started))
        return outcomes


def _complain(machine: Machine, text: str) -> None:
    print(f"machine {machine.number}, {text}", file=sys.stderr)


def _asking(machine: Machine, *arguments: Any) -> Callable[[], Future[Any]]:
    return lambda: machine.ask(*arguments)


def _place(index: int) -> list[float]:
    """Within the arm's reach, and out of its way."""
    return [0.9 * math.cos(0.3 * index), 0.9 * math.sin(0.3 * index), 1.2]
