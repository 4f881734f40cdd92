"""Speed and separation monitoring, with a tracker's real messages."""

import time
from contextlib import closing

import pytest
from support.cells import LEFT, ur10_cell, write
from support.rig import Rig, wait_for
from visualization_msgs.msg import Marker

from mhp_planner_ros import Shape
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker

pytestmark = pytest.mark.real_time


def test_a_lost_person_holds_the_arm_until_deleted_and_a_late_one_is_a_fault(tmp_path):
    separation = {"enabled": True, "stopping": 0.02, "overrun": 0.01, "intrusion": 0.1}
    keys = ur10_cell({"separation": separation, "limits.velocity": 0.2, "output.mode": "velocity"})
    worker = shape_marker(Shape.sphere(0.2, (8, 0, 1)).as_person(), "worker")
    worker.lifetime.nanosec = 300_000_000
    with closing(Rig(write(tmp_path, keys))) as rig:
        rig.client.send(LEFT)
        wait_for(lambda: rig.show(worker) or rig.speed() > 0.1)
        wait_for(
            lambda: rig.show() or ("'worker#0' is lost" in rig.client.status["reason"] and rig.speed() == 0), 5
        )
        rig.show(Marker(ns="worker", action=Marker.DELETE))
        wait_for(lambda: rig.show() or rig.speed() > 0.1, 5)
        worker.header.stamp.sec = int(time.time()) - 2
        rig.show(worker)
        wait_for(lambda: rig.state() == "fault" and "its clock is off" in rig.client.status["reason"], 5)
