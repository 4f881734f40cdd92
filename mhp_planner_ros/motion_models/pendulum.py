"""The motion model of a robot with a load on a rope."""

from collections.abc import Iterable, Sequence

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.collision.distance import separation_within
from mhp_planner_ros.collision.hanging import hang
from mhp_planner_ros.constraints.active import swing_rule
from mhp_planner_ros.constraints.constraint import Constraint, LoadConstraint
from mhp_planner_ros.constraints.separation import Separation
from mhp_planner_ros.constraints.swing import Hanging, Swing
from mhp_planner_ros.geometry.shapes import Core, Shape, pack
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.pendulum import LENGTHS, amplitude, load_positions, pivots_of, rope_length
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.motion_models.arm import MotionModel
from mhp_planner_ros.motion_models.load_separation import HEAD_START, LoadSeparation
from mhp_planner_ros.motion_models.residuals.dynamics import Dynamics
from mhp_planner_ros.motion_models.residuals.load import LoadDistances, LoadDynamics
from mhp_planner_ros.perception.swing import SwingEstimator
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.settings.parameters import Parameters

_PADDING = 0.02  # metres on a band's margin, for following it
_STOP_SWING = 0.1  # metres more comfort for a band's load, which swings out in a stop
_CREEPING = 1.0  # seconds that the slowest pace and its swing may add to the protective distance


class Pendulum(MotionModel):
    """The load follows the joints only through its rope, and swings on when they stand.

    Args:
        carrier: The model of the robot that it hangs from.
    """

    needs_band = True
    acceleration_share = 0.7  # each millimetre that the arm trails its band is left as swing
    duration_backoff = 1.7  # a wide swing takes long to calm
    guarantees = ("The load and its rope keep that margin too, as they swing.",)

    def __init__(self, arm: ArmModel, carrier: MotionModel) -> None:
        assert arm.rope is not None
        self._arm = arm
        self._rope = arm.rope
        self._carrier = carrier
        self.roams = carrier.roams
        self.finest_tolerance = carrier.finest_tolerance

    def swing_at_rest(self) -> Array:
        """The load hangs straight down."""
        return np.zeros((2, 2))

    def load_estimator(self) -> SwingEstimator:
        """See `MotionModel`."""
        return SwingEstimator(self._arm)

    def unrest(self, q: Array, swing: Array | None) -> str:
        """See `MotionModel`."""
        if swing is None or amplitude(swing, rope_length(self._rope, q)) < self._rope.settled:
            return ""
        return "the load does not come to rest"

    def sway(self, q: Array, angle: float) -> float:
        """See `MotionModel`."""
        return angle * rope_length(self._rope, q)

    def executable(self, motion: Trajectory) -> Trajectory:
        """See `MotionModel`."""
        return self._carrier.executable(motion)

    def gap(self, positions: Array, goal: Array) -> float:
        """See `MotionModel`."""
        return self._carrier.gap(positions, goal)

    def path_constraints(self, parameters: Parameters) -> tuple[Constraint, ...]:
        """See `MotionModel`."""
        return (*self._carrier.path_constraints(parameters), Hanging(self._rope, parameters.clearance.min))

    def dynamics(
        self, checker: Checker, parameters: Parameters, limits: Limits, ends: Array, swings: Array | None
    ) -> Dynamics:
        """See `MotionModel`. The load's margin is padded only as far as both ends leave room."""
        least = parameters.clearance.min
        room = float(Hanging(self._rope, least).gaps(checker.geometry, ends)[0].min())
        margin = min(least + _PADDING, (least + room) / 2)
        distances = LoadDistances(
            margin=margin,
            comfort=max(parameters.clearance.comfort + _STOP_SWING, margin + 1e-4),
            mover_margin=swing_rule(self._arm, parameters, self.swing_at_rest()).mover_margin,
        )
        if swings is None:
            swings = np.array([self.swing_at_rest()] * len(LENGTHS))
        carrier = self._carrier.dynamics(checker, parameters, limits, ends, swings)
        return LoadDynamics(carrier, self._rope, distances, swings)

    def rolling_constraints(self, scaling: float) -> tuple[LoadConstraint, ...]:
        """See `MotionModel`."""
        return self._carrier.rolling_constraints(scaling)

    def swing_constraints(self, parameters: Parameters, swing: Array | None) -> tuple[Swing, ...]:
        """There are none for rules that are told of no `swing`, which judge only where the robot is."""
        return () if swing is None else (swing_rule(self._arm, parameters, swing),)

    def separation_constraints(
        self, of_links: Separation, swinging: Sequence[Swing]
    ) -> tuple[LoadSeparation, ...]:
        """See `MotionModel`."""
        return tuple(LoadSeparation(of_links, each) for each in swinging)

    def waiting_distance(self, parameters: Parameters, q: Array) -> float:
        """A person has to keep farther from the load than from a link, and the load hangs below the links."""
        if not parameters.separation.enabled:
            return 0.0
        return parameters.separation.speed * (HEAD_START + _CREEPING) + rope_length(self._rope, q)

    def hidden_depth(self, parameters: Parameters) -> float:
        """A load is lowered behind things, where a camera beside them does not look."""
        return parameters.points.hidden_depth

    def load_gaps(self, checker: Checker, q: Array, hung: Sequence[Shape], reach: float) -> Array:
        """See `MotionModel`."""
        obstacles = checker.scene.shapes
        gaps = np.full(len(obstacles), reach)
        is_cloud = obstacles["core"] == Core.FIELD
        bounds = np.linalg.norm(obstacles["half"], axis=1) + obstacles["radius"]
        for shape, packed in zip(hung, pack(hung)):
            apart = np.linalg.norm(obstacles["position"] - shape.position, axis=1) - bounds - shape.bound
            for index in np.argsort(apart):
                if apart[index] > gaps.min():
                    break
                if not is_cloud[index]:
                    gaps[index] = min(gaps[index], separation_within(packed, obstacles[index], reach)[0])
        if is_cloud.any():  # it is measured as if the load hung straight
            (gap,), (column,), _ = Hanging(self._rope, 0.0).gaps(checker.geometry, q[None])
            if column >= checker.first_obstacle and is_cloud[column - checker.first_obstacle]:
                gaps[column - checker.first_obstacle] = gap
        return gaps

    def overlaps(
        self, geometry: Geometry, q: Array, swing: Array | None, obstacles: Iterable[int]
    ) -> list[int]:
        """See `MotionModel`."""
        if swing is None:
            return []
        pivots = pivots_of(geometry.bodies, self._rope, q[None])
        shapes = self._rope.shapes.copy()
        hang(shapes, pivots[0], load_positions(pivots, swing[None])[0])
        others = geometry.obstacles
        solids = (index for index in obstacles if others["core"][index] != Core.FIELD)
        return [
            index
            for index in solids
            if any(separation_within(each, others[index], 0.0)[0] < 0 for each in shapes)
        ]
