"""Who counts as a person is decided by the planner's parameters, wherever its scene comes from."""

import numpy as np
import pytest
from support.cells import LEFT, MIDDLE, RIGHT, tool_position

from mhp_planner_ros import ArmState, Parameters, Planner, Scene, Shape, World
from mhp_planner_ros.cell.report import SceneUpdate
from mhp_planner_ros.motion.commitment import standoff
from mhp_planner_ros.perception.held import Load
from mhp_planner_ros.ros.transport.internal import SCENE
from mhp_planner_ros.safety.people import monitored

ON = Parameters().updated({"separation.enabled": True, "solver": "sqp"})


def people_in(scene):
    return {name for index, name in enumerate(scene.names) if scene.is_person(index)}


def busy_world(parameters=None):
    """One of each kind, which have all stood for a minute by the time 61."""
    world = World(parameters)
    world.observe("table", Shape.box((1, 1, 0.1)), 0.0)
    for time in np.arange(0, 61.01, 0.25):
        world.observe("marked", Shape.sphere(0.1, (0, 1, 0)).as_person(), time)
        world.observe("watched", Shape.sphere(0.1, (0, 2, 0)), time)
        world.observe("moved", Shape.sphere(0.1, (min(time, 1), 3, 0)), time)
    world.observe("shelf", Shape.box((1, 1, 1), (5, 0, 0)), 61.0)
    return world


@pytest.mark.parametrize("own", [None, ON])
@pytest.mark.parametrize(
    ("tracked", "expected"), [(True, {"marked", "watched", "moved"}), (False, {"marked", "moved"})]
)
def test_people_are_monitored_whatever_the_world_was_told(own, tracked, expected):
    parameters = ON.updated({"separation.tracked": tracked})
    plain = busy_world(own).scene(61.2)
    scene = monitored(plain, parameters)
    assert people_in(scene) == expected
    assert scene.predictions["standoff"] == pytest.approx(standoff(parameters))
    assert scene.predictions["age"] == pytest.approx(0.2)
    assert dict(zip(scene.names, scene.shapes["position"][:, 1])) == {
        "table": 0,
        "shelf": 0,
        "marked": 1,
        "watched": 2,
        "moved": 3,
    }
    assert monitored(scene, parameters) is scene
    assert monitored(plain, Parameters()) is plain


def test_a_scene_that_is_monitored_again_takes_a_wider_standoff():
    wider = ON.updated({"separation.intrusion": 0.85})
    scene = monitored(monitored(busy_world().scene(61.0), ON), wider)
    assert scene.predictions["standoff"] == pytest.approx(standoff(ON) + 0.85)


@pytest.mark.parametrize("from_world", [False, True])
def test_a_planner_stands_for_a_person_in_a_scene_that_knows_nothing_of_separation(ur10, from_world):
    def moves(shape):
        world = World()
        world.observe("worker", shape, 0.0)
        scene = world.scene(0.0) if from_world else Scene.of({"worker": shape})
        planner, state = Planner(ur10, ON), ArmState(0.0, np.array(RIGHT), np.zeros(6))
        planner.set_goal(LEFT, state.position, scene)
        return any(planner.step(state, scene).commitment.velocities.any() for _ in range(3))

    beside = Shape.sphere(0.05, tool_position(ur10, RIGHT) - (0, 0, 0.25))
    assert moves(beside)
    assert not moves(beside.as_person())
    assert moves(Shape.sphere(0.05, 4 * tool_position(ur10, MIDDLE)).as_person())


def test_the_facts_reach_another_node_with_the_scene():
    sent = SceneUpdate(61.0, busy_world().scene(61.0), Load.of({}, np.zeros(0)))
    received = SCENE.codec.decode(SCENE.codec.encode(sent))
    assert people_in(monitored(received.scene, ON)) == {"marked", "watched", "moved"}


def test_a_machine_that_moves_beside_a_person_is_predicted_and_not_monitored():
    world = World()
    for time in np.arange(0, 1.01, 0.05):
        world.observe("worker", Shape.sphere(0.1, (time, 1, 0)), time)
        world.observe("part", Shape.sphere(0.1, (time, 0, 0)).as_machine(), time)
    scene = monitored(world.scene(1.0), ON)
    assert people_in(scene) == {"worker"} and monitored(scene, ON) is scene
    assert scene.predictions["velocity"][scene.names.index("part")] == pytest.approx((1, 0, 0), abs=0.01)
