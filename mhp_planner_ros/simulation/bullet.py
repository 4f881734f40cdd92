"""The arm and its obstacles in PyBullet, which also judges contact, by its own geometry."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.geometry.poses import inverse, quaternion
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.robot.drive import CHASSIS
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.rope import LOAD, ROPE, ROPE_RADIUS
from mhp_planner_ros.robot.tree import leader, locked_value
from mhp_planner_ros.simulation.contacts.crossings import Crossing, outline
from mhp_planner_ros.simulation.contacts.exact import ExactSolid, Gap
from mhp_planner_ros.simulation.contacts.link_shapes import LinkShapes, link_shapes, write_urdf
from mhp_planner_ros.simulation.contacts.own_pairs import OwnPairs
from mhp_planner_ros.simulation.contacts.surfaces import OVERLAPS, Solid, bounding_boxes, pose_of
from mhp_planner_ros.simulation.merged_links import with_few_links
from mhp_planner_ros.simulation.solids import create_body


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence standard output and error at the level of file descriptors, since PyBullet prints from C."""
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

_MESH_REACH = 0.005  # metres within which PyBullet measures to a mesh, since it takes every triangle there
_STRIDE = 0.05  # metres that a link and an obstacle close at most from one look to the next
_THIN = 0.01  # metres: what is thinner might pass a surface between two looks
_TREAD = 0.02  # metres, which cover the margins of PyBullet's bounding boxes too
_LIGHTER = 0.3
_FORCE = 1e9  # the driver's own controller holds any velocity


class _Client(BulletClient):
    """A `BulletClient` that caches its bound functions. PyBullet's own binds one anew for each call."""

    def __getattr__(self, name: str) -> Any:
        attribute = super().__getattr__(name)
        if name != "disconnect":
            setattr(self, name, attribute)
        return attribute


_ROPE_START = 0.4  # metres from its pivot, within which a rope may be inside a wrist or a trolley


class _Hanging(Enum):
    """The keys of a suspended load's bodies, which no obstacle's name can equal."""

    LOAD_BODY = LOAD
    ROPE_BODY = ROPE


class Touch(NamedTuple):
    """A link or held object near something else.

    Attributes:
        closing: In contact, its speed towards that, in m/s.
        places: Where it is in a mesh, or has gone through a surface, in the world.
        normal: In contact, the direction in which it is pushed.
    """

    link: str
    other: str
    distance: float
    closing: float
    places: tuple[tuple[float, ...], ...] = ()
    normal: tuple[float, ...] = (0.0, 0.0, 0.0)


