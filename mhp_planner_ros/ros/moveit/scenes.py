"""Write the planner's listing of MoveIt's objects as `moveit_msgs`. Importing this needs that package."""

from typing import Any

from geometry_msgs.msg import Point
from moveit_msgs import msg
from sensor_msgs.msg import JointState
from shape_msgs.msg import Mesh, MeshTriangle, Plane, SolidPrimitive
from std_msgs.msg import Header

from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.messages.collision_objects import MESH, PLANE
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.planning_scene import ListedObject
from mhp_planner_ros.ros.messages.poses import pose_message
from mhp_planner_ros.ros.moveit.inquiries import SCENE_NAME, SceneListing


def scene_message(listing: SceneListing) -> Any:
    """A whole `PlanningScene`; or, for a listing without its objects, a change of the joints alone."""
    is_diff = listing.objects is None
    joints = JointState(name=listing.joints.names, position=listing.joints.positions.tolist())
    joints.header.stamp = stamp_message(clock.now())
    scene = msg.PlanningScene(name=SCENE_NAME, robot_model_name=listing.robot, is_diff=is_diff)
    scene.robot_state = msg.RobotState(joint_state=joints, is_diff=is_diff)
    scene.link_padding = [msg.LinkPadding(link_name=link, padding=value) for link, value in listing.paddings]
    for each in listing.objects or ():
        if each.is_attached:
            attached = msg.AttachedCollisionObject(
                link_name=each.frame, object=_object_message(each), weight=each.weight
            )
            scene.robot_state.attached_collision_objects.append(attached)
        else:
            scene.world.collision_objects.append(_object_message(each))
    return scene


def _object_message(listed: ListedObject) -> Any:
    message = msg.CollisionObject(
        id=listed.name, header=Header(frame_id=listed.frame), pose=pose_message(listed.pose)
    )
    for (kind, numbers, faces), place in zip(listed.solids, listed.places):
        if kind == MESH:
            vertices = [Point(x=x, y=y, z=z) for x, y, z in numbers.tolist()]
            triangles = [MeshTriangle(vertex_indices=face) for face in faces.astype("uint32")]
            message.meshes.append(Mesh(vertices=vertices, triangles=triangles))
            message.mesh_poses.append(pose_message(place))
        elif kind == PLANE:
            message.planes.append(Plane(coef=numbers))
            message.plane_poses.append(pose_message(place))
        else:
            message.primitives.append(SolidPrimitive(type=kind, dimensions=numbers.tolist()))
            message.primitive_poses.append(pose_message(place))
    message.subframe_names = [name for name, _ in listed.subframes]
    message.subframe_poses = [pose_message(pose) for _, pose in listed.subframes]
    return message
