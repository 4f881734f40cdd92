"""Where the commands take the arm, and whether it goes there.

The measured joints are the integral of the commands, late by the driver's lag and slowed by the robot's speed
scaling. Both are estimated, so that neither lag nor noise reaches the planner: see `hypothesis`.
"""

import math

import numpy as np

from mhp_planner_ros.arrays import Array, Record
from mhp_planner_ros.execution.estimation.blockage import Blockage
from mhp_planner_ros.execution.estimation.command_history import CommandHistory, append, fill_integral
from mhp_planner_ros.execution.estimation.hypothesis import hypothesis_type, update_all
from mhp_planner_ros.motion.commitment import LONGEST_LAG
from mhp_planner_ros.safety.stop_conditions import LEAST_SCALING, Straying

_LAGS = np.linspace(0.0, LONGEST_LAG, 15)
_OPEN_MIND = 1e-5  # rad^2 s: the most that a lag starts a motion behind the best, since it may have changed
_LAG_ERROR = 0.024  # seconds of travel that are no deviation
_LAG_ALLOWANCE = 0.01  # the most radians that this allows
_LEAST_NOISE = 0.001  # radians
_MOST_NOISE = 0.0125  # radians
_NO_WORSE = 0.005  # radians: a slider that drops as the arm turns looks like a long lag, but only for a moment
_TRUSTED = 0.02  # seconds after the driver's word on the scaling, from which the joints may overrule it
_SETTLING = 0.1  # seconds that the robot may take to follow a new scaling


class Estimator:
    """Estimates the driver's lag, the speed scaling and the tracking error from commands and joint states.

    Attributes:
        straying: How the arm has followed its commands, since it was last forgiven.
        is_resting: Whether every command has long been zero.
    """

    def __init__(self, time: float, q: Array, scaled: bool = True, guesses: bool = True) -> None:
        """Start with the arm at rest at `q`.

        If `scaled` is false, the robot has to execute the commands as they are.

        Unless it `guesses`, only the driver's word changes the scaling.
        """
        self._scaled = scaled
        self._guesses_scaling = scaled and guesses
        self._history = CommandHistory.resting(time, len(q))
        self._guesses = np.zeros(len(_LAGS), hypothesis_type(len(q)))
        self._guesses["lag"] = _LAGS
        self._guesses["scaling"] = 1.0
        self._guesses["expected"] = q
        self._best = self._guesses[0]
        self._q = q
        self._samples = 0
        self._noise = _LEAST_NOISE
        self._measured = time
        self._commanded = -math.inf
        self._told_at = self._rescaled_at = -math.inf
        self._told = 1.0
        self._blockage = Blockage(q)
        self.straying = Straying()
        self.is_resting = True

    @property
    def lag(self) -> float:
        """The lag that has explained the measurements best, in seconds."""
        return float(self._best["lag"])

    @property
    def scaling(self) -> float:
        """The speed scaling, up to 1: as the driver last reported it, or as the joints have shown since."""
        return max(float(self._best["scaling"]), LEAST_SCALING)

    @property
    def deviation(self) -> float:
        """How far the worst joint is from where the commands put it, in radians. See `straying`."""
        return self.straying.deviation

    def set_scaling(self, time: float, scaling: float) -> None:
        """Take the speed scaling that the driver reports, from 0 to 1."""
        if not self._scaled:
            return
        if scaling != self._told:
            self._rescaled_at = time
        self._guesses["scaling"] = scaling
        self._told = scaling
        self._told_at = time

    def command(self, time: float, velocity: Array, way: Array | None = None) -> None:
        """Record that the arm is commanded at `velocity` from `time` on.

        Args:
            way: How far it has been told to go since the last call, if not just by that call's velocity.
        """
        append(self._history, time, velocity)
        if way is not None:
            self._history.integrals[-1] = self._history.integrals[-2] + way
        if velocity.any():
            self._commanded = time

    def measure(self, time: float, q: Array) -> None:
        """Update the estimates with the joint positions `q`, measured at `time`."""
        elapsed = max(time - self._measured, 1e-4)
        resting = time > self._commanded + 2 * LONGEST_LAG
        guesses = self._guesses
        age = time - self._told_at
        scaling = float(self._best["scaling"])
        if self.is_resting and not resting:
            self._begin_motion()
        bounds = (0.0, 1.0) if age > _TRUSTED and self._guesses_scaling else (self._told, scaling)
        moved = q - self._q
        noise = max(self._noise, _LEAST_NOISE)
        best = guesses[update_all(guesses, self._history, time, elapsed, q, moved, noise, bounds, resting)]
        if (
            best["lag"] != self.lag
            and _deviations(best, q).max() < _deviations(self._best, q).max() + _NO_WORSE
        ):
            self._best = best
        self._q = q
        self._measured = time
        self.is_resting = resting
        self._samples = min(self._samples + 1, 50)
        self._noise += (min(2.5 * self._best["surprise"], _MOST_NOISE) - self._noise) / self._samples
        if time < self._rescaled_at + _SETTLING:
            self._excuse_pace()
        ignored = self._blockage.ignored(time, q, moved, guesses["executed"][0], guesses["executed"][-1])
        if not resting:
            self.straying = self._judge(q, ignored)

    def reset_tracking_error(self) -> None:
        """Reset the tracking error, so that it is measured from where the arm is now."""
        self._guesses["drift"] = self._guesses["lead"] = 0.0
        self._blockage.restart(self._measured, self._q, self._guesses["executed"][0])
        self.straying = Straying()

    def position(self, time: float) -> Array:
        """Where the commands until `time` take the arm."""
        best = self._best
        integral = np.empty(len(self._q))
        fill_integral(self._history, time, integral)
        return best["expected"] + best["scaling"] * (integral - best["executed"])

    def _begin_motion(self) -> None:
        guesses = self._guesses
        guesses["misfit"] = np.minimum(guesses["misfit"] - self._best["misfit"], _OPEN_MIND)
        guesses["scaling"] = self._best["scaling"]
        guesses["drift"] = self._best["drift"].copy()
        guesses["lead"] = guesses["lead_then"] = guesses["travel"] = guesses["earlier_speed"] = 0.0

    def _excuse_pace(self) -> None:
        """Discount the error along the commanded direction, so that only a change of direction counts.

        A robot needs a moment to follow its speed slider.
        """
        guesses = self._guesses
        along = guesses["step"] / np.maximum(np.linalg.norm(guesses["step"], axis=1, keepdims=True), 1e-12)
        lead = along * np.einsum("ij,ij->i", along, guesses["recent"] + self._q - guesses["expected"])[:, None]
        guesses["drift"] -= lead
        guesses["recent"] -= lead

    def _judge(self, q: Array, ignored: float) -> Straying:
        best = self._best
        deviations = _deviations(best, q)
        joint = int(deviations.argmax())
        deviation = float(deviations[joint]) - min(_LAG_ERROR * best["speed"], _LAG_ALLOWANCE)
        return Straying(max(deviation, ignored), joint, self._blockage.has_moved)


def _deviations(guess: Record, q: Array) -> Array:
    """How far each joint is from where a guess puts it."""
    return np.abs(guess["drift"] + q - guess["expected"])
