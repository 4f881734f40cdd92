"""A name is text: it stays as it was typed, and never stands for another thing."""

import pytest
from support.cells import GANTRY, RIGHT, assert_reached, run, ur10_cell, write
from support.people import csv_text

from mhp_planner_ros import Shape, World, load_robot, load_scenario
from mhp_planner_ros.perception.frames import WORLD, Frames
from mhp_planner_ros.perception.obstacles import Entry, Key, Obstacles
from mhp_planner_ros.perception.world import CLOUD, SIGHTED
from mhp_planner_ros.safety.touch import matching

NUMBERS = ["1.1", "1.10", "007", "7", "1e3", "+5", "2.", "-0", "12345678901234567890"]


def test_names_that_look_like_numbers_stay_as_typed(tmp_path):
    balls = "".join(f"  - {{name: {name}, shape: sphere, radius: 0.10}}\n" for name in NUMBERS)
    text = f"robot: ur10\nstart: {RIGHT}\ntimeout: 010\ngoal: {{position: [1, 0, 1], touch: 007}}\n"
    (tmp_path / "cell.yaml").write_text(f"{text}parameters: {{rate: 2e1}}\nobstacles:\n{balls}")
    scenario = load_scenario(tmp_path / "cell.yaml")
    assert list(scenario.obstacles) == NUMBERS
    assert list(scenario.steps[0].touch) == ["007"]
    numbers = scenario.obstacles["7"].radius, scenario.timeout, scenario.parameters.rate
    assert [(type(each), each) for each in numbers] == [(float, 0.1), (float, 10), (float, 20)]


def test_links_that_look_like_numbers_keep_their_own_capsules(tmp_path):
    urdf = GANTRY.replace('"boom"', '"1.1"').replace('"hand"', '"1.10"').replace('"tool0"', '"08"')
    (tmp_path / "arm.urdf").write_text(urdf)
    capsules = "{1.1: [{from: [0, 0, 0], radius: 0.01}], 1.10: [{from: [0, 0, 0], radius: 0.02}]}"
    (tmp_path / "arm.yaml").write_text(f"urdf: arm.urdf\ntool: 08\ncapsules: {capsules}\n")
    robot = load_robot(tmp_path / "arm.yaml")
    radii = {part.link: part.shape.radius for part in robot.parts}
    assert (robot.tool, radii["1.1"], radii["1.10"]) == ("08", 0.01, 0.02)


def test_a_post_that_is_named_as_a_persons_head_is_still_there(tmp_path):
    (tmp_path / "walk.csv").write_text(csv_text())
    post = {"name": "worker/head", "shape": "box", "size": [0.1, 0.1, 1.3], "position": [0.9, 0.15, 0.7]}
    person = {"name": "worker", "shape": "person", "recording": "walk.csv", "position": [5, 0, 0]}
    keys = ur10_cell(obstacles=[post, person])
    parts = load_scenario(write(tmp_path, keys)).movers[0].shapes(0.0)
    assert len(parts) == 10 and "worker/head" not in parts
    record = run(tmp_path, keys)
    assert_reached(record)
    assert record.length > 2.05 and record.least_clearance < 0.3


def test_touch_frees_no_obstacle_whose_name_only_begins_alike(tmp_path):
    tote = {"shape": "box", "size": [0.2, 0.2, 0.1]}
    totes = [
        tote | {"name": "tote", "position": [0.7, 0.6, 0.94]},
        tote | {"name": "tote#2", "position": [0.7, -0.4, 0.945]},
    ]
    goal = {"position": [0.7, -0.4, 1.002], "orientation": [0.7071, -0.7071, 0, 0], "touch": ["tote"]}
    record = run(tmp_path, ur10_cell(robot="ur10_gripper", goal=goal, obstacles=totes))
    assert record.outcome == "refused" and "'tote#2'" in record.reason


@pytest.mark.parametrize("name", ["rope", "suspended load"])
def test_an_obstacle_may_be_named_as_a_part_of_the_crane(tmp_path, name):
    keys = {
        "robot": "crane",
        "suspended": {"shape": "cylinder", "radius": 0.05, "length": 0.08, "rope": "hoist"},
        "start": [0.2, 0.4, 0.85],
        "goal": [0.25, 0.4, 0.85],
        "obstacles": [{"name": name, "shape": "sphere", "radius": 0.01, "position": [2, 1, 0.3]}],
    }
    assert_reached(run(tmp_path, keys))


def test_obstacles_of_different_sources_never_take_each_others_place(ur10):
    world = World()
    obstacles = Obstacles(world, Frames(ur10))
    keys = [Key.named("tote#2"), Key("", "tote", "2"), Key("", "moveit:a", "0"), Key("moveit", "a", "0")]
    keys += [Key.named(CLOUD), Key.named(f"{SIGHTED} 1")]
    for x, key in enumerate(keys):
        obstacles.put(key, Entry(WORLD, [Shape.sphere(0.1, (x, 0, 0))]), 0.0)
    scene = world.scene(0.0)
    places = dict(zip(scene.names, scene.shapes["position"][:, 0]))
    assert sorted(places.values()) == [0, 1, 2, 3, 4, 5]
    assert [places[name] for name in matching(["tote", "a", CLOUD], ur10, scene)] == [1, 3, 4]
    assert not any(name == CLOUD or name.startswith(SIGHTED) for name in scene.names)
    obstacles.remove(keys[1])
    assert sorted(world.scene(0.0).shapes["position"][:, 0]) == [0, 2, 3, 4, 5]
