"""Judge the self-collision check of any robots against FCL, on their descriptions' own shapes.

    python -m benchmarks.self_collision my_arm.urdf.xacro other_arm.yaml

Each robot also has to drive to an ordinary pose in the simulator. For the time of a first load, point
XDG_CACHE_HOME at an empty folder.
"""

import argparse
import time
from collections import Counter
from itertools import combinations
from pathlib import Path

import fcl
import numpy as np

from benchmarks.common import print_table
from mhp_planner_ros import Scene, Shape, load_robot, run_scenario
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.cli.fit import ordinary_poses
from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.geometry.shapes import Core
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.surface.meshes import load_meshes
from mhp_planner_ros.robot.urdf import Mesh
from mhp_planner_ros.safety.exemptions import Exemption, Reason
from mhp_planner_ros.safety.self_collision import exemptions
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.parameters import Parameters


class Judge:
    """Finds the links that collide. It shares the kinematics and the mesh reader with the planner.

    It also takes the planner's word on which links are joined by design, so `main` names those for review.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._objects = {
            link: _objects(robot, link) for link, shapes in robot.urdf.collisions.items() if shapes
        }
        joined = {frozenset((each.link, each.against)) for each in _joined(robot)}
        self._pairs = [links for links in combinations(self._objects, 2) if frozenset(links) not in joined]

    def collisions(self, q: Array) -> list[tuple[str, str]]:
        """The pairs of links that collide at `q`, and are not joined by design."""
        for link, objects in self._objects.items():
            T_world_link = self._robot.pose(q, link)
            for item, T_link_item in objects:
                T = T_world_link @ T_link_item
                item.setTransform(fcl.Transform(T[:3, :3], T[:3, 3]))
        return [
            (first, second)
            for first, second in self._pairs
            if any(fcl.collide(a, b) for a, _ in self._objects[first] for b, _ in self._objects[second])
        ]


def _joined(robot: Robot) -> list[Exemption]:
    return [each for each in exemptions(robot) if each.reason == Reason.JOINED_BY_DESIGN and each.margin < 0]


def _objects(robot: Robot, link: str) -> list[tuple[fcl.CollisionObject, Array]]:
    """A link's shapes, each with its pose on the link."""
    shapes = robot.urdf.collisions[link]
    geometries = [(_primitive(shape), shape.pose) for shape in shapes if isinstance(shape, Shape)]
    if any(isinstance(shape, Mesh) for shape in shapes):
        mesh = load_meshes(robot.urdf, link)
        model = fcl.BVHModel()
        model.beginModel(len(mesh.vertices), len(mesh.faces))
        model.addSubModel(mesh.vertices, mesh.faces)
        model.endModel()
        geometries.append((model, np.eye(4)))
    return [(fcl.CollisionObject(geometry), pose) for geometry, pose in geometries]


def _primitive(shape: Shape) -> fcl.CollisionGeometry:
    if shape.core == Core.BOX:
        return fcl.Box(*(2 * np.array(shape.half)))
    if shape.core == Core.CYLINDER:
        return fcl.Cylinder(shape.half[0], 2 * shape.half[2])
    return fcl.Capsule(shape.radius, 2 * shape.half[2])


def trial(robot: Robot, count: int) -> tuple[int, Counter[tuple[str, str]], float]:
    """Of some drawn poses: how many collide, the pairs that collide in accepted ones, and the refused share."""
    clearance = Parameters().clearance
    checker = Checker(robot.model, Scene.of({}), clearance.min, clearance.self)
    judge = Judge(robot)
    missed: Counter[tuple[str, str]] = Counter()
    colliding = refused = 0
    for q in robot.sample(np.random.default_rng(1), count):
        collisions = judge.collisions(q)
        colliding += bool(collisions)
        if checker.is_free(q):
            missed.update(collisions)
        elif not collisions:
            refused += 1
    return colliding, missed, refused / max(count - colliding, 1)


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robots", nargs="+", help="robot files, URDFs or bundled names")
    parser.add_argument("--poses", type=int, default=10_000, help="how many to draw for each")
    arguments = parser.parse_args()
    rows = []
    for name in arguments.robots:
        began = time.process_time()
        robot = load_robot(name)
        loading = time.process_time() - began
        colliding, missed, refused = trial(robot, arguments.poses)
        home, bent = ordinary_poses(robot)
        record = run_scenario(Scenario(name, robot, home, (bent,)), clock="work")
        outcome = f"{record.outcome} {record.reason}".strip()
        joints = [{joint.parent, joint.child} for joint in robot.urdf.joints.values()]
        for each in _joined(robot):
            if {each.link, each.against} not in joints:
                print(f"{Path(name).name}: {each}: {each.detail}")
        rows.append((Path(name).name, outcome, colliding, dict(missed) or 0, 100 * refused, loading))
    print_table(
        f"Self-collision in {arguments.poses:,} drawn poses",
        ["Robot", "Ordinary pose", "Colliding", "Missed", "Free but refused, %", "Load, CPU s"],
        rows,
    )


if __name__ == "__main__":
    main()
