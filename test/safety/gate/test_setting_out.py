import numpy as np
import pytest
from support.cells import RIGHT

from mhp_planner_ros.collision.checker import Checker
from mhp_planner_ros.collision.scene import PREDICTION, Prediction, Scene
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.safety.gate.doubts import reason_not_to_set_out


@pytest.mark.parametrize(
    ("gap", "rise", "waits"), [(0.06, -1, False), (0.06, 1, True), (0.03, -1, True), (0.09, 1, False)]
)
def test_a_mover_that_may_have_stopped_is_nearer_only_if_it_was_leaving(ur10, gap, rise, waits):
    """It may have strayed by 4 cm since it was seen, and fallen behind by as much."""
    q = np.array(RIGHT, float)
    prediction = Prediction(np.array([0.0, 0.0, rise]), duration=1.0, age=0.04, unrest=1.0)

    def with_ball_at(height):
        scene = Scene.of({"ball": Shape.sphere(20.0, (0, 0, 18 + height))})
        return Checker(ur10.model, scene._replace(predictions=np.array([prediction], PREDICTION)), 0.01, 0.01)

    checker = with_ball_at(4.0 - with_ball_at(4.0).clearance(q) + gap)
    assert checker.clearance(q) == pytest.approx(gap, abs=0.006)
    assert (reason_not_to_set_out(checker, q) is not None) == waits
