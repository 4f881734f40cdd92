import tracemalloc

import numpy as np
import pytest
from support.cells import run, ur10_cell
from support.people import csv_text

from mhp_planner_ros import InputError
from mhp_planner_ros.scenarios.recording import Recording, place_among


@pytest.mark.parametrize(
    "data",
    [
        csv_text().encode(),
        csv_text().replace(",", ";").replace(".", ",").replace("\n", "\r\n;;;\r\n\r\n").encode("utf-8-sig"),
        csv_text().replace(",", "\t").encode("utf-16"),
        ("sep=,\n# head_x is in metres\nA walk\n" + csv_text().upper().replace(",", ", ")).encode(),
        ("# " + csv_text() + "# the end\n").encode(),
        ("# " + csv_text().replace(",", " ")).encode(),
        ("Halle S\xfcd, 20 \xb0C\r" + csv_text().replace("\n", "\r")).encode("cp1252"),
        csv_text().replace("t,", "t (s),", 1).replace("head_z", "Head Z [mm]").replace("1.7", "1700").encode(),
    ],
    ids=["plain", "continental", "tabs", "spaces", "savetxt", "savetxt's default", "western", "units"],
)
def test_it_plays_forwards_then_backwards_for_ever(tmp_path, data):
    (tmp_path / "a.csv").write_bytes(data)
    recording = Recording(tmp_path / "a.csv")
    heads = [recording.shapes(time, np.eye(4))["head"].position for time in (0.5, 2, 3.5, 4.5)]
    assert np.array(heads) == pytest.approx(np.array([[x, 0, 1.7] for x in (0.25, 1, 0.25, 0.25)]))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("neck_y", "nek_y", "neck_y is missing"),
        ("1.7", "tall", "line 2: head_z: should be a finite number"),
        ("\n1.0,", "\n0.0,", "line 3: t does not rise"),
        ("1.7", "1,7", "line 2 has 47 values"),
        ("1.7", "1700", "millimetres"),
        ("head_z", "head_z (px)", "head_z is in 'px'; give it in m, cm"),
        ("\n1.0,", "\n#REF!,", "line 3: t: should be a finite number"),
    ],
)
def test_it_names_what_is_wrong(tmp_path, old, new, words):
    (tmp_path / "a.csv").write_text(csv_text().replace(old, new, 1))
    with pytest.raises(InputError, match=words):
        Recording(tmp_path / "a.csv")


def test_a_look_at_a_long_recording_copies_none_of_it():
    times = np.arange(1e6)
    tracemalloc.start()
    places = [place_among(times, time) for time in (-1, 0, 700_000.25, 999_999, 2e6)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert places == [0, 0, 700_000.25, 999_999, 999_999] and peak < 1e5


@pytest.mark.parametrize("sensor", [{}, {"obstacle_noise": 0.01, "obstacle_delay": 0.1}], ids=["exact", "poor"])
def test_the_arm_gets_past_a_person_who_walks_through_its_way(tmp_path, sensor):
    (tmp_path / "walk.csv").write_text(csv_text())
    person = {
        "name": "worker",
        "shape": "person",
        "recording": "walk.csv",
        "position": [2, 0.2, 0],
        "orientation": [0, 0, 1, 0],
    }
    record = run(tmp_path, ur10_cell({"simulator": sensor}, obstacles=[person]))
    assert record.outcome == "reached" and record.length > 2.01
    assert all(contact.closing < 0.05 for contact in record.contacts)
