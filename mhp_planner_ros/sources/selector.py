"""Which motion source leads the arm."""

from __future__ import annotations

import copy

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.moving.frame_motion import FrameMotion
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.motion_models import motion_model_of
from mhp_planner_ros.paths.blended_path import BlendedPath
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.scheduling.shared_worker import SharedWorker
from mhp_planner_ros.scheduling.workers import Worker
from mhp_planner_ros.search.explore.explorer import ExploreResult, ExploreTask
from mhp_planner_ros.search.explore.pool import Pool
from mhp_planner_ros.search.task import GuideResult, GuideTask
from mhp_planner_ros.settings.parameters import Parameters
from mhp_planner_ros.sources.band.route import BandRoute
from mhp_planner_ros.sources.band.source import BandSource
from mhp_planner_ros.sources.frame.route import FramePath, FrameRoute
from mhp_planner_ros.sources.frame.source import FrameSource
from mhp_planner_ros.sources.guidance.client import GuideClient
from mhp_planner_ros.sources.guidance.free import FreeGuidance
from mhp_planner_ros.sources.guidance.waypoints import WaypointGuidance
from mhp_planner_ros.sources.horizon.moving_horizon import MovingHorizon
from mhp_planner_ros.sources.horizon.source import HorizonSource
from mhp_planner_ros.sources.repeat.memory import TripMemory
from mhp_planner_ros.sources.repeat.route import RepeatingGuidance
from mhp_planner_ros.sources.repeat.source import RepeatingSource
from mhp_planner_ros.sources.route import FreeRoute, Route
from mhp_planner_ros.sources.settings import SourceSettings
from mhp_planner_ros.sources.source import MotionSource
from mhp_planner_ros.sources.tool_path.route import PathRoute
from mhp_planner_ros.sources.tool_path.source import ToolPathSource


class SourceSelector:
    """Makes the source for each kind of segment, and holds what all sources share.

    Attributes:
        active: The source that leads the arm now.
        horizon: The solver and its last solution.
        memory: The ways that the arm has gone before.
    """

    def __init__(
        self,
        parameters: Parameters,
        limits: Limits,
        guide: Worker[GuideTask, GuideResult] | None,
        explorers: Worker[ExploreTask, ExploreResult],
        seed: int,
    ) -> None:
        self._shared_guide = None if guide is None else SharedWorker(guide)
        self._shared_explorers = SharedWorker(explorers)
        self._seed = seed
        self.memory = TripMemory()
        self.horizon = MovingHorizon(parameters, limits, self._new_pool(parameters))
        self._begin(parameters, limits)

    def _begin(self, parameters: Parameters, limits: Limits) -> None:
        self._settings = SourceSettings(parameters, limits)
        guide = None if self._shared_guide is None else self._shared_guide.client()
        self._guide = GuideClient(guide, self._settings, self._seed)
        self._free_uses_band = False
        self._free = self._new_free_source()
        self.active: MotionSource[Route] = self._free

    @property
    def limits(self) -> Limits:
        """The joints' limits, with the velocities of the goal's pace."""
        return self._settings.limits

    def sibling(self, limits: Limits) -> SourceSelector:
        """The sources for a further goal. They share the guide, the explorers and the slowly built solver."""
        parameters = self._settings.parameters
        other = copy.copy(self)
        other.horizon = self.horizon.sibling(self._new_pool(parameters))
        other._begin(parameters, limits)
        return other

    def configure(self, parameters: Parameters, limits: Limits) -> None:
        """Take other parameters or limits. The active source goes on with them."""
        self._settings.parameters = parameters
        self._settings.limits = limits
        self.horizon.prepare_for(parameters, limits)

    def go_freely(self, arm: ArmModel) -> FreeRoute:
        """Activate the source that finds its own way for this robot, and return its route.

        If that source is active already it stays, since it keeps its path to a goal that has only moved.
        """
        needs_band = motion_model_of(arm).needs_band
        if self.active is not self._free or needs_band != self._free_uses_band:
            self._free_uses_band = needs_band
            self._free = self._new_free_source()
            self.active = self._free
        return self._free.route

    def follow_waypoints(self, waypoints: Array, q: Array) -> None:
        """Activate a source that goes from `q` along a client's waypoints, and round what blocks them."""
        self.active = HorizonSource(WaypointGuidance(self._settings, self._guide, waypoints, q), self.horizon)

    def follow_path(self, arm: ArmModel, path: BlendedPath, arc: float = 0.0) -> PathRoute:
        """Activate a source that never leaves `path`, from the arc length `arc` on. Returns its route."""
        route = PathRoute(self._settings, arm, path, arc)
        self.horizon.clear()
        self.active = ToolPathSource(route)
        return route

    def follow_frame(self, path: FramePath, motion: FrameMotion, q: Array) -> FrameRoute:
        """Activate a source that keeps the tool on a path in a frame that may move. Returns its route."""
        route = FrameRoute(self._settings, path, motion, q)
        self.horizon.clear()
        self.active = FrameSource(route)
        return route

    def _new_pool(self, parameters: Parameters) -> Pool:
        return Pool(parameters, self._shared_explorers.client(), self._seed)

    def _new_free_source(self) -> MotionSource[FreeRoute]:
        parameters = self._settings.parameters
        if (
            self._guide.exists
            and parameters.direct
            and parameters.guide.follow_path
            and not self._free_uses_band
        ):
            repeating = RepeatingGuidance(self._settings, self._guide, self.memory)
            return RepeatingSource(repeating, self.horizon, self._settings, self.memory)
        guidance = FreeGuidance(self._settings, self._guide)
        if not self._free_uses_band:
            return HorizonSource(guidance, self.horizon)
        self.horizon.clear()
        return BandSource(BandRoute(self._settings, guidance, self._seed))
