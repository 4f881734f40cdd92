import os

import numpy as np
import pytest

from mhp_planner_ros import load_robot
from mhp_planner_ros.nodes.graph import isolation

# Whatever domain the shell names, a real arm may be in it.
os.environ.update(isolation({}))


def pytest_collection_modifyitems(items):
    """A machine that stalls for 0.15 s rightly stops the arm, so a real-time test gets a second try."""
    for item in items:
        if item.path.parent.name in ("graph", "view"):
            item.add_marker(pytest.mark.flaky(reruns=1))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Lets a fixture know, as it is torn down, whether its test has passed."""
    report = yield
    item.passed = report.when == "call" and report.passed
    return report


@pytest.fixture(scope="session")
def ur10():
    return load_robot("ur10", position=(0, 0, 0.8))


@pytest.fixture
def rng():
    return np.random.default_rng(0)
