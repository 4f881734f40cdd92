import numpy as np
import pytest
from support.collision_objects import collision_object

from mhp_planner_ros import Parameters, Planner, World
from mhp_planner_ros.cell.planning_loop import PlanningLoop
from mhp_planner_ros.perception.frames import Frames
from mhp_planner_ros.perception.obstacles import Obstacles
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.ros.messages.collision_objects import ADD, APPEND, MOVE, REMOVE, CollisionObjects
from mhp_planner_ros.ros.messages.planning_scene import PlanningScene

LONE = ADD, (), 1, [(0.5, 0, 0.3)]
PLACED = ADD, (1, 0, 0), 1, [(0, 0, 1)]


@pytest.mark.parametrize(
    ("messages", "positions", "words"),
    [
        ([LONE], [(0.5, 0, 0.3)], ""),
        ([LONE, (MOVE, (0.6, 0, 0.3))], [(0.6, 0, 0.3)], ""),
        ([PLACED, (MOVE, (2, 0, 0))], [(2, 0, 1)], ""),
        ([PLACED, (MOVE, (2, 0, 0), 0, [(0, 1, 0)])], [(2, 1, 0)], ""),
        ([(ADD, (), 2, [(0, 0, 1)]), (MOVE, (2, 0, 0))], [(2, 0, 1), (2, 0, 0)], ""),
        ([PLACED, (APPEND, (2, 0, 0), 1, [(0, 0, 1)]), (MOVE, (4, 0, 0))], [(4, 0, 1), (5, 0, 1)], ""),
        ([PLACED, (ADD,)], [(1, 0, 1)], "has no shapes"),
        ([PLACED, (MOVE, (), 0, [(0, 0, 0)] * 2)], [(1, 0, 1)], "moved with 2 poses"),
        ([PLACED, (ADD, (), 1, [(0, 0, 0)] * 2), (MOVE,)], [(1, 0, 1)], "never added"),
        ([PLACED, (MOVE, (np.nan,)), (MOVE, (2,))], [(2, 0, 1)], ""),
        ([PLACED, (MOVE, (), 0, (), "ghost")], [(1, 0, 1)], "never added"),
        ([PLACED, (MOVE, (), 0, (), "ghost"), (REMOVE, (), 0, (), "")], [], ""),
    ],
)
def test_objects_are_placed_as_moveit_places_them(ur10, messages, positions, words):
    world, frames = World(), Frames(ur10)
    obstacles = Obstacles(world, frames)
    objects = CollisionObjects(obstacles, frames)
    for time, fields in enumerate(messages):
        warning = objects.apply(collision_object(*fields), Stamp(time))
    shapes, said = world.scene(time).shapes, warning or obstacles.fault
    assert shapes["position"] == pytest.approx(np.reshape(positions, (-1, 3)))
    assert (shapes["half"] == (0.1, 0.1, 0.2)).all() and words in said and bool(said) == bool(words)


@pytest.mark.parametrize("step", [0.0, 0.02])
def test_a_tracker_of_collision_objects_is_watched_and_a_script_that_repeats_one_is_not(ur10, step):
    loop = PlanningLoop(Planner(ur10, Parameters()))
    scene = PlanningScene(loop)
    for count in range(8):
        scene.apply_object(collision_object(ADD, (3, step * count, 0), 1, [(0, 0, 1)]), count / 10, count + 1)
    assert not loop.health.fault(1.1)
    assert ("collision_objects ('can') has been silent" in loop.health.fault(1.3)) == bool(step)
