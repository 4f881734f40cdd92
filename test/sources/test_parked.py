"""A base that is not to move is given no command, even if it stands a little off its place."""

import numpy as np

from mhp_planner_ros import ArmState, JointGoal, Planner, Scene, State, load_robot


def test_the_arm_arrives_on_a_base_that_turns_out_to_stand_a_millimetre_aside():
    planner, scene = Planner(load_robot("ur10_cart")), Scene.of({})
    q, velocity = np.array([0, 0, 0, 0, -1.3, 1.5, -1.77, -1.57, 0.0]), np.zeros(9)
    planner.set_goal(JointGoal(q[3:] + 0.1, group="arm"), q, scene)
    q[1] += 0.0015
    for tick in range(30):
        cycle = planner.step(ArmState(0.1 * tick, q, velocity), scene)
        assert not cycle.commitment.velocities[:, :3].any()
        q, velocity = cycle.commitment.at(0.1 * (tick + 1))
    assert cycle.status.state == State.REACHED
