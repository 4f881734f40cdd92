"""Collision checkers for the present scene, rebuilt only where it has changed."""

from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.parameters import ClearanceSettings
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.world.scene import Scene


class Surroundings:
    """Attributes:
    fixed: The arm among the obstacles that have not been seen to move.
    still: Among those and the movers that rest.
    everything: Among all.
    """

    def __init__(self, arm: ArmModel, clearance: ClearanceSettings, scene: Scene) -> None:
        self._clearance = clearance
        self.fixed = self.still = self.everything = Checker(arm, scene.fixed(), clearance.min, clearance.self)
        self.update(arm, scene)

    def update(self, arm: ArmModel, scene: Scene) -> None:
        """Take in a new scene, or an arm that has changed."""
        if arm is not self.fixed.arm or not self.fixed.scene.same_shapes(scene.fixed()):
            self.fixed = self.still = Checker(arm, scene.fixed(), self._clearance.min, self._clearance.self)
        if not self.still.scene.same_shapes(scene.still()):
            self.still = self.fixed.with_scene(scene.still()) if scene.resting else self.fixed
        self.everything = self.fixed.with_scene(scene) if len(scene.motions) else self.fixed
