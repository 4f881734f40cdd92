import pytest

from mhp_planner_ros.safety.latch import Latch


@pytest.mark.parametrize(("heard", "resumes"), [(4.9, False), (5.0, False), (5.008, True)])
def test_a_stop_wins_unless_it_came_first(heard, resumes):
    latch = Latch()
    latch.stop("asked", 5.0)
    assert (latch.resume(heard) == "") == resumes == (latch.status is None)
