import numpy as np
from support.cells import GANTRY, run


def test_a_run_s_record_has_its_goals_and_the_commands_beside_the_measured_joints(tmp_path):
    (tmp_path / "gantry.urdf").write_text(GANTRY)
    keys = {"robot": "gantry.urdf", "start": [0, 0, 0], "goal": [0.3, 0, 0], "parameters": {"solver": "sqp"}}
    record = run(tmp_path, keys)
    assert [(goal.goal_id, goal.goal, goal.outcome) for goal in record.goals] == [
        ("1", "[0.3, 0, 0]", "reached")
    ]
    assert np.abs(np.subtract(record.commanded_q, record.q)).max() < 0.01
    travel = np.diff(record.t) @ np.array(record.commanded_velocity)[1:]
    assert np.abs(travel - (0.3, 0, 0)).max() < 0.01
