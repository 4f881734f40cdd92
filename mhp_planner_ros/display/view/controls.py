"""What the user of a live view can do to the goal and the obstacles, and when."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Enum
from itertools import count
from typing import Any, Protocol

import numpy as np
import viser

from mhp_planner_ros.display.figures.style import RED
from mhp_planner_ros.display.view.grip import Gesture, Grip, Move
from mhp_planner_ros.display.view.picking import first_hit
from mhp_planner_ros.display.view.readout import Note
from mhp_planner_ros.display.view.snapshot import Snapshot
from mhp_planner_ros.errors import InputError, MhpError
from mhp_planner_ros.files.text import printable
from mhp_planner_ros.geometry.poses import quaternion
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.goal import ToolGoal
from mhp_planner_ros.motion.selection import Hand
from mhp_planner_ros.robot.robot import Robot

BALL = "added ball "  # and a number

_NONE = "(none)"
_BALL_RADIUS = 0.06  # as a share of the arm's reach
_BALL_GAP = 4  # radii between a new ball's centre and the top of the arm


class Authority(Enum):
    """What the view may do besides stopping the arm, and how it tells the user."""

    WATCH = "This is no simulation, so the view only watches and stops. Start it with --control to command."
    REAL = "This is a real arm. It moves when you let go of the goal."
    SIMULATED = "Drag the arrows to move the goal. Click an obstacle to drag it."
    BLIND = "The arm or the planner is not heard, so the picture is not current."
    DELAYED = "A page's connection is held up, so the view only stops the arm: a click might come too late."

    @property
    def commands(self) -> bool:
        """Whether it may set the arm in motion."""
        return self in (Authority.REAL, Authority.SIMULATED)


class Remote(Protocol):
    """The graph, as the controls use it."""

    def request(self, service: str) -> None:
        """Request the service `stop` or `resume`, from any thread."""

    def send_goal(self, goal: ToolGoal) -> None:
        """Replace the goal; or raise an MhpError that says why it cannot be sent."""

    def place(self, name: str, shape: Shape | None, dragged: bool = False) -> None:
        """Add or move an obstacle; None takes it away. It is `dragged` while it is being dragged."""


class GoalControl:
    """The handles with which the user drags the goal of each hand.

    A simulated arm follows the drag. A real one gets the goal only when the user confirms it.

    Attributes:
        mistake: Why the last position that the user gave could not be sent; or nothing.
    """

    def __init__(self, server: viser.ViserServer, remote: Remote, robot: Robot, hands: Sequence[Hand]) -> None:
        self._remote = remote
        self._robot = robot
        self._grips: dict[Hand, Grip] = {}
        self.mistake = ""
        with server.gui.add_folder("Goal", visible=False) as self.folder:
            self._free = server.gui.add_checkbox(
                "Position only", False, hint="Leave the tool's orientation free"
            )
            for number, hand in enumerate(hands):
                verb = f"Send {printable(hand.group or hand.tool)} there" if len(hands) > 1 else "Go there"
                self._grips[hand] = Grip(server, f"/goal grip {number}", verb)

    def update(self, now: float, snapshot: Snapshot, authority: Authority) -> None:
        """Pass on what the user has done, as far as it is allowed, and show the planner's goal."""
        self.folder.visible = allowed = authority.commands
        q = snapshot.preview.goal if len(snapshot.preview.goal) else snapshot.q
        for hand, grip in self._grips.items():
            try:
                move = grip.take(now)
                if move and allowed and (move.gesture == Gesture.CONFIRMED or authority == Authority.SIMULATED):
                    self._send(hand, move)
            except MhpError as error:
                self.mistake = str(error)
            grip.follow(self._robot.pose(q, hand.tool) if allowed else None, now)

    def _send(self, hand: Hand, move: Move) -> None:
        orientation = None if self._free.value else quaternion(move.pose)
        tool = hand.tool if hand.group else ""
        self._remote.send_goal(ToolGoal(move.pose[:3, 3], orientation, group=hand.group, tool=tool))
        self.mistake = ""


