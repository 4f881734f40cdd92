"""The cache of slow results trusts no damaged file, and does not grow for ever."""

import os

import pytest

from mhp_planner_ros.files import cache


@pytest.mark.parametrize(
    "damage", [lambda text: text[:9], lambda text: text.replace("0.25", "0.15"), lambda _: "7"]
)
def test_a_damaged_result_is_computed_again(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    runs = []

    def radius():
        runs.append(None)
        return [0.25]

    assert cache.remembered(b"link", radius) == cache.remembered(b"link", radius) == [0.25]
    assert len(runs) == 1
    (path,) = tmp_path.rglob("*.json")
    path.write_text(damage(path.read_text()))
    assert cache.remembered(b"link", radius) == [0.25]
    assert len(runs) == 2


@pytest.mark.parametrize(("max_bytes", "max_files"), [(25, 100), (1000, 2)])
def test_the_files_that_have_been_unused_longest_make_room(tmp_path, max_bytes, max_files):
    for number in range(5):
        (tmp_path / str(number)).write_bytes(bytes(10))
        os.utime(tmp_path / str(number), (number, number))
    cache.mark_used(tmp_path / "0")
    cache.prune(tmp_path, max_bytes, max_files)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["0", "4"]
