import os
import time
from contextlib import closing

import numpy as np
import pytest
from support.stalls import MachineStalled

from benchmarks.stalls import StallMeter
from mhp_planner_ros import load_robot
from mhp_planner_ros.ros.graph import isolation

# Whatever domain the shell names, a real arm may be in it.
os.environ.update(isolation({}))


def pytest_collection_modifyitems(items):
    """A `real_time` test gets a second try only if the machine was measured to stall under it."""
    for item in items:
        if item.get_closest_marker("real_time"):
            item.fixturenames.insert(0, "stall_meter")
            item.add_marker(pytest.mark.flaky(reruns=1, only_rerun=[MachineStalled.__name__]))


@pytest.fixture(scope="session", autouse=True)
def ros_home(tmp_path_factory):
    """So that no test's fault pushes a real one out of the flight recorder's folder."""
    os.environ["ROS_HOME"] = str(tmp_path_factory.mktemp("ros_home"))


@pytest.fixture(scope="session")
def stall_meter():
    with closing(StallMeter()) as meter:
        yield meter


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    item.began = time.monotonic()
    return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    except Exception as error:
        meter = item.funcargs.get("stall_meter")
        if meter and (stall := meter.longest_since(item.began)):
            raise MachineStalled(f"for {stall:.2f} s") from error
        raise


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
