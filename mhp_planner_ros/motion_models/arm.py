"""The motion model of a plain arm. The others add to it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import scipy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.contacts import Geometry
from mhp_planner_ros.constraints.constraint import Constraint, LoadConstraint
from mhp_planner_ros.constraints.separation import Separation
from mhp_planner_ros.constraints.swing import Swing
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion.trajectory import Trajectory
from mhp_planner_ros.motion_models.base_ways import BaseWay
from mhp_planner_ros.motion_models.load_separation import LoadSeparation
from mhp_planner_ros.motion_models.residuals.dynamics import INDEPENDENT_JOINTS, Dynamics
from mhp_planner_ros.perception.swing import LoadEstimator
from mhp_planner_ros.settings.parameters import Parameters


class MotionModel:
    """Each joint can move by itself, and nothing moves once they all stand.

    A `swing` is the state of what the joints do not control: see `motion.pendulum`. A plain arm's is None.

    Attributes:
        needs_band: Whether only a timed elastic band can plan its motions.
        roams: Whether it drives over the floor, where a band finds its own ways round the obstacles.
        acceleration_share: That of the limits which a band may use.
        duration_backoff: How many times as long a first band is made after each that has failed.
        finest_tolerance: The radians within which a free way can be asked to bring each joint, at best.
        guarantees: Sentences on what it keeps clear besides the robot's links, for `mhp check`.
    """

    needs_band = False
    roams = False
    acceleration_share = 1.0
    duration_backoff = 1.0
    finest_tolerance = 0.0
    guarantees: tuple[str, ...] = ()

    def swing_at_rest(self) -> Array | None:
        """The `swing` of a robot that has long stood still."""
        return None

    def load_estimator(self) -> LoadEstimator:
        """A new one, which gives the `swing` from how the robot moves."""
        return LoadEstimator()

    def unrest(self, q: Array, swing: Array | None) -> str:
        """What would still move if the joints stood at `q`, in words; or nothing."""
        return ""

    def sway(self, q: Array, angle: float) -> float:
        """The metres by which a small `angle` of swing, in radians, takes a load aside."""
        return 0.0

    def executable(self, motion: Trajectory) -> Trajectory:
        """A proposed motion, without any correction that the robot could not make."""
        return motion

    def gap(self, positions: Array, goal: Array) -> float:
        """The most that any joint has yet to go to the goal, in one configuration or in several."""
        return float(np.abs(positions - goal).max())

    def base_ways(self, q: Array, track: Callable[[], Array]) -> Iterator[BaseWay]:
        """The ways on which its base may accompany a tool from `q`. See `base_ways` for `track`."""
        return iter(())

    def refusal_of_path(self, path: "scipy.interpolate.PPoly") -> str:
        """Why it could not follow a path at any speed; or nothing. The path gives the joints by arc length."""
        return ""

    def top_rates(self, points: Array, slopes: Array, limits: Limits) -> Array | float:
        """The top speeds along a path that it adds to the joints' `limits`, at points with these slopes."""
        return math.inf

    def path_limits(self, limits: Limits) -> Limits:
        """The joints' limits for timing a path, so that it keeps its own too."""
        return limits

    def realigned(self, points: Array, nearest: Array, q: Array, is_slow: bool) -> Array | None:
        """New poses of the base for a path's `points`, if it is off their `nearest` and cannot get back."""
        return None

    def path_constraints(self, parameters: Parameters) -> tuple[Constraint, ...]:
        """The constraints on where the robot may be."""
        return ()

    def dynamics(
        self, checker: Checker, parameters: Parameters, limits: Limits, ends: Array, swings: Array | None
    ) -> Dynamics:
        """What it adds to a band that joins two `ends` within `limits`, and begins with these `swings`."""
        return INDEPENDENT_JOINTS

    def rolling_constraints(self, scaling: float) -> tuple[LoadConstraint, ...]:
        """The constraints on how it can move at all, at a speed `scaling`. Every stop keeps them."""
        return ()

    def swing_constraints(self, parameters: Parameters, swing: Array | None) -> tuple[Swing, ...]:
        """The constraints on the way of a load that swings."""
        return ()

    def separation_constraints(
        self, of_links: Separation, swinging: Sequence[Swing]
    ) -> tuple[LoadSeparation, ...]:
        """Speed and separation monitoring for what swings, from the rule for the robot's links."""
        return ()

    def waiting_distance(self, parameters: Parameters, q: Array) -> float:
        """The metres by which a mover that holds the robot up may be farther off than for a plain arm."""
        return 0.0

    def hidden_depth(self, parameters: Parameters) -> float:
        """The metres behind a surface that count as its body, where no camera sees them."""
        return 0.0

    def load_gaps(self, checker: Checker, q: Array, hung: Sequence[Shape], reach: float) -> Array:
        """For each obstacle, the distance from the `hung` shapes, up to `reach`. The least is exact."""
        return np.full(len(checker.scene.names), reach)

    def overlaps(
        self, geometry: Geometry, q: Array, swing: Array | None, obstacles: Iterable[int]
    ) -> list[int]:
        """The obstacles, among some, that a swinging load is in."""
        return []
