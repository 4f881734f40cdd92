"""Files of poses, as CAD programs and spreadsheets save them."""

import numpy as np
import pytest

from mhp_planner_ros import InputError
from mhp_planner_ros.files.poses import read_poses

HEADER = "x,y,z,qx,qy,qz,qw\n"
ROWS = "0.8,0,1.25,1,0,0,0\n0.8,-0.5,1.25,0.6,0.8,0,0\n"


def read(folder, text):
    (folder / "seam.csv").write_text(text)
    return read_poses(folder / "seam.csv")


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROWS,
        ROWS,
        ROWS.replace(",", " "),
        ROWS.replace(",", ";").replace(".", ","),
        "Seam 4\n\nNo;QW;QX;QY;QZ;X (mm);Y (mm);Z (mm)\n1;0;1;0;0;800;0;1250\n2;0;0,6;0,8;0;800;-500;1250\n",
    ],
)
def test_each_form_gives_the_same_poses(tmp_path, text):
    wanted = np.array([(0.8, 0, 1.25, 1, 0, 0, 0), (0.8, -0.5, 1.25, 0.6, 0.8, 0, 0)])
    assert read(tmp_path, text) == pytest.approx(wanted)


@pytest.mark.parametrize(
    "text, words",
    [
        (HEADER + ROWS + "0.8,0,1,90,0,0,0\n", "line 4 has a quaternion of length 90"),
        (ROWS + "0.8,0,1\n", "line 3 has 3 values, but the first row has 7"),
        ("x,y,z,w,i,j,k\n" + ROWS, "the column qx is missing"),
        (HEADER + ROWS * 50_001, "line 100002: has more than the limit of 100,000 rows"),
    ],
    ids=["angles", "short row", "other names", "too long"],
)
def test_a_wrong_file_is_refused_with_its_line(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)
