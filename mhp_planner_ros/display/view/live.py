"""The page of a running graph: the picture, the readout and the controls."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import viser

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.display.view.controls import Authority, GoalControl, ObstacleControl, Remote, is_ball
from mhp_planner_ros.display.view.picture import Picture
from mhp_planner_ros.display.view.readout import Note, Readout, Words, add_key
from mhp_planner_ros.display.view.server import Server
from mhp_planner_ros.display.view.snapshot import Snapshot
from mhp_planner_ros.files.text import printable
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.motion.selection import Hand
from mhp_planner_ros.robot.robot import Robot


class _Cell(NamedTuple):
    """The picture and the controls of the scenario that is being shown."""

    picture: Picture
    goal: GoalControl
    obstacles: ObstacleControl


class LivePage:
    """The browser page of a running graph.

    Stop and resume are passed on in the server's thread, so that no drawing delays them.
    """

    def __init__(self, server: Server, remote: Remote) -> None:
        self._server = server
        self._remote = remote
        self._authority = Authority.BLIND
        self._cell: _Cell | None = None
        self._is_drawn = False
        self._goal_id = ""
        gui = server.gui
        gui.set_panel_label("mhp")
        self._readout = Readout(gui)
        gui.add_button("Stop", color="red", icon=viser.Icon.PLAYER_STOP_FILLED).on_click(self._on_stop)
        self._resume = gui.add_button("Resume", icon=viser.Icon.PLAYER_PLAY_FILLED, disabled=True)
        self._resume.on_click(self._on_resume)
        self._note = Note(gui)
        add_key(gui)

    def set_up(self, name: str, robot: Robot, still: Mapping[str, Shape], hands: Sequence[Hand]) -> None:
        """Show this scenario from now on. `still` are its still obstacles."""
        server = self._server
        remote = self._remote
        if self._cell:
            self._cell.goal.folder.remove()
            self._cell.obstacles.folder.remove()
        server.gui.set_panel_label(printable(name))
        picture = Picture(server, robot)
        goal = GoalControl(server, remote, robot, hands)
        obstacles = ObstacleControl(server, remote, robot, picture.reach, still)
        self._cell = _Cell(picture, goal, obstacles)
        self._is_drawn = False

    def update(self, now: float, words: Words, snapshot: Snapshot | None, authority: Authority) -> None:
        """Act on what the user has done, as far as `authority` allows, and draw."""
        if authority.commands and self._server.delays.are_long():
            authority = Authority.DELAYED
        self._authority = authority
        self._resume.disabled = not authority.commands
        self._note.show(authority.value)
        self._server.beat()
        if self._cell:
            if words.goal_id != self._goal_id:  # a goal has come from elsewhere
                self._goal_id = words.goal_id
                self._cell.goal.mistake = ""
            words = words._replace(refusal=self._cell.goal.mistake or words.refusal)
        self._readout.show(words, None if authority == Authority.BLIND else snapshot)
        if self._cell and snapshot:
            self._cell.goal.update(now, snapshot, authority)
            self._cell.obstacles.update(now, snapshot, authority)
            if not self._is_drawn or self._server.get_clients():  # the first picture places the camera
                balls = filter(is_ball, snapshot.obstacles)
                self._cell.picture.show(snapshot._replace(movers={*snapshot.movers, *balls}))
                self._is_drawn = True

    def show_points(self, points: Array) -> None:
        """See `Picture`."""
        if self._cell:
            self._cell.picture.show_points(points)

    async def _on_stop(self, _: viser.GuiEvent) -> None:
        self._remote.request("stop")

    async def _on_resume(self, _: viser.GuiEvent) -> None:
        if (
            self._authority.commands and not self._server.delays.are_long()
        ):  # a page can press a disabled button
            self._remote.request("resume")
