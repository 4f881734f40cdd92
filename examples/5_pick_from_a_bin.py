"""Pick a bush out of a mesh bin, and go along with a belt: lines, an arc, blends, touch and a moving goal."""

from dataclasses import replace

import numpy as np

from mhp_planner_ros import ToolGoal, load_scenario, plan_motion

cell = load_scenario("bin_picking")  # for its robot and its obstacles; `Shape.mesh("bin.stl")` reads your own
robot, obstacles, down = cell.robot, dict(cell.obstacles), (1, 0, 0, 0)
limits = {"limits": {"velocity": 1.5, "acceleration": 4.0, "tool_speed": 0.6}}

goals = [
    ToolGoal((0.78, -0.05, 1.05), down, free_turn=True, blend=0.08),
    ToolGoal((0.78, -0.05, 0.846), path="line", speed=0.2, touch=["bush"], tolerance=0.001),
]
approach = plan_motion(robot, cell.start, goals, obstacles, limits)

q = approach.positions[-1]
robot = replace(robot, locked={"left_finger_joint": 0.032})
held = {"bush": obstacles.pop("bush").moved(np.linalg.inv(robot.pose(q)))}
goals = [
    ToolGoal((0.78, -0.05, 1.08), path="line", speed=0.3, touch=["bin"], blend=0.08),
    ToolGoal((0.6, 0.6, 0.95), down, path="arc", via=(0.75, 0.3, 1.15)),
]
lift = plan_motion(robot, q, goals, obstacles, limits, held=held)

on_the_belt = ToolGoal((0.6, 0.6, 0.95), down, velocity=(-0.2, 0, 0), duration=2.0)
along = plan_motion(robot, lift.positions[-1], on_the_belt, obstacles, limits, held=held)

for name, motion in (("approach", approach), ("lift", lift), ("along the belt", along)):
    print(f"{name}: {motion.end:.1f} s, to {robot.pose(motion.positions[-1])[:3, 3].round(3)}")
