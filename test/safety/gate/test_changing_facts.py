"""Rules hold for what is known now, and for what the user has asked, whatever has happened before."""

import numpy as np
import pytest
from support.cells import RIGHT

from mhp_planner_ros import ArmState, Parameters, Planner, Scene, Shape, State, ToolGoal, World, load_robot
from mhp_planner_ros.collision.scene import Fact
from mhp_planner_ros.safety.gate.rules import Conditions, RuleBook

TILT = 0.15


def followed(planner, q, scene_at, seconds):
    """The time, the joints and the status in each cycle, for an arm that follows exactly."""
    q, velocity, period = np.array(q, float), np.zeros(len(q)), 1 / planner.parameters.rate
    for time in np.arange(0, seconds, period):
        cycle = planner.step(ArmState(time, q, velocity), scene_at(time))
        q, velocity = cycle.commitment.at(time + period)
        yield time + period, q, cycle.status


def test_a_touch_ends_when_the_same_shape_is_marked_as_a_person():
    robot, start = load_robot("ur10_gripper"), [-0.3, -1.5, 1.5, -1.57, -1.57, 0]
    on_top = robot.pose(start)[:3, 3] - (0, 0, 0.25)
    box = Shape.box((0.3, 0.3, 0.1), on_top - (0, 0, 0.052))
    planner = Planner(robot)
    planner.set_goal(
        ToolGoal(on_top, (1, 0, 0, 0), touch=["box"], free_turn=True), start, Scene.of({"box": box})
    )

    def scene_at(time):
        return Scene.of({"box": box.as_person() if time > 0.1 else box})

    heights = [robot.pose(q)[2, 3] - on_top[2] for _, q, _ in followed(planner, start, scene_at, 2)]
    assert 0.01 < min(heights) < 0.2


def test_the_arm_goes_on_when_a_silent_person_is_removed_after_the_furniture_has_changed(ur10):
    world, planner = World(), Planner(ur10)
    planner.set_goal(np.add(RIGHT, (3, 0, 0, 0, 0, 0)), RIGHT, world.scene(0))

    def scene_at(time):
        if time < 1:
            world.observe("worker", Shape.sphere(0.2, (4, 0, 1)).as_person(), time)
        if time > 4:
            world.observe("ball", Shape.sphere(0.1, (-3, 0, 1)), time)
        if time > 4.5:
            world.remove("worker")
        return world.scene(time)

    states = {round(time, 2): status.state for time, _, status in followed(planner, RIGHT, scene_at, 5)}
    assert (states[4.4], states[4.8]) == (State.WAITING, State.MOVING)


def test_a_lost_person_who_is_deleted_holds_the_arm_no_longer(ur10):
    book = RuleBook(Parameters().updated({"separation.enabled": True}))
    conditions = Conditions(0.0, np.array(RIGHT, float))
    lost = Scene.of({"worker": Shape.sphere(0.2, (4, 0, 1)).as_person()})
    lost.observations.facts[:] |= Fact.EXPIRED.value
    assert book.rules(ur10, lost, conditions).reason_to_stand
    assert not book.rules(ur10, Scene.of({}), conditions).reason_to_stand


@pytest.mark.parametrize("meanwhile", ["goal", "cancel"])
def test_an_arm_that_has_tilted_to_make_way_does_not_take_that_for_upright(ur10, meanwhile):
    parameters = Parameters().updated({"limits.tilt": TILT, "yielding.distance": 0.6})
    world, planner, pose = World(parameters), Planner(ur10, parameters), ur10.pose(RIGHT)

    def scene_at(time):
        gap = max(1.5 - 0.5 * time, 0.4) - 0.2 * np.clip(time - 4, 0, 2)
        world.observe("worker", Shape.sphere(0.2, pose[:3, 3] - (0, gap, 0)).as_person(), time)
        return world.scene(time)

    tilts = []
    for time, q, _ in followed(planner, RIGHT, scene_at, 7):
        tilts.append(np.arccos(min(ur10.pose(q)[2, :3] @ pose[2, :3], 1)))
        if np.isclose(time, 3.5) and meanwhile == "goal":
            planner.set_goal(RIGHT, q, world.scene(time))
        elif np.isclose(time, 3.5):
            planner.cancel()
    assert 0.1 < max(tilts) < TILT + 0.002
