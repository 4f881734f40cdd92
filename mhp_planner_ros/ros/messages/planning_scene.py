"""The meaning of `moveit_msgs/PlanningScene` and `AttachedCollisionObject`, as MoveIt's source has it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from mhp_planner_ros.arrays import Array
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
    Solid,
    has_shapes,
    operation_of,
    read_object,
    summary_of,
)
from mhp_planner_ros.ros.messages.headers import stamp_of

_MOST_PADDING = 1.0  # metres
_ECHO = 1.0  # seconds for which an attach by name waits for its shapes: four of `move_group`'s echoes
_MOST_EARLY = 100  # such attaches at once
_OBJECTS = "collision_objects"
_OCTOMAP = "the planning scene's octomap cannot be understood: send the sensor's clouds to `points`"


class ListedObject(NamedTuple):
    """One of MoveIt's objects as its clients get it back. An attached one's `frame` is its link."""

    name: str
    frame: str
    pose: Array
    solids: tuple[Solid, ...]
    places: tuple[Array, ...]
    subframes: tuple[tuple[str, Array], ...]
    is_attached: bool = False
    weight: float = 0.0

    @staticmethod
    def of(name: str, placed: Placed) -> "ListedObject":
        """An object that a message has placed."""
        return ListedObject(
            name, placed.frame, placed.pose, placed.given, tuple(placed.places), placed.subframes
        )


class _EarlyAttach(NamedTuple):
    """An attach by name that has come before its object, and when it came."""

    message: Any
    arrived: float


class PlanningScene:
    """Applies MoveIt's planning scene messages to the planner's obstacles, held objects and padding.

    It only reads the messages' fields. All methods but `apply_object` need the arm's joints to be known.

    The allowed collision matrix and `touch_links` are left out: they could only let the arm come closer.
    """

    def __init__(self, loop: PlanningLoop) -> None:
        self._loop = loop
        self._objects = CollisionObjects(loop.obstacles, loop.frames, self._find_held)
        # Each object's link, and the object in its hand's frame.
        self._attached: dict[str, tuple[str, Placed]] = {}
        self._early: dict[str, _EarlyAttach] = {}
        self._last: dict[str, Any] = {}  # the message that attached each
        self._weights: dict[str, float] = {}  # MoveIt forgets them, so its scenes say zero
        self._shown: set[str] = set()  # the objects that a scene has had, and so may take away again
        self._tracked: set[str] = set()  # those from our own topic, which are no part of MoveIt's scene
        self._has_octomap = False
        self._padding_fault = ""
        self._paddings: dict[str, float] = {}  # by link
        self._scales: dict[str, float] = {}

    @property
    def awaited(self) -> str:
        """What the arm has to wait for, since it holds something whose shapes have yet to come; or nothing."""
        return next((f"waiting for the shapes of the attached '{name}'" for name in self._early), "")

    @property
    def paddings(self) -> tuple[tuple[str, float], ...]:
        """Each link that has a padding, with that."""
        return tuple(self._paddings.items())

    def disown(self) -> None:
        """Let no whole scene take away the objects that are there now, unless a scene has had them since."""
        self._shown.clear()

    def listed(self) -> tuple[ListedObject, ...]:
        """The objects that MoveIt's clients have added or attached.

        The scenario's obstacles and a tracker's are left out, so that to clear the scene spares them.
        """
        self._forget_released()
        lying = {name: self._objects.find(name) for name in self._objects.names if name not in self._tracked}
        objects = [ListedObject.of(name, placed) for name, placed in lying.items() if placed and placed.given]
        for name, (link, placed) in self._attached.items():
            if placed.given and name not in self._tracked:
                pose = inverse(self._loop.frames.on_tool(link)) @ placed.pose
                on_link = ListedObject.of(name, placed._replace(frame=link or placed.frame, pose=pose))
                objects.append(on_link._replace(is_attached=True, weight=self._weights.get(name, 0.0)))
        return tuple(objects)

    def apply_object(self, message: Any, arrived: float, number: int | None = None) -> None:
        """Do what a `CollisionObject` on our own topic says."""
        self._apply_object(message, arrived, number)
        if operation_of(message) != REMOVE:
            self._tracked.add(message.id)

    def apply_scene_object(self, message: Any, arrived: float) -> None:
        """Do what a `CollisionObject` for MoveIt's own scene says. A later scene may take it away again."""
        if operation_of(message) == REMOVE and not message.id:
            self._shown |= {each.name for each in self.listed() if not each.is_attached}
            self._clear(arrived)
            return
        self._apply_object(message, arrived)
        if operation_of(message) != REMOVE and message.id not in self._attached:
            self._shown.add(message.id)

    def apply_request(self, message: Any, arrived: float) -> str:
        """Do what the `PlanningScene` of a service call says. Returns why some of it is not done; or nothing.

        Unlike an echo it cannot be out of date, so a whole scene replaces all that is `listed`.
        """
        loop = self._loop
        known = {each.name for each in self.listed()}
        if not message.is_diff:
            self._shown |= known
        held_before = set(self._attached)
        reasons = [self._allowed_collision(message)]
        reasons += [self._without_effect(each) for each in message.world.collision_objects]
        self.apply_scene(message, arrived)
        for name in _placed_names(message.world.collision_objects):
            reasons.append(loop.obstacles.fault_of(Key(SOURCE, name, "0")))
            if name in held_before and name in self._attached:
                reasons.append(f"'{name}' is attached, so it cannot lie in the world too")
        for name in _placed_names(each.object for each in message.robot_state.attached_collision_objects):
            reasons.append(loop.held.fault_of(Key(SOURCE, name, "0")))
            if name not in self._attached:
                reasons.append(f"'{name}' is not attached")
        if len(message.world.octomap.octomap.data):
            reasons.append(_OCTOMAP)
        return next(filter(None, [*reasons, self._padding_fault]), "")

    def apply_attached(self, message: Any, arrived: float) -> None:
        """Do what an `AttachedCollisionObject` says.

        An attach sends only the name, and the object may still be on its way by another topic. It then waits.
        """
        name = message.object.id
        self._forget_released()
        if operation_of(message.object) == REMOVE:
            elsewhere = {n for n, (link, _) in self._attached.items() if message.link_name not in ("", link)}
            self._detach(name, elsewhere, arrived)
            self._early = {each: early for each, early in self._early.items() if name not in ("", each)}
        elif name and not (has_shapes(message.object) or self._find(name)) and len(self._early) < _MOST_EARLY:
            self._early.setdefault(name, _EarlyAttach(message, arrived))
        else:
            self._try_to_attach(message, arrived)

    def apply_scene(self, message: Any, arrived: float) -> None:
        """Do what a whole `PlanningScene` says, or a change to one."""
        state = message.robot_state
        if not state.is_diff and state.joint_state.name:
            listed = {each.object.id for each in state.attached_collision_objects}
            for name in self._detach("", listed | (set(self._attached) - self._shown), arrived):
                self._objects.remove(name, arrived)
        for each in state.attached_collision_objects:
            if state.is_diff or operation_of(each.object) == ADD:
                self.apply_attached(each, arrived)
                self._shown.add(each.object.id)
        self.apply_world(message.world, arrived, message.is_diff)
        if not message.is_diff:
            self._paddings = {}
            self._scales = {}
        self._paddings |= {each.link_name: each.padding for each in message.link_padding}
        self._scales |= {each.link_name: each.scale for each in getattr(message, "link_scale", ())}
        self._pad()

    def apply_world(self, world: Any, arrived: float, is_diff: bool = False) -> None:
        """Do what a `PlanningSceneWorld` says."""
        if not is_diff:
            self._clear(arrived)
        for each in world.collision_objects:
            self.apply_scene_object(each, arrived)
        octomap = world.octomap.octomap
        if octomap.id or not is_diff:
            self._has_octomap = bool(len(octomap.data))

    def check(self, now: float) -> None:
        """Report the faults: an attach whose object has not come, and an octomap without clouds of our own."""
        for early in list(self._early.values()):
            if now > early.arrived + _ECHO or self._find(early.message.object.id):
                self._try_to_attach(early.message, now)
        health = self._loop.health
        health.report("octomap", _OCTOMAP * (self._has_octomap and not health.uses_points))

    def _apply_object(self, message: Any, arrived: float, number: int | None = None) -> None:
        """A tracker may send a `CollisionObject` on any topic, so their stream is watched."""
        stamp = stamp_of(message.header, arrived)
        self._loop.health.hear(_OBJECTS, arrived, stamp.offset, summary_of(message, number))
        self._shown.discard(message.id)
        self._tracked.difference_update([message.id] if message.id else list(self._tracked))
        complaint = clock_complaint("a CollisionObject", stamp.offset) * bool(stamp.offset)
        if warning := self._objects.apply(message, stamp) or complaint:
            self._loop.health.warn("collision objects", warning, arrived)
        if message.id in self._early and self._objects.find(message.id):
            self.apply_attached(self._early[message.id].message, arrived)

    def _without_effect(self, message: Any) -> str:
        """Why a `CollisionObject` would change nothing; or nothing."""
        name = message.id
        if operation_of(message) in (ADD, APPEND) and not has_shapes(message):
            return f"'{name}' has no shapes"
        if (
            operation_of(message) == REMOVE
            and name
            and not (self._objects.find(name) or name in self._attached)
        ):
            return f"MoveIt's scene has no '{name}' to remove"
        return ""

    def _allowed_collision(self, scene: Any) -> str:
        """Why a scene's matrix cannot be honoured, if it lets something collide that is no link; or nothing."""
        matrix = scene.allowed_collision_matrix
        frames = self._loop.frames
        names = [name for name, row in zip(matrix.entry_names, matrix.entry_values) if any(row.enabled)]
        names += [name for name, value in zip(matrix.default_entry_names, matrix.default_entry_values) if value]
        for name in names:
            if name.removeprefix(frames.prefix) not in frames.robot.tree.links:
                return (
                    f"cannot allow collisions with '{name}'; only a goal's `touch` lets the gripper come closer"
                )
        return ""

    def _forget_released(self) -> None:
        """Forget the attached objects that another interface has detached."""
        for name in [each for each in self._attached if Key(SOURCE, each, "0") not in self._loop.held.objects]:
            for notes in (self._attached, self._last, self._weights):
                notes.pop(name, None)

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
        self._padding_fault = next(faults, "")
        self._loop.health.report("padding", self._padding_fault)
        if not refused:
            self._loop.set_padding(max([0.0, *paddings.values()]))

    def _clear(self, time: float) -> None:
        for name in self._shown - set(self._attached) - {""}:
            self._objects.remove(name, time)
        self._shown &= set(self._attached)

    def _try_to_attach(self, message: Any, time: float) -> None:
        name = message.object.id
        early = self._early.pop(name, None)
        try:
            self._attach(message, message.weight or (early.message.weight if early else 0.0), time)
        except InputError as error:
            self._last.pop(name, None)
            self._loop.held.reject(Key(SOURCE, name, "0"), error)

    def _attach(self, message: Any, given_weight: float, time: float) -> None:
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
            placed = self._objects.anchored(read_object(given))
        elif name in self._attached and self._attached[name][1].frame != hand:  # it changes hands where it is
            placed = self._attached[name][1]
        elif name in self._attached:
            if given_weight:
                self._hold(name, self._attached[name][1], given_weight)
            return
        elif (found := self._find(name)) is not None:
            placed = found
        else:
            raise InputError("it has no shapes, and there is no obstacle of its name")
        is_fixed = placed.frame in ("", message.link_name)
        if (
            is_fixed
            and operation_of(given) == ADD
            and self._last.get(name) == given
            and given_weight in (0.0, self._weights.get(name))
            and self._attached[name][0] == message.link_name
        ):
            return  # each whole scene repeats it
        if is_fixed:
            placed = placed._replace(frame=hand, pose=T_tool_link @ placed.pose)
        else:
            placed = placed.in_frame(hand, frames)
        weight = given_weight or self._weights.get(name, 0.0)
        if operation_of(given) == APPEND and name in self._attached:
            weight = given_weight + self._weights[name]
            placed = self._attached[name][1].in_frame(hand, frames).with_shapes_of(placed)
        if not self._hold(name, placed, weight):
            return
        self._objects.remove(name, time)
        self._attached[name] = (message.link_name, placed)
        self._last[name] = given
        self._shown.discard(name)  # or a scene that was sent before the attach would take it off the tool

    def _find(self, name: str) -> Placed | None:
        return self._find_held(name) or self._objects.find(name) or self._in_scenario(name)

    def _find_held(self, name: str) -> Placed | None:
        return self._attached[name][1] if name in self._attached else None

    def _hold(self, name: str, placed: Placed, weight: float) -> bool:
        is_held = self._loop.held.attach(Key(SOURCE, name, "0"), placed.frame, sharing(placed.solids(), weight))
        self._weights |= {name: weight} if is_held else {}
        return is_held

    def _in_scenario(self, name: str) -> Placed | None:
        entry = self._loop.obstacles.entries.get(Key.named(name))
        return None if entry is None else Placed.of(entry)

    def _detach(self, name: str, but: set[str], time: float) -> list[str]:
        """Let go of one object, or of all for an empty name. Returns their names."""

        def is_chosen(key: Key) -> bool:
            return key.source == SOURCE and name in ("", key.namespace) and key.namespace not in but

        self._forget_released()
        self._loop.held.detach(is_chosen, time)
        names = [each for each in self._attached if is_chosen(Key(SOURCE, each, "0"))]
        for each in names:
            self._objects.adopt(each, self._attached[each][1].in_frame(WORLD, self._loop.frames))
        self._forget_released()
        return names


def _placed_names(objects: Iterable[Any]) -> list[str]:
    """The ids of those `CollisionObject`s that are no removals."""
    return [each.id for each in objects if operation_of(each) != REMOVE]
