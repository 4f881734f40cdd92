"""MoveIt's messages have no wheel. Where they are not installed, plain objects with their fields stand in."""

from types import SimpleNamespace

from geometry_msgs.msg import Point, Pose
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

try:
    from moveit_msgs.msg import (
        AllowedCollisionMatrix,
        AttachedCollisionObject,
        CollisionObject,
        PlanningScene,
        PlanningSceneWorld,
        RobotState,
    )
    from octomap_msgs.msg import Octomap, OctomapWithPose
    from shape_msgs.msg import SolidPrimitive
except ImportError:
    AttachedCollisionObject = CollisionObject = PlanningScene = PlanningSceneWorld = SimpleNamespace
    AllowedCollisionMatrix = Octomap = OctomapWithPose = RobotState = SolidPrimitive = SimpleNamespace


def pose(*position):
    return Pose(position=Point(**dict(zip("xyz", map(float, position)))))


def collision_object(operation, place=(), cans=0, poses=(), name="can"):
    return CollisionObject(
        id=name,
        operation=bytes([operation]),
        header=Header(frame_id="world"),
        pose=pose(*place),
        primitives=[SolidPrimitive(type=3, dimensions=[0.4, 0.1])] * cans,
        primitive_poses=[pose(*each) for each in poses],
        **{key: [] for key in ("meshes", "mesh_poses", "planes", "plane_poses")},
    )


def attached_object(link, message, weight=0.0):
    return AttachedCollisionObject(link_name=link, object=message, weight=weight)


def planning_scene(is_diff, objects=(), attached=(), voxels=()):
    joints, octomap = JointState(name=[] if is_diff else ["elbow_joint"]), Octomap(id="", data=list(voxels))
    return PlanningScene(
        is_diff=is_diff,
        link_padding=[],
        allowed_collision_matrix=AllowedCollisionMatrix(
            entry_names=[], entry_values=[], default_entry_names=[], default_entry_values=[]
        ),
        robot_state=RobotState(is_diff=is_diff, joint_state=joints, attached_collision_objects=list(attached)),
        world=PlanningSceneWorld(collision_objects=list(objects), octomap=OctomapWithPose(octomap=octomap)),
    )
