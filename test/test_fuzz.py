"""Whatever a reader is given, it gives a result or a clear error."""

import array
import hashlib
import json
import shutil

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import Point
from sensor_msgs.msg import PointField
from support.cells import GANTRY, MIDDLE, ur10_cell, write
from support.descriptions import BALL, GANTRY_SRDF, arm, bundled, described, link, moves
from support.fuzzing import NUMBERS, damaged_bytes, damaged_text, damaged_value, fuzz, pick
from support.people import csv_text
from support.released import FIRST

from mhp_planner_ros import ArmState, InputError, Record, Shape, World, load_robot, load_scenario
from mhp_planner_ros.cell.cloud_pump import CloudPump
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.display.view.timeline import Timeline
from mhp_planner_ros.execution.watchdog import StreamerState
from mhp_planner_ros.files.locations import share_folder
from mhp_planner_ros.methods.library.scenarios import check_library
from mhp_planner_ros.perception.frames import Frames
from mhp_planner_ros.perception.obstacles import Obstacles
from mhp_planner_ros.perception.stamps import Stamp
from mhp_planner_ros.robot.urdf import parse_urdf, read_urdf
from mhp_planner_ros.ros.messages.marker_actions import apply_marker
from mhp_planner_ros.ros.messages.marker_shapes import shape_marker
from mhp_planner_ros.ros.messages.point_cloud import cloud_message, cloud_points
from mhp_planner_ros.scenarios.driver import with_description
from mhp_planner_ros.scenarios.recording import Recording

pytestmark = pytest.mark.filterwarnings("ignore::mhp_planner_ros.MhpWarning")


def save(path, rng, data, dump=yaml.safe_dump):
    """With its values, its text or its bytes damaged."""
    kind = rng.choice(3, p=(0.6, 0.3, 0.1))
    text = dump(damaged_value(rng, data) if kind == 0 else data)
    text = (damaged_text(rng, text) if kind == 1 else text).encode()
    path.write_bytes(damaged_bytes(rng, text) if kind == 2 else text)
    return path


def test_scenarios(tmp_path):
    (tmp_path / "walk.csv").write_text(csv_text())
    pole = {
        "shape": "capsule",
        "radius": 0.1,
        "length": 1.0,
        "motion": [{"t": 0.0}, {"t": 1.0, "position": [1.0] * 3}],
    }
    can = {"name": "can", "shape": "box", "size": [0.1] * 3, "orientation": [0.0, 0.0, 0.0, 1.0]}
    keys = ur10_cell(
        {"library.file": "a.lib", "whole_turns": [], "simulator": {"pause_at": [1.0]}},
        obstacles=[pole, can, {"shape": "person", "recording": "walk.csv"}],
        goals=[MIDDLE, {"attach": "can"}, {"position": [1.0, 0.0, 1.0]}],
        cameras=[{"position": [1.0] * 3, "look_at": [0.0] * 3, "resolution": [20, 20]}],
        events=[{"t": 1.0, "event": "narrow_range", "joints": ["elbow_joint"], "value": 1.0, "duration": 1.0}],
    )

    def attempt(rng):
        scenario = load_scenario(save(tmp_path / "cell.yaml", rng, keys))
        assert all(np.isfinite(s.pose).all() for mover in scenario.movers for s in mover.shapes(0.5).values())

    fuzz(attempt, 150)


def assert_usable(robot):
    assert np.isfinite(robot.pose(robot.sample(np.random.default_rng(0), 1)[0])).all()
    assert np.isfinite(robot.model.levers).all() and (robot.max_velocity > 0).all()


def test_robot_files(tmp_path):
    for name in ("gantry.urdf", "boom.stl"):
        shutil.copy(FIRST / name, tmp_path)
    keys = yaml.safe_load((FIRST / "gantry.yaml").read_text())
    keys |= {"packages": {"a": "."}, "locked": {"wave": 0.5}, "joints": ["rail", "turn"]}
    fuzz(lambda rng: assert_usable(load_robot(save(tmp_path / "robot.yaml", rng, keys))), 100)


def test_urdfs(tmp_path):
    def attempt(rng):
        (tmp_path / "arm.urdf").write_text(damaged_text(rng, GANTRY))
        assert_usable(load_robot(tmp_path / "arm.urdf"))

    fuzz(attempt, 100)


def test_xacro(tmp_path):
    text = (share_folder() / "urdf" / "two_arms.urdf.xacro").read_text()

    def attempt(rng):
        data = damaged_text(rng, text).encode()
        (tmp_path / "arms.xacro").write_bytes(damaged_bytes(rng, data) if rng.random() < 0.2 else data)
        assert np.isfinite(list(read_urdf(tmp_path / "arms.xacro").zero_poses.values())).all()

    fuzz(attempt, 20)


def test_srdfs(tmp_path):
    (tmp_path / "arm.urdf").write_text(GANTRY)

    def attempt(rng):
        data = damaged_text(rng, GANTRY_SRDF).encode()
        (tmp_path / "arm.srdf").write_bytes(damaged_bytes(rng, data) if rng.random() < 0.2 else data)
        assert_usable(load_robot({"urdf": str(tmp_path / "arm.urdf"), "srdf": str(tmp_path / "arm.srdf")}))

    fuzz(attempt, 40)


