"""The quick way for a shape that is shown again changes nothing that is predicted."""

from dataclasses import replace

import numpy as np
import pytest

from mhp_planner_ros import Shape
from mhp_planner_ros.geometry.shapes import pack
from mhp_planner_ros.perception.track import Track
from mhp_planner_ros.settings.parameters import TrackingSettings


@pytest.mark.parametrize("seed", range(4))
def test_the_same_object_counts_as_an_equal_shape_does(seed):
    rng = np.random.default_rng(seed)
    shape, time = Shape.box((0.1, 0.2, 0.3)), 0.0
    quick, plain = Track(shape, time), Track(shape, time)
    for moves in [False] * 20 + [True] * 5 + [False] * 150 + [True] * 5:
        time += rng.choice([0.0, 0.03, 0.1, 0.7], p=[0.05, 0.3, 0.6, 0.05])
        if moves:
            shape = Shape.box(
                (0.1, 0.2, 0.3), shape.position + rng.uniform(0, 0.05, 3), (0, 0, rng.random(), 9)
            )
        assert quick.observe(shape, time) == plain.observe(replace(shape), time)
        assert quick.facts == plain.facts
        ours, theirs = (track.predicted(time + 0.1, TrackingSettings()) for track in (quick, plain))
        assert pack(ours[:1])["position"] == pytest.approx(pack(theirs[:1])["position"], abs=1e-7)
        assert ours[0].radius == pytest.approx(theirs[0].radius, abs=1e-7)
        assert np.hstack(ours[1]) == pytest.approx(np.hstack(theirs[1]), abs=1e-7)
