"""One guess at the driver's lag, with the speed scaling that explains the joints under it.

The joints should move by `scaling` times the commands of `lag` seconds ago. What they gain or lose along the
commanded direction adds up in `lead`. Once that is more than noise, it is put down to another scaling.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array, Record
from mhp_planner_ros.execution.estimation.command_history import CommandHistory, fill_integral
from mhp_planner_ros.jit import compiled

_SMOOTHING = 0.04  # seconds over which the joints are averaged for the planner
_FORGIVEN_OVER = 1.0  # radians of travel in which a deviation fades, so that a gain error of 3% passes
_LEAD_OVER = 0.3  # the same, for the lead
_RECENT = 1.0  # seconds of deviation by which a lag is judged
_MISFIT_MEMORY = 10.0  # seconds
_MOST_BEHIND = 1e-4  # rad^2 s of misfit: a blocked arm makes the longest lag look best, which must not last
_JITTER = 0.005  # seconds by which a command or a stamp may be off
_LEAST = 0.008  # the scaling below which the arm stands
_FULL = 0.98  # the scaling above which there is none


def hypothesis_type(joints: int) -> np.dtype:
    """The record type of one guess at the lag, for a robot with this many joints.

    `executed` is the commands' integral at the last measurement, and `step` its last change.

    `expected` is the smoothed joints, `drift` what the smoothing has added to them on the move, and `recent`
    the last second of that. `travel` has been commanded since `lead` was last small, and then `lead_then`.

    `earlier_speed` is the commanded speed over the travel that `lead` remembers. A lag that is a little off
    makes a lead in proportion to the change of speed since then, so also as the arm comes to rest.
    """
    numbers = ("lag", "scaling", "misfit", "lead", "lead_then", "travel", "surprise", "speed", "earlier_speed")
    vectors = ("executed", "step", "expected", "drift", "recent")
    return np.dtype([(name, "f8") for name in numbers] + [(name, "f8", joints) for name in vectors], align=True)


@compiled
def update_all(
    guesses: Array,
    history: CommandHistory,
    time: float,
    elapsed: float,
    q: Array,
    moved: Array,
    noise: float,
    bounds: tuple[float, float],
    resting: bool,
) -> int:
    """Take the joints `q`, which have `moved` in `elapsed` seconds. Returns the index of the best guess.

    Args:
        noise: The radians of lead that mean nothing.
        bounds: The least and the greatest scaling that a guess may change to.
        resting: Whether no command is under way, so that the arm may be moved by hand.
    """
    best = 0
    for index, guess in enumerate(guesses):
        commanded = _advance(guess, history, time, elapsed)
        _compare(guess, elapsed, q, moved, commanded, resting)
        if commanded > 1e-12:
            speed = max(guess.speed, guess.scaling * guess.earlier_speed)
            _rescale(guess, commanded, elapsed, noise + _JITTER * speed, bounds)
        best = index if guess.misfit < guesses[best].misfit else best
    for guess in guesses:
        guess.misfit = min(guess.misfit, guesses[best].misfit + _MOST_BEHIND)
    return best


@compiled
def _advance(guess: Record, history: CommandHistory, time: float, elapsed: float) -> float:
    """Advance a guess by the commands that it takes to be executed by `time`. Returns that step's length."""
    fill_integral(history, time - guess.lag, guess.step)
    squares = 0.0
    for j in range(len(guess.step)):
        guess.executed[j], guess.step[j] = guess.step[j], guess.step[j] - guess.executed[j]
        guess.expected[j] += guess.scaling * guess.step[j]
        squares += guess.step[j] ** 2
    guess.speed = guess.scaling * math.sqrt(squares) / elapsed
    return math.sqrt(squares)


@compiled
def _compare(guess: Record, elapsed: float, q: Array, moved: Array, commanded: float, resting: bool) -> None:
    smoothing = -math.expm1(-elapsed / _SMOOTHING)
    way = guess.scaling * commanded
    kept = math.exp(-way / _FORGIVEN_OVER)
    kept_recent = math.exp(-elapsed / _RECENT)
    kept_lead = math.exp(-way / _LEAD_OVER)
    guess.lead = guess.lead * kept_lead
    guess.earlier_speed += (1 - kept_lead) * (commanded / elapsed - guess.earlier_speed)
    guess.surprise = 0.0
    misfit = 1e-6 * guess.lag
    for j in range(len(q)):
        surprise = moved[j] - guess.scaling * guess.step[j]
        error = q[j] - guess.expected[j]
        guess.surprise = max(guess.surprise, abs(surprise))
        guess.lead += surprise * guess.step[j] / max(commanded, 1e-12)
        guess.expected[j] += smoothing * error
        misfit += (guess.recent[j] + error) ** 2
        guess.drift[j] = kept * guess.drift[j] + (not resting) * smoothing * error
        guess.recent[j] = (not resting) * (kept_recent * guess.recent[j] + smoothing * error)
    if not resting:
        guess.misfit += elapsed * (misfit - guess.misfit / _MISFIT_MEMORY)


@compiled
def _rescale(
    guess: Record, commanded: float, elapsed: float, noise: float, bounds: tuple[float, float]
) -> None:
    guess.travel += commanded
    if abs(guess.lead) > noise:
        seen = guess.scaling + (guess.lead - guess.lead_then) / guess.travel
        if seen < _LEAST and bounds[0] < guess.scaling:
            return  # a standstill, or a lag that is longer than this guess
        scaling = min(max(1.0 if seen > _FULL else seen, bounds[0]), bounds[1])
        if scaling != guess.scaling:
            guess.scaling = scaling
            guess.misfit = guess.misfit + guess.lead**2 * _RECENT
            for j in range(len(guess.step)):  # the lead is explained, and so no deviation
                guess.drift[j] -= guess.lead * guess.step[j] / commanded
                guess.recent[j] -= guess.lead * guess.step[j] / commanded
        guess.lead = 0.0
        guess.earlier_speed = commanded / elapsed
    if abs(guess.lead) < noise / 2:
        guess.lead_then = guess.lead
        guess.travel = 0.0
