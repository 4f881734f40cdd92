"""The live page in a browser, with no graph behind it."""

import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from display.view.browsing import until

from mhp_planner_ros import InputError, load_scenario
from mhp_planner_ros.cell.report import Preview
from mhp_planner_ros.display.view.controls import Authority
from mhp_planner_ros.display.view.live import LivePage
from mhp_planner_ros.display.view.position_form import read_position
from mhp_planner_ros.display.view.readout import Words, headline
from mhp_planner_ros.display.view.server import Server
from mhp_planner_ros.display.view.snapshot import Snapshot
from mhp_planner_ros.motion.selection import hands_with_groups

NOTHING = np.empty((0, 3))


class Cell:
    """Serves a scenario's page, and keeps the goals that it sends."""

    def __init__(self, scenario):
        self.goals = []
        self.q = scenario.start
        self.is_frozen = False
        self._scenario = scenario

    def send_goal(self, goal):
        self.goals.append(goal)

    @contextmanager
    def served(self, state, port=0):
        scenario = self._scenario
        server = Server(port)
        page = LivePage(server, self)
        page.set_up(scenario.name, scenario.robot, scenario.obstacles, hands_with_groups(scenario.robot))
        ended = threading.Event()

        def draw():
            while not ended.wait(0.1):
                preview = Preview(NOTHING, (), NOTHING, self.q[:0], self.q[:0], 0.2)
                snapshot = Snapshot(self.q, preview, scenario.obstacles, (), {}, None)
                if not self.is_frozen:
                    page.update(time.monotonic(), Words(state), snapshot, Authority.REAL)

        thread = threading.Thread(target=draw)
        thread.start()
        try:
            yield server
        finally:
            ended.set()
            thread.join()
            server.stop()


def test_typing_is_kept_and_sent_and_a_lost_page_says_so_and_comes_back(open_view):
    cell = Cell(load_scenario("two_arms"))
    with cell.served("reached") as server:
        port = server.get_port()
        view = open_view(server.url)
        x, y, z = view.fields(1)
        until(x.input_value)
        left = view.position(0)
        x.fill("0,6")
        y.fill("")
        cell.q = cell.q + 0.1
        until(lambda: not np.allclose(view.position(0), left))
        assert (x.input_value(), y.input_value()) == ("0,6", "")
        y.press("Enter")
        view.wait_for("refusedy is empty")
        y.press_sequentially("-0.25")
        z.fill("1100")
        z.press("Enter")
        view.wait_for("refusedz is 1100 m")
        assert not cell.goals
        z.fill("1.1")
        z.press("Enter")
        (goal,) = until(lambda: cell.goals)
        assert (list(goal.position), goal.group) == ([0.6, -0.25, 1.1], "right")
        view.wait_for("reached")

        view.page.set_viewport_size({"width": 420, "height": 640})
        canvas, title = view.page.locator("canvas").first, view.page.get_by_text("two_arms", exact=True)
        until(lambda: sum(map(canvas.bounding_box().get, ("y", "height"))) <= title.bounding_box()["y"])
        assert canvas.bounding_box()["height"] > 300

        notice = view.page.get_by_text("Not current")
        cell.is_frozen = True
        notice.wait_for()
        cell.is_frozen = False
        notice.wait_for(state="detached")

    notice.wait_for()
    assert "reached" not in view.page.locator("body").inner_text()
    with cell.served("idle", port):
        view.wait_for("idle")
        notice.wait_for(state="detached")
        view.page.close()


def test_a_position_may_be_typed_as_people_do():
    assert list(read_position([" ,5", "\N{MINUS SIGN}1e-1", "+2."])) == [0.5, -0.1, 2]


@pytest.mark.parametrize("text", ["", "nan", "1,100.5", "1_0", "0.6 m", "700", "1e999"])
def test_what_is_no_position_is_refused(text):
    with pytest.raises(InputError, match=r"^y is "):
        read_position(["0", text, "0"])


@pytest.mark.parametrize(
    ("words", "overlap", "heading", "reason"),
    [
        (Words("reached", refusal="too far"), "", "refused", "too far"),
        (Words("moving", refusal="too far"), "", "refused", "too far; the goal before it goes on: moving"),
        (Words("fault", "no camera", "too far"), "", "fault", "no camera; the last goal was refused: too far"),
        (Words("reached"), "ball", "overlap", "the robot or its load overlaps 'ball'"),
        (
            Words("stopped", "on request"),
            "ball",
            "stopped",
            "the robot or its load overlaps 'ball'; on request",
        ),
    ],
)
def test_nothing_looks_well_that_is_not(words, overlap, heading, reason):
    assert headline(words, overlap) == (heading, reason)