class Bullet:
    """One PyBullet world. Obstacles report contact and do not push the arm."""

    def __init__(
        self, robot: Robot, start: Array, period: float, window: bool = False, has_cameras: bool = True
    ) -> None:
        if window and not (os.environ.get("DISPLAY") or sys.platform != "linux"):
            raise MhpError("the PyBullet window needs a display; DISPLAY is not set")
        self._robot = robot
        robot, hosts = with_few_links(robot)
        shapes = {link: link_shapes(robot, link) for link in robot.urdf.collisions}
        with _quiet():
            self.client: Any = _Client(pybullet.GUI if window else pybullet.DIRECT)
            self._arm = self._load(robot, shapes)
        client = self.client
        client.setPhysicsEngineParameter(
            fixedTimeStep=period, numSolverIterations=1000, solverResidualThreshold=1e-18
        )
        infos = [client.getJointInfo(self._arm, i) for i in range(client.getNumJoints(self._arm))]
        joints = {info[1].decode(): info[0] for info in infos if info[2] != pybullet.JOINT_FIXED}
        self._link_names = {-1: robot.urdf.root} | {info[0]: info[12].decode() for info in infos}
        self._links = {name: index for index, name in self._link_names.items()}
        self._planned = [joints[name] for name in robot.joint_names]
        self._driven = list(joints.values())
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
        self._shapes = {index: shapes[name] for name, index in self._links.items()}
        self._own = OwnPairs(client, self._arm, moved, self._links, self._shapes, robot)
        self._links = {link: self._links[host] for link, host in hosts.items()}
        self._moving = self._own.moving
        self._chassis = set[int]()
        self._floor = -np.inf
        if robot.drive is not None:  # its wheels stand on the floor
            self._chassis = {
                self._links[name] for name, link in robot.tree.links.items() if link.body == CHASSIS
            }
            solid = self._chassis & set(self._moving)
            self._floor = min((client.getAABB(self._arm, link)[0][2] for link in solid), default=0.0) + _TREAD
        for index in self._driven:  # or PyBullet's end stops would hide a joint that overruns its range
            client.changeDynamics(self._arm, index, jointLowerLimit=-_FORCE, jointUpperLimit=_FORCE)
        self._is_drawn = window or has_cameras
        self._bodies: dict[str | _Hanging, tuple[int, Shape]] = {}
        self._boxes: dict[str, Any] = {}
        self._box_table: Array | None = None
        self._held: dict[str, Shape] = {}
        self._moves = False
        self._q: Array | None = None
        self._own_solids = {(self._arm, link): self._link_names[link] for link in self._moving}  # and loads
        self._own_boxes: Array | None = None  # of those, while they stand
        self._thin = {self._link_names[link] for link in self._moving if _is_thin(self._shapes[link].solids)}
        self._exact: dict[Solid, ExactSolid] = {}
        self._gaps: dict[tuple[Solid, int], Gap] = {}
        self._crossings: dict[tuple[Solid, int], Crossing] = {}
        self.changes = 0  # counts up whenever anything moves, comes or goes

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
        self._moves = True
        forces = [_FORCE] * len(self._driven)
        self.client.setJointMotorControlArray(
            self._arm,
            self._driven,
            pybullet.VELOCITY_CONTROL,
            targetVelocities=self._gearing @ velocity,
            forces=forces,
        )
        self.client.stepSimulation()
        self.client.getLinkState(self._arm, 0, computeForwardKinematics=True)  # or the shapes lag by a step
        self._note_arm_moved()
        self._q = self._joint_positions()
        self._carry(self._q)
        return self._q

    def put_at(self, q: Array) -> None:
        """Put the planned joints there at once."""
        self._note_arm_moved()
        for index, (source, multiplier, offset) in self._followers.items():
            if source in self._robot.joint_names:
                value = multiplier * q[self._robot.joint_names.index(source)] + offset
                self.client.resetJointState(self._arm, index, value, 0.0)

    def set_fingers(self, values: Mapping[str, float]) -> None:
        """Put joints that are not planned at these values."""
        self._note_arm_moved()
        for index, (source, multiplier, offset) in self._followers.items():
            if source in values:
                self.client.resetJointState(self._arm, index, multiplier * values[source] + offset, 0.0)
        self._robot = replace(self._robot, locked={**self._robot.locked, **values})  # one may carry the tool
        if self._held:
            self._carry(self._joint_positions())

    def gripper(self, tool: str = "") -> set[str]:
        """The names of the links that move with a tool, its fingers among them, and of what is held."""
        return {*self._own.carried_with(self._links[tool or self._robot.tool]), *self._held}

    def place(self, name: str, shape: Shape) -> None:
        """Add an obstacle, move one, or put down a held object."""
        if self._held.pop(name, None):
            self._own.release(name)
            del self._own_solids[self._bodies[name][0], -1]
            self._note_arm_moved()
            if shape.surface is not None:  # it was its hull
                self._delete(name)
        self._boxes[name] = self.client.getAABB(self._put(name, shape))
        self._box_table = None

    def has_obstacle(self, name: str) -> bool:
        """Whether one has been placed, and is not held."""
        return name in self._boxes

    def remove(self, name: str) -> None:
        """Take an obstacle away."""
        self._delete(name)
        del self._boxes[name]
        self._box_table = None

    def hold(self, name: str, shape: Shape, q: Array) -> None:
        """Fix a shape, given in the tool's frame, to the tool."""
        self._held[name] = shape
        self._box_table = None
        if self._boxes.pop(name, None) and shape.surface is not None:
            self._delete(name)
        body = self._put(name, self._robot.carried(shape, q))
        self._own.hold(name, body, self._links[shape.link or self._robot.tool])
        self._own_solids[body, -1] = name
        self._note_arm_moved()

    def touches(self, reach: float) -> Iterator[Touch]:
        """What is within `reach` of the moving links and the held objects."""
        for name, solid, other in self._near(reach):
            if touch := self._measure(name, solid, other, reach):
                yield touch

    def crossings(self, depths: Mapping[tuple[str, str], float]) -> Iterator[Touch]:
        """What has gone through an obstacle's surface since the last call. Its distance is minus infinity.

        Args:
            depths: The pairs of names to follow, and how deep each may go. What is thin is always followed.
        """
        thin = self._thin | {name for name, shape in self._held.items() if _is_thin([shape])}
        before = self._crossings
        self._crossings = {}
        for name, solid, other in self._near(_STRIDE) if thin or depths else ():
            if name not in thin and (name, other) not in depths:
                continue
            body = self._bodies[other][0]
            crossing = before.get((solid, body)) or Crossing(self.client, body, outline(self._parts_of(solid)))
            self._crossings[solid, body] = crossing
            hits = crossing.follow(
                T_world_link=pose_of(self.client, solid),
                T_world_obstacle=pose_of(self.client, (body, -1)),
                depth=depths.get((name, other), 0.0),
            )
            if hits:
                places = tuple(tuple(hit.place) for hit in hits)
                yield Touch(name, other, -np.inf, self._closing(name, *hits[0]), places)

    def is_mesh(self, name: str) -> bool:
        """Whether the obstacle `name` is a mesh."""
        return name in self._boxes and self._bodies[name][1].surface is not None

    def load_touches(self, load: Shape, pivot: Array, velocity: Array, reach: float) -> Iterator[Touch]:
        """What is within `reach` of a suspended load, and what its rope goes through."""
        client = self.client
        body = self._put(_Hanging.LOAD_BODY, load)
        speed = float(np.linalg.norm(velocity))
        rope = self._robot.suspended
        hoist = self._robot.joint_names[rope.joint] if rope and rope.gain else None
        hook = self._own.hook(self._links[self._robot.tool], hoist)
        for point in client.getClosestPoints(body, self._arm, OVERLAPS):
            if self._link_names[point[4]] not in hook:
                yield Touch(LOAD, self._link_names[point[4]], point[8], speed)
        self._put_rope(pivot, load.position)
        for point in client.getClosestPoints(self._bodies[_Hanging.ROPE_BODY][0], self._arm, OVERLAPS):
            link = self._link_names[point[4]]
            if link not in hook and np.linalg.norm(point[6] - pivot) > _ROPE_START:
                yield Touch(ROPE, link, point[8], speed)
        for name in self._boxes:
            if self.is_mesh(name) and (gap := self._gap_to_mesh((body, -1), name, reach)) is not None:
                yield Touch(LOAD, name, gap, 0.0)
            for ours, within in (
                (_Hanging.LOAD_BODY, self._reach_for(name, reach)),
                (_Hanging.ROPE_BODY, OVERLAPS),
            ):
                for point in client.getClosestPoints(self._bodies[ours][0], self._bodies[name][0], within):
                    yield Touch(ours.value, name, point[8], -float(velocity @ point[7]))

    def self_touches(self) -> Iterator[Touch]:
        """The links that overlap each other or a held object."""
        for link, other, distance in self._own.overlaps():
            yield Touch(link, other, distance, 0.0)

    def _put_rope(self, pivot: Array, load: Array) -> None:
        """Place the rope's body between the pivot and the load.

        A body cannot change its size, so a hoist's rope is made anew every centimetre.
        """
        rope = Shape.between(pivot, load, ROPE_RADIUS / 2)
        key = _Hanging.ROPE_BODY
        if key in self._bodies and abs(self._bodies[key][1].half[2] - rope.half[2]) > 0.005:
            self._delete(key)
        self._put(key, rope)

    def _hold_still(self) -> None:
        """Set the joints' velocities to exactly zero.

        Bullet's motors are solved by iteration, whose remainder would let a stopped arm creep.
        """
        for index, state in zip(self._driven, self.client.getJointStates(self._arm, self._driven)):
            self.client.resetJointState(self._arm, index, state[0], targetVelocity=0.0)

    def _joint_positions(self) -> Array:
        return np.array([state[0] for state in self.client.getJointStates(self._arm, self._planned)])

    def _carry(self, q: Array) -> None:
        for name, shape in self._held.items():
            self._put(name, self._robot.carried(shape, q))

    def _note_arm_moved(self) -> None:
        self._own_boxes = None
        self.changes += 1

    def _near(self, reach: float) -> Iterator[tuple[str, Solid, str]]:
        """Each moving link or held object, by name and as a solid, with each obstacle that may be so near."""
        if not self._boxes:
            return
        if self._box_table is None:
            self._box_table = np.array(list(self._boxes.values()))
        table = self._box_table
        if self._own_boxes is None:
            self._own_boxes = bounding_boxes(self.client, self._own_solids)
        boxes = self._own_boxes[:, None]
        apart = np.maximum(np.maximum(boxes[:, :, 0] - table[:, 1], table[:, 0] - boxes[:, :, 1]), 0.0)
        rows, columns = np.nonzero(np.einsum("ijk,ijk->ij", apart, apart) <= reach * reach)
        ours = list(self._own_solids.items())
        others = list(self._boxes)
        for row, column in zip(rows.tolist(), columns.tolist()):
            solid, name = ours[row]
            if not (solid[1] in self._chassis and table[column, 1, 2] < self._floor):
                yield name, solid, others[column]

    def _measure(self, name: str, solid: Solid, other: str, reach: float) -> Touch | None:
        body = self._bodies[other][0]
        points = self.client.getClosestPoints(solid[0], body, self._reach_for(other, reach), solid[1])
        if not points:
            gap = self._gap_to_mesh(solid, other, reach) if self.is_mesh(other) else None
            return None if gap is None else Touch(name, other, gap, 0.0)
        nearest = min(points, key=lambda point: point[8])
        if nearest[8] > 0:
            return Touch(name, other, nearest[8], 0.0)
        distance = min(self._own.surfaces.distance(solid, (body, -1), nearest[8]), 0.0)
        places = tuple(point[6] for point in points if point[8] < 0) if self.is_mesh(other) else ()
        return Touch(name, other, distance, self._closing(name, nearest[5], nearest[7]), places, nearest[7])

    def _gap_to_mesh(self, solid: Solid, mesh: str, reach: float) -> float | None:
        """The distance, if it is within `reach` and beyond that within which PyBullet measures."""
        if reach <= _MESH_REACH:
            return None
        body = self._bodies[mesh][0]
        if (solid, body) not in self._gaps:
            self._gaps[solid, body] = Gap(self._exact_solid((body, -1)), self._exact_solid(solid))
        T_mesh_solid = inverse(pose_of(self.client, (body, -1))) @ pose_of(self.client, solid)
        gap = self._gaps[solid, body].within(reach, T_mesh_solid)
        return None if gap is None else max(gap, 0.0)

    def _exact_solid(self, solid: Solid) -> ExactSolid:
        if solid not in self._exact:
            self._exact[solid] = ExactSolid(self._parts_of(solid))
        return self._exact[solid]

    def _parts_of(self, solid: Solid) -> list[Shape]:
        """The shapes of a link or a body, in its own frame."""
        if solid[0] == self._arm:
            return self._shapes[solid[1]].solids
        return [replace(shape, pose=np.eye(4)) for body, shape in self._bodies.values() if body == solid[0]]

    def _closing(self, name: str, point: Any, normal: Any) -> float:
        """The speed of a link's or a held object's point against a normal."""
        link = (self._held[name].link or self._robot.tool) if name in self._held else name
        state = self.client.getLinkState(self._arm, self._links[link], computeLinkVelocity=True)
        velocity = state[6] + np.cross(state[7], np.subtract(point, state[0]))
        return -float(velocity @ normal)

    def _put(self, name: str | _Hanging, shape: Shape) -> int:
        if name not in self._bodies:
            self._bodies[name] = create_body(self.client, shape, name in self._held, self._is_drawn), shape
            if shape.surface is not None:
                self._own.surfaces.add(self._bodies[name][0], shape, name in self._held)
        body = self._bodies[name][0]
        self.changes += 1
        self.client.resetBasePositionAndOrientation(body, shape.position, quaternion(shape.pose))
        return body

    def _delete(self, name: str | _Hanging) -> None:
        body, _ = self._bodies.pop(name)
        self._own.surfaces.remove(body)
        self.client.removeBody(body)
        self.changes += 1
        self._exact.pop((body, -1), None)  # PyBullet gives its number to the next
        for pairs in (self._gaps, self._crossings):
            for solid, other in list(pairs):
                if body in (solid[0], other):
                    del pairs[solid, other]

    def _reach_for(self, name: str, reach: float) -> float:
        return max(min(reach, _MESH_REACH) if self.is_mesh(name) else reach, OVERLAPS)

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

    def _load(self, robot: Robot, shapes: dict[str, LinkShapes]) -> int:
        flags = pybullet.URDF_USE_IMPLICIT_CYLINDER
        with tempfile.TemporaryDirectory() as folder:
            path = write_urdf(robot, shapes, Path(folder))
            try:
                pose = robot.T_world_root[:3, 3], quaternion(robot.T_world_root)
                return self.client.loadURDF(str(path), *pose, useFixedBase=True, flags=flags)
            except pybullet.error:
                raise InputError("robot: PyBullet cannot load the URDF; check its visuals") from None


def _is_thin(shapes: list[Shape]) -> bool:
    return any(2 * (min(shape.half) + shape.radius) < _THIN for shape in shapes)
