"""Which way a motion goes round the obstacles.

In the plane, the angle that a path sweeps around an obstacle tells its homology class. In space that angle
becomes a vector: passing left and passing right give opposite vectors, passing above gives one at right
angles to both. It is taken for the tool, against where each obstacle is expected at the time, so that
passing in front of a mover and passing behind it differ too.
"""

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.collision.scene import Scene
from mhp_planner_ros.robot.inverse_kinematics import tool_states
from mhp_planner_ros.robot.model import ArmModel

_DISTINCT = 1.5  # radians between the swept angles of two classes
_NEAR = 0.8  # metres: obstacles that no motion comes this near tell nothing


def signatures(arm: ArmModel, scene: Scene, dt: float, motions: Array) -> Array:
    """The swept angles of motions, shape (count, knots, joints), about each near obstacle: (count, near, 3)."""
    count, knots, joints = motions.shape
    tools = tool_states(arm, motions.reshape(-1, joints))[0][:, :3, 3].reshape(count, knots, 1, 3)
    centres = np.repeat(scene.shapes["position"][None], knots, axis=0)
    times = np.minimum(dt * np.arange(knots)[:, None], scene.predictions["duration"])
    centres[:, scene.fixed_count :] += times[..., None] * scene.predictions["velocity"]
    middle = tools.mean(axis=(0, 1))
    spread = np.linalg.norm(tools - middle, axis=-1).max()
    near = np.linalg.norm(centres - middle, axis=-1).min(axis=0) < spread + _NEAR
    rays = tools - centres[:, near]
    rays /= np.maximum(np.linalg.norm(rays, axis=-1, keepdims=True), 1e-9)
    return np.cross(rays[:, :-1], rays[:, 1:]).sum(axis=1)


def same_class(a: Array, b: Array) -> bool:
    """Whether two rows of `signatures` go the same way round every obstacle."""
    return bool(np.linalg.norm(a - b, axis=-1).max(initial=0) < _DISTINCT)
