"""With upstream's tf2. It skips without."""

import time

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from support.actions import user_node
from support.rig import wait_for

from mhp_planner_ros import Shape, World, load_robot
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.perception.frames import Frames
from mhp_planner_ros.perception.obstacles import Entry, Key, Obstacles
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.transforms import tf_type, transform_message
from mhp_planner_ros.ros.topics.tf import Transforms
from mhp_planner_ros.ros.transport.inbox import qos

pytest.importorskip("tf2_ros")


@pytest.mark.parametrize("ahead", [0.0, 1.0], ids=["stamped now", "stamped ahead as by AMCL"])
def test_obstacles_on_the_map_follow_a_jump_of_the_localiser_and_do_not_overshoot(ahead):
    kind, world = tf_type(), World()
    with user_node() as user:
        obstacles = Obstacles(world, Frames(load_robot("cart"), Transforms(user.node)))
        moving = user.node.create_publisher(kind, "/tf", 10)
        shelf = transform_message(Time(), "map", "shelf", transform((0, 2, 0)))
        user.node.create_publisher(kind, "/tf_static", qos(1, latched=True)).publish(kind(transforms=[shelf]))
        for frame in ("map", "shelf"):
            obstacles.put(Key("", frame, "0"), Entry(frame, [Shape.sphere(0.1, (3, 0, 0))]), time.monotonic())
        for x in (1.0, 1.0, 1.0, 1.5, 1.5):
            stamp = stamp_message(time.monotonic() + ahead)
            moving.publish(kind(transforms=[transform_message(stamp, "map", "odom", transform((x, 0, 0)))]))
            time.sleep(0.06)
            obstacles.update(time.monotonic())
            scene = world.scene(time.monotonic())
            assert scene.fixed_count == 2 and not obstacles.fault
            assert np.allclose(scene.shapes["position"], [(3 - x, 0, 0), (3 - x, 2, 0)])
        wait_for(lambda: obstacles.update(time.monotonic()) or "not localised" in obstacles.fault)
