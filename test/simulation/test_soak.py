from benchmarks.soak import soak


def test_a_short_soak_has_no_failure():
    summary = soak(goals=60)
    assert not +summary.failures
    assert summary.faults.total() >= 5 and summary.endings["reached"] >= 5 and summary.endings["refused"] >= 1
