"""Look up the poses of frames in the world, from the robot's own kinematics or from tf."""

import math
from bisect import bisect
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.robot.drive import ODOM
from mhp_planner_ros.robot.fingers import differ
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.travel import carrying_joints

WORLD = "world"

#: From the names of two frames and a time, `T_first_second`; or an InputError. No time means now.
LookUp = Callable[[str, str, float | None], Array]

_HISTORY = 250  # states of the arm


class UnknownFrameError(InputError):
    """Raised by a `LookUp` for a frame that tf has never heard of."""


@runtime_checkable
class Dated(Protocol):
    """A `LookUp` that extrapolates a frame beyond its last transform, and can tell how old that is."""

    def known_until(self, frame: str) -> float:
        """The stamp of a frame's last transform, as of the frame's last look-up; infinite if it is static."""


@runtime_checkable
class FrameTree(Protocol):
    """A `LookUp` that knows the tf tree's structure."""

    def ancestors(self, frame: str) -> list[str]:
        """A frame's parent, that one's parent, and so on."""

    def stamps(self, frame: str) -> tuple[str, list[float]]:
        """The nearest frame from this one upwards that is not static, and its recent stamps; or nothing."""

    def latest(self, target: str, source: str) -> Array:
        """The last published `T_target_source`, not extrapolated. Raises an InputError if there is none."""


