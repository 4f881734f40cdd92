"""A mobile base plans in its odometry's frame. What is given on the map stays there as that drifts or jumps."""

import math

import numpy as np
import pytest
from support.cells import write

from mhp_planner_ros import ArmState, InputError, Shape, World, load_robot, load_scenario
from mhp_planner_ros.cell.cloud_pump import CloudPump
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.geometry.poses import inverse, transform
from mhp_planner_ros.perception.frames import Frames, UnknownFrameError
from mhp_planner_ros.perception.obstacles import Entry, Key, Obstacles
from mhp_planner_ros.perception.stamps import Stamp


def planar(x, y, yaw):
    return transform((x, y, 0), (0, 0, math.sin(yaw / 2), math.cos(yaw / 2)))


class Localiser:
    """A tree with a shelf on the map, and a sensor on the base."""

    def __init__(self, odom):
        self.odom, self.is_silent = odom, False
        self.parents = {odom: "map", "shelf": "map", "sensor": odom}
        self.poses = {"map": np.eye(4), odom: planar(1, 0, 0), "shelf": planar(0, 2, 1)}

    def __call__(self, target, source, time):
        self.poses["sensor"] = self.poses[self.odom] @ planar(0.3, 0, 0)
        if not {target, source} <= set(self.poses):
            raise UnknownFrameError(source)
        return inverse(self.poses[target]) @ self.poses[source]

    def ancestors(self, frame):
        return [self.parents[frame], *self.ancestors(self.parents[frame])] if frame in self.parents else []

    def stamps(self, frame):
        return "", []

    def latest(self, target, source):
        if self.is_silent:
            raise InputError("its frame 'map' is stale")
        return self(target, source, None)


@pytest.fixture(params=["odom", "left/odom_combined"])
def cell(request):
    tf, world = Localiser(request.param), World()
    frames = Frames(load_robot("cart"), tf)
    frames.odometry_frame = request.param
    frames.follow(0.0, np.zeros(3))
    return tf, world, Obstacles(world, frames)


def ball(frame, x=3.0, locked=False):
    return Entry(frame, [Shape.sphere(0.1, (x, 0, 0.2))], locked=locked)


@pytest.mark.parametrize(("frame", "locked"), [("map", False), ("map", True), ("shelf", False)])
@pytest.mark.parametrize("steps", [1, 200], ids=["jump", "drift"])
def test_an_obstacle_stays_on_the_map_and_becomes_no_mover(cell, frame, locked, steps):
    tf, world, obstacles = cell
    obstacles.put(Key("", "post", "0"), ball(frame, locked=locked), 0.0)
    for step in range(1, steps + 1):
        tf.poses[tf.odom] = planar(1 + 0.1 * step / steps, -0.05 * step / steps, 0.04 * step / steps)
        obstacles.update(step / 10)
        scene = world.scene(step / 10)
        assert scene.fixed_count == 1 and not obstacles.fault
        expected = (tf(tf.odom, frame, None) @ (3, 0, 0.2, 1))[:3]
        assert math.dist(scene.shapes["position"][0], expected) < 0.003


def test_what_the_base_has_seen_stays_with_its_odometry(cell):
    tf, world, obstacles = cell
    for frame in ("sensor", tf.odom, "world", "map"):
        obstacles.put(Key("", frame, "0"), ball(frame), 0.0)
    tf.poses[tf.odom] = planar(1.5, 0, 0)
    obstacles.update(0.1)
    assert world.scene(0.1).shapes["position"][:, 0] == pytest.approx([3.3, 3, 3, 1.5])


def test_a_jump_of_the_map_is_no_part_of_a_walkers_velocity(cell):
    tf, world, obstacles = cell
    for step in range(22):
        tf.poses[tf.odom] = planar(1, 0, 0) if step < 20 else planar(1.2, 0.3, math.pi / 2)
        obstacles.put(Key("", "walker", "0"), ball("map", 3 + step * 0.05), step * 0.05)
        obstacles.update(step * 0.05)
    assert world.scene(1.05).predictions["velocity"][0] == pytest.approx([0, -1, 0], abs=0.02)


def test_a_silent_localiser_is_a_fault_only_while_something_is_on_the_map(cell):
    tf, world, obstacles = cell
    obstacles.put(key := Key("", "post", "0"), ball("map"), 0.0)
    tf.is_silent = True
    obstacles.update(1.0)
    assert "not localised" in obstacles.fault and world.scene(1.0).fixed_count == 1
    obstacles.remove(key)
    obstacles.update(1.1)
    assert not obstacles.fault


def test_a_scan_that_was_sent_once_stays_on_the_map(tmp_path):
    scenario = load_scenario(
        write(tmp_path, {"robot": "cart", "start": [0, 0, 0], "parameters": {"points.memory": 1}})
    )
    tf, world, q = Localiser("odom"), World(), np.zeros(3)
    pump = CloudPump(scenario, 0.0, tf)
    pump.hear(StreamerState(ArmState(0.0, q, q), q, q))
    pump.add(np.tile([1.7, 0, 0.2], (100, 1)), "map", Stamp(1.0), 1.0)

    def gap_after(times):
        for field in filter(None, map(pump.finish, times)):
            world.set_cloud(field)
        return Checker(scenario.robot.model, world.scene(times[-1]), 0.01, 0.01).clearance(q)

    before = gap_after([1.0])
    tf.poses["odom"] = planar(1.3, 0, 0)
    assert gap_after([1.5]) < min(before - 0.05, 0.06)
    tf.poses["odom"] = planar(1.0, 0, 0)
    assert gap_after(np.arange(2.0, 12.0, 0.1)) == pytest.approx(before)
    tf.is_silent = True
    pump.finish(12.0)
    assert "not localised" in pump.status(12.0).fault
