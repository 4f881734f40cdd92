"""The planner's side of MoveIt's services: its answers about the scene, the links and a robot's state."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cell.orders import check_held, frames_at
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.cell.services.snapshot import checked_start
from mhp_planner_ros.cell.targets import JointTarget
from mhp_planner_ros.errors import GoalError, InputError
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.goals.inverse.configurations import collision_error
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.perception.names import spellings
from mhp_planner_ros.ros.messages.planning_scene import PlanningScene
from mhp_planner_ros.ros.moveit.description import description_of
from mhp_planner_ros.ros.moveit.inquiries import (
    REPLY,
    Contact,
    DescriptionQuery,
    Inquiry,
    LinkQuery,
    Reply,
    SceneChange,
    SceneListing,
    SceneQuery,
    ValidityQuery,
)
from mhp_planner_ros.ros.transport.bulk import UNREADABLE
from mhp_planner_ros.safety.gate.rules import RuleBook


class Replies:
    """Answers each `Inquiry` between two cycles. The arm's joints must be known."""

    def __init__(self, loop: PlanningLoop, scene: PlanningScene, read_scene: Callable[[bytes], Any]) -> None:
        """`read_scene` deserialises a `moveit_msgs/PlanningScene`."""
        self._loop = loop
        self._scene = scene
        self._read_scene = read_scene
        self._rule_book = RuleBook(loop.planner.parameters)

    def to(self, inquiry: Inquiry, now: float) -> Reply:
        """The answer, which may be a refusal."""
        key, asked = inquiry
        try:
            if isinstance(asked, SceneChange):
                return Reply(key, self._change(asked, now))
            if isinstance(asked, SceneQuery):
                return Reply(key, scene=self._listing(asked))
            if isinstance(asked, LinkQuery):
                return Reply(key, poses=self._poses(asked))
            if isinstance(asked, DescriptionQuery):
                frames = self._loop.frames
                return Reply(key, description=description_of(frames.robot, frames.prefix))
            return self._validity(key, asked)
        except GoalError as error:
            return Reply(key, str(error), error.cause)
        except InputError as error:
            return Reply(key, str(error), "start")

    def _change(self, asked: SceneChange, now: float) -> str:
        if asked.sent.complaint:
            return f"this request {asked.sent.complaint}"
        try:
            message = self._read_scene(asked.data.tobytes())
        except UNREADABLE:
            return "the scene cannot be read"
        return self._scene.apply_request(message, now)

    def _listing(self, asked: SceneQuery) -> SceneListing:
        frames = self._loop.frames
        assert frames.q is not None
        values = dict(zip(frames.robot.joint_names, frames.q.tolist())) | dict(frames.robot.locked)
        joints = JointTarget(tuple(frames.prefix + name for name in values), np.array(list(values.values())))
        objects = self._scene.listed()
        if not asked.with_geometry:
            objects = tuple(each._replace(solids=(), places=()) for each in objects)
        paddings = self._scene.paddings
        version = zlib.crc32(REPLY.codec.encode((objects, paddings)))
        news = None if version == asked.known_version else objects
        return SceneListing(frames.robot.urdf.name, joints, version, news, paddings)

    def _poses(self, asked: LinkQuery) -> Array:
        frames = frames_at(self._loop.frames, asked.state)
        try:
            T_frame_world = inverse(frames.locate(asked.frame or WORLD))
        except InputError as error:
            raise GoalError(str(error), cause="frame") from None
        known = frames.robot.tree.links
        links = [name if name in known else name.removeprefix(frames.prefix) for name in asked.links]
        for link in links or [""]:
            if link not in known:
                raise GoalError(f"there is no link '{link[:200]}'; there are {', '.join(known)}", cause="link")
        return np.array([T_frame_world @ frames.link_pose(link) for link in links])

    def _validity(self, key: str, asked: ValidityQuery) -> Reply:
        loop = self._loop
        if loop.obstruction:
            raise GoalError(loop.obstruction)
        check_held(loop, asked.held)
        robot = loop.planner.loaded
        q = checked_start(robot, frames_at(loop.frames, asked.state))
        if self._rule_book.parameters is not loop.planner.parameters:
            self._rule_book = RuleBook(loop.planner.parameters)
        checker = self._rule_book.surroundings(robot, loop.planner.surroundings.everything.scene).everything
        if checker.is_free(q):
            return Reply(key)
        error = collision_error("there", robot, checker, q)
        if error.cause != "collision":
            raise error
        body, column, distance = checker.nearest(q)
        other = min(spellings(error.blocker), key=len) if error.blocker else robot.body_name(column)
        contact = Contact(robot.body_name(body), other, bool(error.blocker), -distance)
        return Reply(key, str(error), error.cause, contact=contact)
