"""The arm and its obstacles in PyBullet, which also judges contact, by its own geometry."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.perception.swing import LOAD, ROPE
from mhp_planner_ros.robot.drive import CHASSIS
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.rope import ROPE_RADIUS
from mhp_planner_ros.robot.tree import leader, locked_value
from mhp_planner_ros.simulation.judging.own_pairs import OwnPairs
from mhp_planner_ros.simulation.solids import create_body


@contextmanager
def _quiet() -> Iterator[None]:
    """PyBullet prints from C."""
    sys.stdout.flush()
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    with Path(os.devnull).open("w") as nowhere:
        for stream in saved:
            os.dup2(nowhere.fileno(), stream)
        try:
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            for stream, copy in saved.items():
                os.dup2(copy, stream)
                os.close(copy)


with _quiet():
    import pybullet
    from pybullet_utils.bullet_client import BulletClient

_INERTIAL = (
    '<inertial><mass value="0.001"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>'
)
_MESH_REACH = 2.0  # metres, over the root of a mesh's number of triangles
_TREAD = 0.02  # metres, which cover the margins of PyBullet's bounding boxes too
_LIGHTER = 0.3
_FORCE = 1e9  # the driver's own controller holds any velocity


class _Client(BulletClient):
    """PyBullet's own client binds a function anew for each call."""

    def __getattr__(self, name: str) -> Any:
        attribute = super().__getattr__(name)
        if name != "disconnect":
            setattr(self, name, attribute)
        return attribute


class Touch(NamedTuple):
    """A link or held object near something else. In contact, `closing` is its speed towards that, in m/s."""

    link: str
    other: str
    distance: float
    closing: float


