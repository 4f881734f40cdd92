"""With upstream's tf2. It skips without."""

import time
from itertools import count

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from support.actions import user_node
from support.rig import wait_for

from mhp_planner_ros import Shape, World, load_robot
from mhp_planner_ros.geometry.poses import transform
from mhp_planner_ros.perception.frames import Frames, UnknownFrameError
from mhp_planner_ros.perception.obstacles import Entry, Key, Obstacles
from mhp_planner_ros.ros.messages.headers import stamp_message
from mhp_planner_ros.ros.messages.transforms import tf_type, transform_message
from mhp_planner_ros.ros.topics import tf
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


def test_frames_that_are_no_longer_sent_are_forgotten_and_the_others_stay(monkeypatch):
    monkeypatch.setattr(tf, "_SPARE_FRAMES", 3)
    monkeypatch.setattr(tf, "_HISTORY", 0.2)
    kind = tf_type()
    with user_node() as user:
        look_up = Transforms(user.node)
        moving = user.node.create_publisher(kind, "/tf", 10)
        table = transform_message(Time(), "world", "table", transform((0, 2, 0)))
        user.node.create_publisher(kind, "/tf_static", qos(1, latched=True)).publish(kind(transforms=[table]))

        def has_after_sending(frames, asked):
            stamp = stamp_message(time.monotonic())
            sent = [transform_message(stamp, "table", frame, transform((1, 0, 0))) for frame in frames]
            moving.publish(kind(transforms=sent))
            return look_up.ancestors(asked) == ["table", "world"]

        wait_for(lambda: has_after_sending(["hand", "part"], "part"))
        numbers = count()
        wait_for(lambda: not has_after_sending(["hand", f"part_{next(numbers)}"], "part"))
        assert np.allclose(look_up.latest("world", "hand")[:3, 3], (1, 2, 0))
        with pytest.raises(UnknownFrameError):
            look_up("world", "part", None)
