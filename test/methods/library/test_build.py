import numpy as np
import pytest
from support.cells import ur10_cell
from support.transfers import query_in

from mhp_planner_ros import InputError
from mhp_planner_ros.files.results import LIBRARY_SIGNATURE
from mhp_planner_ros.methods.library.build import begin, checkpoint_of, complete
from mhp_planner_ros.methods.library.file import load_library


@pytest.fixture
def query(tmp_path):
    return query_in(tmp_path, ur10_cell({"library.steps": 12}))


@pytest.fixture
def ends(query, rng):
    return [q + rng.uniform(-0.1, 0.1, (5, 6)) for q in (query.start, query.goals[0])]


def interrupt(query, ends, path, after):
    def tell(done):
        if done == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        complete(begin(query, *ends, path), query, path, 1, tell)


def test_an_interrupted_build_resumes_and_leaves_the_old_file_until_it_ends(tmp_path, query, ends):
    path, told = tmp_path / "cell.lib", []
    path.write_bytes(LIBRARY_SIGNATURE + b"1, the old one")
    interrupt(query, ends, path, 18)
    assert path.read_bytes() == LIBRARY_SIGNATURE + b"1, the old one"
    with pytest.raises(InputError, match="unfinished"):
        load_library(str(checkpoint_of(path)))
    complete(begin(query, *ends, path), query, path, 1, told.append)
    assert told == list(range(19, 26))
    assert (load_library(str(path)).durations > 2).all() and not checkpoint_of(path).exists()


def test_a_checkpoint_of_another_library_is_not_resumed(tmp_path, query, ends):
    path = tmp_path / "cell.lib"
    interrupt(query, ends, path, 3)
    assert begin(query, *ends, path).done == 3
    assert begin(query, ends[0] + 0.01, ends[1], path).done == 0
    assert begin(query._replace(limits=query.limits.scaled(0.5, 1)), *ends, path).done == 0


def test_two_processes_build_what_one_does(tmp_path, query, ends):
    built = []
    for processes in (1, 2):
        path = tmp_path / f"{processes}.lib"
        complete(begin(query, *ends, path), query, path, processes, lambda done: None)
        built.append(load_library(str(path)))
    np.testing.assert_allclose(built[0].points, built[1].points, atol=1e-6)


def test_a_library_past_the_limit_is_neither_begun_nor_read(tmp_path, query):
    with pytest.raises(InputError, match="the limit is 1 GiB; lower --grid"):
        begin(query, np.zeros((2000, 6)), np.zeros((2000, 6)), tmp_path / "a.lib")
    with (tmp_path / "a.lib").open("wb") as file:
        file.write(b"mhp trajectory library 1\n")
        file.truncate(2**30 + 1)
    with pytest.raises(InputError, match="larger than the limit of 1 GiB"):
        load_library(str(tmp_path / "a.lib"))
