"""What a guide is asked, and what it answers. A task holds all that is needed, so a guide can restart."""

from typing import NamedTuple, Protocol

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.robot.model import ArmModel
from mhp_planner_ros.safety.margins import checker_for
from mhp_planner_ros.settings.parameters import Parameters


class GuideTask(NamedTuple):
    """One round of searching for a short path among still obstacles.

    Attributes:
        number: Counts up; the result repeats it.
        goals: Configurations of which any will do, shape (count, joints).
        incumbent: The waypoints of the best path from `start` so far; none in a first round.
        effort: How many rounds have failed to find any path. Each should try harder.
        is_final: Whether no later round will improve the path, which must then depend on the task alone.
    """

    number: int
    parameters: Parameters
    arm: ArmModel
    limits: Limits
    scene: Scene
    start: Array
    goals: Array
    incumbent: Array
    effort: int = 0
    seed: int = 0
    is_final: bool = False

    @property
    def rate(self) -> float:
        """The planner's."""
        return self.parameters.rate

    def checker(self) -> Checker:
        """The arm among the task's obstacles."""
        return checker_for(self.arm, self.scene, self.parameters)


class GuideResult(NamedTuple):
    """The waypoints of a free path from the task's start to one of its goals; none if none was found."""

    number: int
    waypoints: Array
    found_by: str = ""


class Guide(Protocol):
    """A way to find paths: one value of `guide.method`.

    Attributes:
        found_by: The search that has found its last path, as a record's `routes` name it.
    """

    found_by: str

    def find(self, task: GuideTask) -> Array:
        """The waypoints of a free path, or an array of none."""