class Frames:
    """Resolves frame names to poses: `world` and the URDF's links by itself, and any other by a `LookUp`.

    Attributes:
        q: The joints now; None until they are known, and also any unplanned one that carries the arm.
        is_lost: Whether such a joint is unknown now, so that the links on it may be elsewhere.
        prefix: The driver's `tf_prefix`, which a link's name may leave out unless that is another frame's.
        odometry_frame: What a mobile base's odometry calls the frame that we plan in, if it has said so.
        T_world_map: Set it to keep the map at one pose. With None it is where it was last localised.
    """

    def __init__(self, robot: Robot, look_up: LookUp | None = None) -> None:
        self.robot = robot
        self._look_up = look_up
        self.q: Array | None = None
        self.prefix = ""
        self.odometry_frame = ""
        self.T_world_map: Array | None = None
        self._carriers = carrying_joints(robot)
        self.is_lost = False
        self._times: deque[float] = deque(maxlen=_HISTORY)
        self._positions: deque[Array] = deque(maxlen=_HISTORY)
        self._located: dict[str | tuple[str, float | None], Array] | None = None

    @property
    def time(self) -> float:
        """When the arm is at `q`."""
        return self._times[-1] if self._times else 0.0

    def set_robot(self, robot: Robot) -> None:
        """Take the robot as the driver describes it. Its unplanned joints stay where they were heard."""
        self.robot = replace(robot, locked=self.robot.locked)

    def follow(self, time: float, q: Array) -> None:
        """Record that the arm is at `q` at `time`."""
        if self._unheard_carriers():
            return
        self.q = q
        if not self._times or time > self._times[-1]:
            self._times.append(time)
            self._positions.append(q)

    def set_fingers(self, values: Mapping[str, float]) -> None:
        """Set the values of the unplanned joints. A joint whose value is NaN stays where it last was."""
        self.is_lost = any(math.isnan(values.get(name, 0.0)) for name in self._carriers)
        joints = self.robot.urdf.joints
        locked = self.robot.locked
        moved = {
            name: value
            for name, value in values.items()
            if not math.isnan(value) and (name not in locked or differ(joints[name], locked[name], value))
        }
        if moved:
            self.robot = replace(self.robot, locked={**locked, **moved})

    def supposing(self, values: Mapping[str, float]) -> "Frames":
        """The frames as they would be with some joints at other values. Those that tf places stay as they are.

        The names may carry the driver's prefix, and those of no joint are ignored. The joints must be known.
        """
        assert self.q is not None
        joints = self.robot.urdf.joints
        values = {
            name if name in joints else name.removeprefix(self.prefix): value for name, value in values.items()
        }
        other = copy(self)
        other._times = deque()
        other._located = None
        other.q = np.array([values.get(name, now) for name, now in zip(self.robot.joint_names, self.q)])
        other.set_fingers({name: value for name, value in values.items() if name in self.robot.locked})
        return other

    def joints_at(self, time: float | None) -> Array | None:
        """The arm's joints at `time`, interpolated in the recent history.

        With no `time` they are the newest.
        """
        if time is None or not self._times or time >= self._times[-1]:
            return self.q
        after = bisect(self._times, time)
        if after == 0:
            return self._positions[0]
        share = (time - self._times[after - 1]) / (self._times[after] - self._times[after - 1])
        return (1 - share) * self._positions[after - 1] + share * self._positions[after]

    def hand_for(self, name: str) -> str:
        """The link that a frame names, if that is on another arm than the tool; else nothing."""
        link = name.removeprefix("/")
        link = link if link in self.robot.tree.links else link.removeprefix(self.prefix)
        return link * self.robot.is_other_hand(link)

    def on_tool(self, name: str) -> Array:
        """`T_tool_link` of a link that is fixed to the tool; or an InputError. No name means the tool.

        A link of another arm is its own tool.
        """
        links = self.robot.tree.links
        tool = self.hand_for(name) or self.robot.tool
        link = links.get(name or tool) or links.get(name.removeprefix(self.prefix))
        if link is None or link.body != links[tool].body:
            fixed = ", ".join(each for each, place in links.items() if place.body == links[tool].body)
            raise InputError(f"its link '{name}' is not fixed to the tool; use one of {fixed}")
        return inverse(links[tool].T_body_link) @ link.T_body_link

    @contextmanager
    def unchanging(self) -> Iterator[None]:
        """A context in which `locate` caches its results, so that thousands of obstacles need one look-up.

        The robot's state must not change inside it.
        """
        self._located = {}
        try:
            yield
        finally:
            self._located = None

    def locate(self, frame_id: str, time: float | None = None) -> Array:
        """`T_world_frame` of a frame that a message names, at `time` or now; or an InputError."""
        if (located := self._located) is None:
            return self._locate(frame_id, time)
        if (pose := located.get(frame_id)) is None and (pose := located.get((frame_id, time))) is None:
            pose = self._locate(frame_id, time)
            located[frame_id if self._is_fixed(frame_id) else (frame_id, time)] = pose
        return pose

    def _is_fixed(self, frame_id: str) -> bool:
        """Whether a frame that has just been located would be in the same place for any other time."""
        name = frame_id.removeprefix("/")
        if name == WORLD or self._link_for(name):
            return not self.moves_with_arm(name)
        if name == self.map_of(name):
            return True
        is_static = isinstance(self._look_up, Dated) and self._look_up.known_until(name) == math.inf
        return is_static and not self.moves_with_arm(name)

    def _locate(self, frame_id: str, time: float | None) -> Array:
        name = frame_id.removeprefix("/")
        if name == WORLD:
            return np.eye(4)
        if link := self._link_for(name):
            return self.link_pose(link, time)
        try:
            return self._from_tf(name, time)
        except UnknownFrameError:
            if name not in self.robot.tree.links:
                raise
        return self.link_pose(name, time)

    def link_pose(self, link: str, time: float | None = None) -> Array:
        """As `locate`, for `world` or a link by the robot's own name for it."""
        if link == WORLD:
            return np.eye(4)
        q = self.joints_at(time) if self.robot.tree.links[link].body else self.robot.lower
        if q is None or self._rides_on_unheard_joint(link):
            raise InputError(f"its frame '{link}' moves with the arm, whose joints are not known yet")
        return self.robot.pose(q, link)

    def moves_with_arm(self, frame_id: str) -> bool:
        """Whether a frame is a link that a planned joint moves."""
        name = frame_id.removeprefix("/")
        links = self.robot.tree.links
        link = self._link_for(name) or name
        return link in links and links[link].body > 0

    def age_of(self, frame_id: str, time: float) -> float | None:
        """Seconds since tf has placed a frame that `locate` knows. None for one of the robot's own."""
        name = frame_id.removeprefix("/")
        if name == WORLD or self._link_for(name):
            return None
        known_until = self._look_up.known_until(name) if isinstance(self._look_up, Dated) else math.inf
        if known_until == math.inf and name in self.robot.tree.links:
            return None
        return max(time - known_until, 0.0)

    def stamps_of(self, frame_id: str) -> list[float] | None:
        """When tf has lately placed a frame that moves by itself. None if it is static, or rides on the arm."""
        if not isinstance(self._look_up, FrameTree) or self._link_for(frame_id.removeprefix("/")):
            return None
        mover, stamps = self._look_up.stamps(frame_id.removeprefix("/"))
        return stamps if mover and not self.moves_with_arm(mover) and not self.map_of(frame_id) else None

    def rides_on_arm(self, frame_id: str) -> bool:
        """Whether a frame is fixed to a link that a planned joint moves."""
        tree = self._look_up
        mover = tree.stamps(frame_id.removeprefix("/"))[0] if isinstance(tree, FrameTree) else ""
        return self.moves_with_arm(frame_id) or self.moves_with_arm(mover)

    def map_of(self, frame_id: str) -> str:
        """The map, if a frame is fixed to that rather than to a mobile base's odometry; else nothing.

        The map is the parent of the odometry's frame on tf, whatever its name. A localiser moves one against
        the other as the odometry drifts.
        """
        name = frame_id.removeprefix("/")
        if not (self.robot.base.joints and isinstance(self._look_up, FrameTree)):
            return ""
        if name == WORLD or self._link_for(name):
            return ""
        root = self._root_frame()
        above_root = self._look_up.ancestors(root)
        from_frame = [name, *self._look_up.ancestors(name)]
        is_on_map = root not in from_frame and not set(above_root).isdisjoint(from_frame)
        return above_root[0] if is_on_map else ""

    def localise(self, map_frame: str) -> Array:
        """The localiser's latest `T_world_map`. Raises an InputError if there is none.

        It is not extrapolated, since a jump in it is no velocity.
        """
        assert isinstance(self._look_up, FrameTree)
        return self.robot.T_world_root @ self._look_up.latest(self._root_frame(), map_frame)

    def _link_for(self, name: str) -> str:
        """The link that has this name on tf, if one is known to."""
        if self.odometry_frame and name in (self.odometry_frame, ODOM):
            return ODOM if name == self.odometry_frame else ""
        if link := self.robot.urdf.frames.get(name):
            return link
        link = name.removeprefix(self.prefix)
        return link if name.startswith(self.prefix) and link in self.robot.tree.links else ""

    def _from_tf(self, name: str, time: float | None) -> Array:
        links = self.robot.tree.links
        if self._look_up is None or not name:
            fixed = dict.fromkeys([WORLD, *(link for link, place in links.items() if place.body == 0)])
            raise UnknownFrameError(f"its frame '{name}' is unknown; use {', '.join(fixed)} or another link")
        if map_frame := self.map_of(name):
            T_world_map = self.localise(map_frame) if self.T_world_map is None else self.T_world_map
            return T_world_map if name == map_frame else T_world_map @ self._look_up(map_frame, name, time)
        root = self._root_frame()
        T_root_frame = self._look_up(root, name, time)
        return T_root_frame if root == WORLD else self.robot.T_world_root @ T_root_frame

    def _root_frame(self) -> str:
        """The name of the robot's root link on tf."""
        urdf = self.robot.urdf
        described = (frame for frame, link in urdf.frames.items() if link == urdf.root)
        return self.odometry_frame or next(described, WORLD if urdf.root == WORLD else self.prefix + urdf.root)

    def _unheard_carriers(self) -> list[str]:
        return [name for name in self._carriers if name not in self.robot.locked]

    def _rides_on_unheard_joint(self, link: str) -> bool:
        unheard = self._unheard_carriers()
        return bool(unheard) and any(joint.name in unheard for joint in self.robot.urdf.chain(link))
