import pytest
from support.people import csv_text

from mhp_planner_ros import InputError
from mhp_planner_ros.files.locations import cache_folder, share_folder
from mhp_planner_ros.files.text import decoded, read_text

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
def test_text_comes_back_from_every_encoding(encoding):
    bundled = [path.read_text() for path in (share_folder() / "config").rglob("*.*")]
    for text in [*bundled, csv_text(), "rate: 50", "#" * 80 + "\n", ";;;;\n" * 50]:
        for title in ("", "# T\xfcr, 90\xb0, 5 \u20ac\n"):
            assert decoded((title + text).replace("\n", "\r\n").encode(encoding)) == title + text


@pytest.mark.parametrize(
    "name", ["\xd7\xfc\u0142\u03b1", "\u53f0", "e\u0301\xb0", "\u2500\u250c", "\U0001f642"]
)
def test_utf_8_is_never_taken_for_anything_else(name):
    for text in (f"# {name}\nrate: 50\n", f"name: {name}"):
        assert decoded(text.encode()) == text


def test_a_device_and_a_file_that_is_too_large_are_refused_unread(tmp_path):
    (tmp_path / "endless").symlink_to("/dev/zero")
    with pytest.raises(InputError, match="a device, not a file"):
        read_text(tmp_path / "endless")
    with (tmp_path / "vast").open("wb") as file:
        file.truncate(2**36)
    with pytest.raises(InputError, match="limit of 1,024 MiB"):
        read_text(tmp_path / "vast", 2**30)


def test_the_cache_is_the_users_unless_that_cannot_be_written(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder.__wrapped__() == tmp_path / "mhp_planner_ros"
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert cache_folder.__wrapped__().is_dir()