def test_a_drivers_descriptions():
    finger = link("finger", "palm", BALL, "0 0 0.1", "prismatic", moves("1 0 0", 0.1))
    text = described(arm(prefix="a_", xyz="0 0 1"), link("palm", "a_tool0", BALL), finger)

    def attempt(rng):
        assert_usable(with_description(bundled("ur5e"), parse_urdf(damaged_text(rng, text), "it"), "a_"))

    fuzz(attempt, 20)


def test_recordings(tmp_path):
    def attempt(rng):
        text = damaged_text(rng, csv_text()).encode()
        (tmp_path / "walk.csv").write_bytes(damaged_bytes(rng, text) if rng.random() < 0.3 else text)
        assert len(Recording(tmp_path / "walk.csv").shapes(1.5, np.eye(4))) == 10

    fuzz(attempt, 200)


def test_records(tmp_path):
    data = json.loads((FIRST / "gantry_cell.json").read_text())
    data |= {key: data[key][-3:] for key in ("t", "q", "solve_ms", "cycle_ms", "cycle_t", "seeds", "frames")}

    def attempt(rng):
        timeline = Timeline(Record.read(save(tmp_path / "run.json", rng, data, json.dumps)))
        assert timeline.record.summary and timeline.status(timeline.start)
        assert len(timeline.robot.shapes(timeline.snapshot(timeline.end).q)) == len(timeline.robot.parts)

    fuzz(attempt, 200)


def test_libraries(tmp_path):
    scenario = load_scenario(FIRST / "scenarios" / "transfer.yaml")
    signature, header, body = (FIRST / "transfer.lib").read_bytes()[:-32].split(b"\n", 2)

    def attempt(rng):
        changed = json.dumps(damaged_value(rng, json.loads(header))).encode() if rng.random() < 0.6 else header
        content = b"\n".join([signature, changed, body])
        content = damaged_bytes(rng, content) if changed == header else content
        path = tmp_path / f"{rng.integers(10**9)}.lib"
        path.write_bytes(content + hashlib.sha256(content).digest())  # so that the checksum hides nothing
        check_library(scenario.updated({"library.file": str(path)}))

    fuzz(attempt, 100)


def test_markers(ur10):
    world = World()
    obstacles, clock = Obstacles(world, Frames(ur10)), iter(np.arange(0, 1e5, 0.05))

    def attempt(rng):
        marker, time = shape_marker(Shape.box((0.1, 0.2, 0.3), rng.normal(size=3)), "a"), next(clock)
        marker.type, marker.action = int(rng.integers(-1, 14)), pick(rng, [0] * 8 + [1, 2, 3, 9])
        marker.points = [Point(x=float(i % 2)) for i in range(rng.integers(5))]
        marker.header.frame_id = pick(rng, ["world"] * 5 + ["base", "tool0", "", "x" * 1000])
        marker.frame_locked, marker.lifetime.sec = bool(rng.integers(2)), pick(rng, [0, 1, -1])
        part = pick(rng, [marker.scale, marker.pose.position, marker.pose.orientation, *marker.points])
        setattr(part, pick(rng, "xyz"), float(pick(rng, NUMBERS)))
        apply_marker(obstacles, "", marker, Stamp.of(time - float(pick(rng, [0, 0, 0.5, 1e9])), time), time)
        obstacles.update(time)
        assert np.isfinite(Checker(ur10.model, world.scene(time), 0.01, 0.01).clearance(np.array(MIDDLE)))
        if obstacles.fault:
            raise InputError(obstacles.fault)

    fuzz(attempt, 500)


def test_clouds(tmp_path):
    pump, q = CloudPump(load_scenario(write(tmp_path, ur10_cell())), 0.0), np.array(MIDDLE)
    pump.hear(StreamerState(ArmState(0.0, q, 0 * q), 0 * q, 0 * q))
    sizes = [0, 1, 3, 5, 12, 13, 2**16, 2**31, 2**32 - 1]

    def attempt(rng):
        message = cloud_message(rng.normal(size=(3, 4, 3)) * 0.1 - 1, "world")
        for _ in range(rng.integers(1, 3)):
            part = pick(rng, [message, message, pick(rng, message.fields)])
            keys = (
                ["offset", "count"]
                if isinstance(part, PointField)
                else ["height", "width", "point_step", "row_step"]
            )
            setattr(part, pick(rng, keys), pick(rng, sizes))
        pick(rng, message.fields).datatype, message.is_bigendian = (
            pick(rng, [7, 7, *range(10)]),
            rng.random() < 0.2,
        )
        message.data = array.array("B", damaged_bytes(rng, message.data.tobytes()) + bytes(8))
        points = cloud_points(message)
        pump.add(points, "world", Stamp(1.0), 1.0)
        assert points.size == 3 * message.height * message.width

    fuzz(attempt, 300)