class Bullet:
    """One PyBullet world. Obstacles report contact and do not push the arm."""

    def __init__(self, robot: Robot, start: Array, period: float, window: bool = False) -> None:
        if window and not (os.environ.get("DISPLAY") or sys.platform != "linux"):
            raise MhpError("the PyBullet window needs a display; DISPLAY is not set")
        with _quiet():
            self.client: Any = _Client(pybullet.GUI if window else pybullet.DIRECT)
            self._arm = self._load(robot)
        client, self._robot = self.client, robot
        client.setPhysicsEngineParameter(
            fixedTimeStep=period, numSolverIterations=1000, solverResidualThreshold=1e-18
        )
        infos = [client.getJointInfo(self._arm, i) for i in range(client.getNumJoints(self._arm))]
        joints = {info[1].decode(): info[0] for info in infos if info[2] != pybullet.JOINT_FIXED}
        self._link_names = {-1: robot.urdf.root} | {info[0]: info[12].decode() for info in infos}
        self._links = {name: index for index, name in self._link_names.items()}
        self._planned, self._driven = [joints[name] for name in robot.joint_names], list(joints.values())
        self._gearing = np.zeros((len(joints), len(start)))
        self._followers = {index: leader(robot.urdf, robot.urdf.joints[name]) for name, index in joints.items()}
        for row, index in enumerate(joints.values()):
            source, multiplier, offset = self._followers[index]
            if source in robot.joint_names:
                self._gearing[row, robot.joint_names.index(source)] = multiplier
            else:
                offset += multiplier * locked_value(robot.urdf.joints[source], robot.locked)
            client.resetJointState(self._arm, index, self._gearing[row] @ start + offset)
        self._lighten(infos)
        moved = {index for index, gearing in zip(self._driven, self._gearing) if gearing.any()}
        self._own = OwnPairs(client, self._arm, moved, self._links, robot)
        self._moving, self._chassis, self._floor = self._own.moving, set[int](), -np.inf
        if robot.drive is not None:  # its wheels stand on the floor
            self._chassis = {
                self._links[name] for name, link in robot.tree.links.items() if link.body == CHASSIS
            }
            solid = self._chassis & set(self._moving)
            self._floor = min((client.getAABB(self._arm, link)[0][2] for link in solid), default=0.0) + _TREAD
        for index in self._driven:  # or PyBullet's end stops would hide a joint that overruns its range
            client.changeDynamics(self._arm, index, jointLowerLimit=-_FORCE, jointUpperLimit=_FORCE)
        self._bodies: dict[str, tuple[int, Shape]] = {}
        self._boxes: dict[str, Any] = {}
        self._box_table: Array | None = None
        self._held: dict[str, Shape] = {}
        self._moves = False
        self._q: Array | None = None

    def close(self) -> None:
        """End the world."""
        self.client.disconnect()

    def step(self, velocity: Array) -> Array:
        """Drive the joints at `velocity` for one period. Returns their positions after it."""
        if not velocity.any() and self._q is not None:
            if self._moves:
                self._hold_still()
            self._moves = False
            return self._q
        self._moves, forces = True, [_FORCE] * len(self._driven)
        self.client.setJointMotorControlArray(
            self._arm,
            self._driven,
            pybullet.VELOCITY_CONTROL,
            targetVelocities=self._gearing @ velocity,
            forces=forces,
        )
        self.client.stepSimulation()
        q = self._q = np.array([state[0] for state in self.client.getJointStates(self._arm, self._planned)])
        for name, shape in self._held.items():
            self._put(name, self._robot.carried(shape, q))
        return q

    def put_at(self, q: Array) -> None:
        """Put the planned joints there at once."""
        for index, (source, multiplier, offset) in self._followers.items():
            if source in self._robot.joint_names:
                value = multiplier * q[self._robot.joint_names.index(source)] + offset
                self.client.resetJointState(self._arm, index, value, 0.0)

    def set_fingers(self, values: Mapping[str, float]) -> None:
        """Put joints that are not planned at these values."""
        for index, (source, multiplier, offset) in self._followers.items():
            if source in values:
                self.client.resetJointState(self._arm, index, multiplier * values[source] + offset, 0.0)

    def gripper(self, tool: str = "") -> set[str]:
        """The names of the links that move with a tool, its fingers among them, and of what is held."""
        return {*self._own.carried_with(self._links[tool or self._robot.tool]), *self._held}

    def place(self, name: str, shape: Shape) -> None:
        """Add an obstacle, move one, or put down a held object."""
        if self._held.pop(name, None):
            self._own.release(name)
            if shape.surface is not None:  # it was its hull
                self._delete(name)
        self._boxes[name], self._box_table = self.client.getAABB(self._put(name, shape)), None

    def remove(self, name: str) -> None:
        """Take an obstacle away."""
        self._delete(name)
        del self._boxes[name]
        self._box_table = None

    def hold(self, name: str, shape: Shape, q: Array) -> None:
        """Fix a shape, given in the tool's frame, to the tool."""
        self._held[name], self._box_table = shape, None
        if self._boxes.pop(name, None) and shape.surface is not None:
            self._delete(name)
        self._own.hold(
            name, self._put(name, self._robot.carried(shape, q)), self._links[shape.link or self._robot.tool]
        )

    def touches(self, reach: float) -> Iterator[Touch]:
        """What is within `reach` of the moving links and the held objects."""
        client = self.client
        if not self._boxes:
            return
        if self._box_table is None:
            self._box_table = np.array(list(self._boxes.values()))
        names = list(self._boxes)
        held = {self._bodies[name][0]: name for name in self._held}
        for body, links in {self._arm: self._moving, **{body: [-1] for body in held}}.items():
            boxes = np.array([client.getAABB(body, link) for link in links]).reshape(-1, 1, 2, 3)
            apart = np.maximum(boxes[:, :, 0] - self._box_table[:, 1], self._box_table[:, 0] - boxes[:, :, 1])
            for row, column in np.argwhere(apart.max(axis=2) < reach):
                other = names[column]
                if (
                    body == self._arm
                    and links[row] in self._chassis
                    and self._box_table[column, 1, 2] < self._floor
                ):
                    continue
                solid = self._bodies[other][0]
                points = client.getClosestPoints(body, solid, self._reach_for(other, reach), links[row])
                for point in sorted(points, key=lambda each: each[8])[:1]:
                    link = (
                        self._links[self._held[held[body]].link or self._robot.tool]
                        if body in held
                        else links[row]
                    )
                    if point[8] < 0:
                        point = (
                            *point[:8],
                            min(self._own.surfaces.distance((body, links[row]), (solid, -1), point[8]), 0.0),
                        )
                    yield self._touch(held.get(body) or self._link_names[link], other, link, point)

    def load_touches(self, load: Shape, pivot: Array, velocity: Array, reach: float) -> Iterator[Touch]:
        """What is within `reach` of a suspended load, and what its rope goes through."""
        client, body, speed = self.client, self._put(LOAD, load), float(np.linalg.norm(velocity))
        hook = set(self._own.carried_with(self._links[self._robot.tool]))
        for point in client.getClosestPoints(body, self._arm, 0.0):
            if self._link_names[point[4]] not in hook:
                yield Touch(LOAD, self._link_names[point[4]], point[8], speed)
        self._put_rope(pivot, load.position)
        for name in self._boxes:
            for ours, within in ((LOAD, self._reach_for(name, reach)), (ROPE, 0.0)):
                for point in client.getClosestPoints(self._bodies[ours][0], self._bodies[name][0], within):
                    yield Touch(ours, name, point[8], -float(velocity @ point[7]))

    def self_touches(self) -> Iterator[Touch]:
        """The links that overlap each other or a held object."""
        for link, other, distance in self._own.overlaps():
            yield Touch(link, other, distance, 0.0)

    def _put_rope(self, pivot: Array, load: Array) -> None:
        """A body cannot change its size, so a hoist's rope is made anew every centimetre."""
        rope = Shape.between(pivot, load, ROPE_RADIUS / 2)
        if ROPE in self._bodies and abs(self._bodies[ROPE][1].half[2] - rope.half[2]) > 0.005:
            self._delete(ROPE)
        self._put(ROPE, rope)

    def _hold_still(self) -> None:
        """Bullet's motors are solved by iteration, whose remainder would let a stopped arm creep."""
        for index, state in zip(self._driven, self.client.getJointStates(self._arm, self._driven)):
            self.client.resetJointState(self._arm, index, state[0], targetVelocity=0.0)

    def _touch(self, name: str, other: str, link: int, point: tuple[Any, ...]) -> Touch:
        if point[8] > 0:
            return Touch(name, other, point[8], 0.0)
        state = self.client.getLinkState(self._arm, link, computeLinkVelocity=True)
        velocity = state[6] + np.cross(state[7], np.subtract(point[5], state[0]))
        return Touch(name, other, point[8], -float(velocity @ point[7]))

    def _put(self, name: str, shape: Shape) -> int:
        if name not in self._bodies:
            self._bodies[name] = create_body(self.client, shape, name in self._held), shape
            if shape.surface is not None:
                self._own.surfaces.add(self._bodies[name][0], shape, name in self._held)
        body = self._bodies[name][0]
        self.client.resetBasePositionAndOrientation(body, shape.position, quaternion(shape.pose))
        return body

    def _delete(self, name: str) -> None:
        body, _ = self._bodies.pop(name)
        self._own.surfaces.remove(body)
        self.client.removeBody(body)

    def _reach_for(self, name: str, reach: float) -> float:
        """PyBullet measures to every triangle within reach."""
        mesh = self._bodies[name][1].surface
        return reach if mesh is None else min(reach, max(_MESH_REACH / len(mesh.triangles) ** 0.5, 0.005))

    def _lighten(self, infos: list[Any]) -> None:
        """Make each body lighter than its parent, or the motors' solver fails where two joints line up."""
        masses = {-1: 1.0}
        for index, _, kind, *_, parent in infos:
            mass = masses[index] = max(
                masses[parent] * (1 if kind == pybullet.JOINT_FIXED else _LIGHTER), 1e-10
            )
            self.client.changeDynamics(self._arm, index, mass=mass, localInertiaDiagonal=[mass] * 3)
        for index in masses:
            self.client.changeDynamics(self._arm, index, linearDamping=0, angularDamping=0)

    def _load(self, robot: Robot) -> int:
        xml = ElementTree.fromstring(robot.urdf.text)
        xml[:] = [child for child in xml if child.tag in ("link", "joint", "material")]
        for joint in xml.findall("joint"):
            joint[:] = [child for child in joint if child.tag != "dynamics"]
        for link in xml.findall("link"):
            shapes = [child for child in link if child.tag in ("visual", "collision") and _locate(robot, child)]
            link[:] = [ElementTree.fromstring(_INERTIAL), *shapes]
        flags = pybullet.URDF_USE_IMPLICIT_CYLINDER
        with tempfile.TemporaryDirectory() as folder:
            ElementTree.ElementTree(xml).write(path := Path(folder, "robot.urdf"))
            try:
                pose = robot.T_world_root[:3, 3], quaternion(robot.T_world_root)
                return self.client.loadURDF(str(path), *pose, useFixedBase=True, flags=flags)
            except pybullet.error:
                raise InputError(
                    "robot: PyBullet cannot load the URDF; its meshes must be STL, OBJ or DAE"
                ) from None


def _locate(robot: Robot, shape: ElementTree.Element) -> bool:
    """Give a visual or a collision its mesh's full path. False if the mesh is missing."""
    mesh = shape.find("geometry/mesh")
    if mesh is None:
        return True
    path = robot.urdf.locate(mesh.get("filename", ""))
    mesh.set("filename", str(path))
    return path is not None and path.suffix.lower() in (".stl", ".obj", ".dae")