class ObstacleControl:
    """The controls for adding, dragging and removing obstacles.

    Balls can be added anywhere. The scenario's `still` obstacles move only in simulation.

    Beside a real arm, to drag a shelf away would only blind the planner to it.
    """

    def __init__(
        self, server: viser.ViserServer, remote: Remote, robot: Robot, reach: float, still: Mapping[str, Shape]
    ) -> None:
        self._remote = remote
        self._robot = robot
        self._reach = reach
        self._still = still
        self._ball = Shape.sphere(_BALL_RADIUS * reach)
        self._chosen = ""
        self._awaited = ""
        self._clicks: deque[viser.SceneClickEvent] = deque(maxlen=1)
        self._presses: deque[viser.GuiButtonHandle] = deque()
        gui = server.gui
        with gui.add_folder("Obstacles", visible=False) as self.folder:
            self._list: Any = gui.add_dropdown("Drag", (_NONE,))
            self._grip = Grip(server, "/obstacle grip", "Put it there")
            self._mistake = Note(gui, colour=RED)
            self._add = gui.add_button("Add a ball", color="gray")
            self._remove = gui.add_button("Remove it", color="gray", visible=False)
        for button in (self._add, self._remove):
            button.on_click(lambda event: self._presses.append(event.target))
        server.scene.remove_click_callback()  # an earlier scenario's
        server.scene.on_click()(lambda event: self._clicks.append(event))

    def update(self, now: float, snapshot: Snapshot, authority: Authority) -> None:
        """Pass on what the user has done, as far as it is allowed, and keep the grip on its obstacle."""
        self.folder.visible = authority.commands
        if not authority.commands:
            self._grip.follow(None, now)
            self._presses.clear()
            self._clicks.clear()
            return
        movable = {
            name: shape
            for name, shape in snapshot.obstacles.items()
            if (authority == Authority.SIMULATED if name in self._still else is_ball(name))
        }
        if (move := self._take_move(now)) and self._chosen in movable:
            shape = replace(self._still.get(self._chosen, self._ball), pose=move.pose)
            self._remote.place(self._chosen, shape, dragged=move.gesture == Gesture.DRAGGING)
        while self._presses:
            button = self._presses.popleft()
            if button is self._add:
                self._add_ball(snapshot)
            elif button is self._remove and self._chosen in movable and self._chosen not in self._still:
                self._remote.place(self._chosen, None)
        before = self._chosen
        self._chosen = self._choice(movable)
        if self._chosen != before:
            self._mistake.show("")
            self._grip.follow(None, now)
        self._grip.follow(snapshot.obstacles[self._chosen].pose if self._chosen else None, now)
        self._remove.visible = bool(self._chosen) and self._chosen not in self._still

    def _take_move(self, now: float) -> Move | None:
        try:
            move = self._grip.take(now)
        except InputError as error:
            self._mistake.show(f"Refused: {error}")
            return None
        if move is not None:
            self._mistake.show("")
        return move

    def _choice(self, movable: Mapping[str, Shape]) -> str:
        """Keep the list up to date, and return the name that it shows."""
        names = {_label(name): name for name in sorted(movable)}
        if self._list.options != (_NONE, *names):
            self._list.options = (_NONE, *names)
        if self._clicks:  # floors and walls are left out, or every click would hit one
            click = self._clicks.pop()
            small = {n: s for n, s in movable.items() if s.bound <= self._reach}
            self._list.value = _label(first_hit(small, click.ray_origin, click.ray_direction)) or _NONE
        if self._awaited in movable:
            self._list.value = _label(self._awaited)
            self._awaited = ""
        return names.get(self._list.value, "")

    def _add_ball(self, snapshot: Snapshot) -> None:
        """Add a ball above the tool, higher than any part of the arm."""
        taken = {*snapshot.obstacles, *self._still, self._awaited}
        self._awaited = next(name for name in (f"{BALL}{n}" for n in count(1)) if name not in taken)
        pose = np.eye(4)
        pose[:3, 3] = self._robot.pose(snapshot.q)[:3, 3]
        top = max(
            (shape.ends[:, 2].max() + shape.radius for shape in self._robot.shapes(snapshot.q)), default=0
        )
        pose[2, 3] = max(top, pose[2, 3]) + _BALL_GAP * self._ball.radius
        self._remote.place(self._awaited, self._ball.moved(pose))


def is_ball(name: str) -> bool:
    """Whether a view has added this obstacle."""
    return name.startswith(BALL) and name.removeprefix(BALL).isdecimal()


def _label(name: str) -> str:
    return f"{name} " if name == _NONE else printable(name)
