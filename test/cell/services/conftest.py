from contextlib import closing

import pytest
from support.cells import RIGHT, ur10_cell
from support.headless import advance, begun

BALL = {"name": "ball", "shape": "sphere", "radius": 0.2, "position": [0.95, 0.16, 1.1]}


@pytest.fixture
def runner(tmp_path):
    """A UR10 that rests beside a ball."""
    with closing(begun(tmp_path, ur10_cell(goal=RIGHT, obstacles=[BALL]))) as runner:
        advance(runner, 0.3)
        yield runner


@pytest.fixture
def loop(runner):
    return runner.loop.planning
