"""The meaning of `moveit_msgs/PlanningScene` and `AttachedCollisionObject`, as MoveIt's source has it."""

from typing import Any

from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.poses import inverse
from mhp_planner_ros.geometry.shapes import sharing
from mhp_planner_ros.perception.frames import WORLD
from mhp_planner_ros.perception.obstacles import Key
from mhp_planner_ros.perception.stamps import clock_complaint
from mhp_planner_ros.ros.messages.collision_objects import (
    ADD,
    APPEND,
    REMOVE,
    SOURCE,
    CollisionObjects,
    Placed,
    has_shapes,
    operation_of,
    read_object,
    summary_of,
)
from mhp_planner_ros.ros.messages.headers import stamp_of

_MOST_PADDING = 1.0  # metres
_OBJECTS = "collision_objects"
_OCTOMAP = "the planning scene's octomap cannot be understood: send the sensor's clouds to `points`"


class PlanningScene:
    """Applies MoveIt's planning scene messages to the planner's obstacles, held objects and padding.

    It only reads the messages' fields. All methods but `apply_object` need the arm's joints to be known.

    The allowed collision matrix and `touch_links` are left out: they could only let the arm come closer.
    """

    def __init__(self, loop: PlanningLoop) -> None:
        self._loop = loop
        self._objects = CollisionObjects(loop.obstacles, loop.frames)
        self._attached: dict[
            str, tuple[str, Placed]
        ] = {}  # each object's link, and the object in its hand's frame
        self._last: dict[str, Any] = {}  # the message that attached each
        self._weights: dict[str, float] = {}  # MoveIt forgets them, so its scenes say zero
        self._shown: set[str] = set()  # the objects that a scene has had, and so may take away again
        self._has_octomap = False
        self._paddings: dict[str, float] = {}  # by link
        self._scales: dict[str, float] = {}

    def apply_object(self, message: Any, arrived: float, number: int | None = None) -> None:
        """Do what a `CollisionObject` says. A tracker may send those too, so its stream is watched."""
        stamp = stamp_of(message.header, arrived)
        self._loop.health.hear(_OBJECTS, arrived, stamp.offset, summary_of(message, number))
        self._shown.discard(message.id)
        complaint = clock_complaint("a CollisionObject", stamp.offset) * bool(stamp.offset)
        if warning := self._objects.apply(message, stamp) or complaint:
            self._loop.health.warn("collision objects", warning, arrived)

    def apply_attached(self, message: Any, arrived: float) -> None:
        """Do what an `AttachedCollisionObject` says."""
        name = message.object.id
        if operation_of(message.object) == REMOVE:
            elsewhere = {n for n, (link, _) in self._attached.items() if message.link_name not in ("", link)}
            self._detach(name, elsewhere, arrived)
            return
        try:
            self._attach(message, arrived)
        except InputError as error:
            self._last.pop(name, None)
            self._loop.held.reject(Key(SOURCE, name, "0"), error)

    def apply_scene(self, message: Any, arrived: float) -> None:
        """Do what a whole `PlanningScene` says, or a change to one."""
        state = message.robot_state
        octomap = message.world.octomap.octomap
        if not state.is_diff and state.joint_state.name:
            listed = {each.object.id for each in state.attached_collision_objects}
            for name in self._detach("", listed | (set(self._attached) - self._shown), arrived):
                self._objects.remove(name, arrived)
        for each in state.attached_collision_objects:
            if state.is_diff or operation_of(each.object) == ADD:
                self.apply_attached(each, arrived)
                self._shown.add(each.object.id)
        if not message.is_diff:
            self._clear(arrived)
        for each in message.world.collision_objects:
            if operation_of(each) == REMOVE and not each.id:
                self._clear(arrived)
            else:
                self.apply_object(each, arrived)
                self._shown |= {each.id} if operation_of(each) != REMOVE else set()
        if octomap.id or not message.is_diff:
            self._has_octomap = bool(len(octomap.data))
        if not message.is_diff:
            self._paddings = {}
            self._scales = {}
        self._paddings |= {each.link_name: each.padding for each in message.link_padding}
        self._scales |= {each.link_name: each.scale for each in getattr(message, "link_scale", ())}
        self._pad()

    def check(self) -> None:
        """Report a fault if the scene has an octomap, unless the planner has point clouds of its own."""
        health = self._loop.health
        health.report("octomap", _OCTOMAP * (self._has_octomap and not health.uses_points))

    def _pad(self) -> None:
        """Add the widest padding of any moving link to every link's margin, or report why it is refused."""
        frames = self._loop.frames
        links = self._loop.frames.robot.tree.links
        fixed = {
            prefix + name for name, link in links.items() if not link.body for prefix in ("", frames.prefix)
        }
        paddings = {name: value for name, value in self._paddings.items() if name not in fixed}
        refused = [("link_padding", *each) for each in paddings.items() if not each[1] < _MOST_PADDING]
        refused += [("link_scale", *each) for each in self._scales.items() if not each[1] <= 1]
        faults = (
            f"the planning scene's {field} cannot be honoured: it is {value:g} for {link}"
            for field, link, value in refused
        )
        self._loop.health.report("padding", next(faults, ""))
        if not refused:
            self._loop.set_padding(max([0.0, *paddings.values()]))

    def _clear(self, time: float) -> None:
        for name in self._shown - set(self._attached) - {""}:
            self._objects.remove(name, time)
        self._shown &= set(self._attached)

    def _attach(self, message: Any, time: float) -> None:
        given = message.object
        frames = self._loop.frames
        name = message.object.id
        if operation_of(given) not in (ADD, APPEND):
            raise InputError("its operation is unknown; use ADD, APPEND or REMOVE")
        if not name:
            raise InputError("it has no id")
        hand = frames.hand_for(message.link_name) or frames.robot.tool
        T_tool_link = frames.on_tool(message.link_name)
        if has_shapes(given):
            placed = read_object(given)
        elif name in self._attached and self._attached[name][1].frame != hand:  # it changes hands where it is
            placed = self._attached[name][1]
        elif name in self._attached:
            if message.weight:
                self._hold(name, self._attached[name][1], message.weight)
            return
        elif (found := self._objects.find(name) or self._in_scenario(name)) is not None:
            placed = found
        else:
            raise InputError("it has no shapes, and there is no obstacle of its name")
        is_fixed = placed.frame in ("", message.link_name)
        if (
            is_fixed
            and operation_of(given) == ADD
            and self._last.get(name) == given
            and message.weight in (0.0, self._weights.get(name))
            and self._attached[name][0] == message.link_name
        ):
            return  # each whole scene repeats it
        if is_fixed:
            placed = placed._replace(frame=hand, pose=T_tool_link @ placed.pose)
        else:
            placed = self._in_frame(placed, hand)
        weight = message.weight or self._weights.get(name, 0.0)
        if operation_of(given) == APPEND and name in self._attached:
            weight = message.weight + self._weights[name]
            old = self._in_frame(self._attached[name][1], hand)
            places = [inverse(old.pose) @ placed.pose @ place for place in placed.places]
            placed = old._replace(shapes=old.shapes + placed.shapes, places=old.places + places)
        if not self._hold(name, placed, weight):
            return
        self._objects.remove(name, time)
        self._attached[name] = (message.link_name, placed)
        self._last[name] = given

    def _in_frame(self, placed: Placed, frame: str) -> Placed:
        """The same object where it is now, given in another frame."""
        if placed.frame == frame:
            return placed
        locate = self._loop.frames.locate
        return placed._replace(frame=frame, pose=inverse(locate(frame)) @ locate(placed.frame) @ placed.pose)

    def _hold(self, name: str, placed: Placed, weight: float) -> bool:
        is_held = self._loop.held.attach(Key(SOURCE, name, "0"), placed.frame, sharing(placed.solids(), weight))
        self._weights |= {name: weight} if is_held else {}
        return is_held

    def _in_scenario(self, name: str) -> Placed | None:
        entry = self._loop.obstacles.entries.get(Key.named(name))
        identity = self._loop.frames.locate(WORLD)
        return entry and Placed(entry.frame, identity, entry.shapes, [identity] * len(entry.shapes))

    def _detach(self, name: str, but: set[str], time: float) -> list[str]:
        """Let go of one object, or of all for an empty name. Returns their names."""

        def is_chosen(key: Key) -> bool:
            return key.source == SOURCE and name in ("", key.namespace) and key.namespace not in but

        self._loop.held.detach(is_chosen, time)
        names = [each for each in self._attached if is_chosen(Key(SOURCE, each, "0"))]
        for each in names:
            placed = self._attached.pop(each)[1]
            self._last.pop(each, None)
            self._weights.pop(each, None)
            self._objects.adopt(each, self._in_frame(placed, WORLD))
        return names
