"""Every way to write a shape gives all of it, and a damaged file is refused with the cause."""

import struct

import coal
import numpy as np
import pytest
import trimesh
from support.meshes import open_bin, saved

from mhp_planner_ros import InputError, load_robot
from mhp_planner_ros.display.visuals import read_visuals
from mhp_planner_ros.geometry.mesh.files import read_triangles
from mhp_planner_ros.robot.surface.meshes import load_meshes

#: Each file has a mat of 1 by 2 m on the floor, and a screen of 2 by 3 m at x = 4.
MAT = "v 0 0 0\nv 1 0 0\nv 1 2 0\nv 0 2 0\n"
SCREEN = "v 4 0 0\nv 4 2 0\nv 4 2 3\nv 4 0 3\n"
PLY = (
    "ply\nformat {} 1.0\ncomment by hand\nelement vertex 8\nproperty float x\nproperty float y\n"
    "property float z\nelement face 2\nproperty list uchar int vertex_indices\nend_header\n"
)
TEXT_PLY = PLY.format("ascii") + (MAT + SCREEN).replace("v ", "") + "4 0 1 2 3\n4 4 5 6 7\n"
QUAD = '<polylist count="1" material="m">{}<vcount>4</vcount><p>0 1 2 3</p></polylist>'
PAINTED = (
    '<instance_geometry url="#screen"><bind_material><technique_common><instance_material symbol="m" '
    'target="#paint"/></technique_common></bind_material></instance_geometry>'
)
PAINT = (
    '<library_effects><effect id="e"><profile_COMMON><technique sid="t"><lambert><diffuse>{}</diffuse>'
    "</lambert></technique></profile_COMMON></effect></library_effects><library_materials>"
    '<material id="paint"><instance_effect url="#e"/></material></library_materials>'
)


def geometry(name, vertices, faces):
    axes = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    corners = f'<input semantic="VERTEX" source="#{name}-v" offset="0"/>'
    return (
        f'<geometry id="{name}"><mesh><source id="{name}-s"><float_array id="{name}-f" count="12">'
        f'{vertices.replace("v ", "")}</float_array><technique_common><accessor source="#{name}-f" count="4" '
        f'stride="3">{axes}</accessor></technique_common></source><vertices id="{name}-v">'
        f'<input semantic="POSITION" source="#{name}-s"/></vertices>{faces.replace("{}", corners)}</mesh>'
        "</geometry>"
    )


def collada(node='<instance_geometry url="#screen"/>', faces=QUAD, libraries="", asset=""):
    return (
        f'<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1"><asset>{asset}</asset>'
        f"{libraries}<library_geometries>{geometry('mat', MAT, QUAD)}{geometry('screen', SCREEN, faces)}"
        '</library_geometries><library_visual_scenes><visual_scene id="all"><node id="a">'
        f'<instance_geometry url="#mat"/></node><node id="b">{node}</node></visual_scene>'
        '</library_visual_scenes><scene><instance_visual_scene url="#all"/></scene></COLLADA>'
    )


def doubled(levels, content):
    """Each level places the one below it twice."""
    nodes = "".join(
        f'<node id="k{level + 1}">' + f'<node><instance_node url="#k{level}"/></node>' * 2 + "</node>"
        for level in range(levels)
    )
    library = f'<library_nodes><node id="k0">{content}</node>{nodes}</library_nodes>'
    return collada(f'<instance_node url="#k{levels}"/>', libraries=library)


def text_stl(*solids):
    facet = "facet normal nan 0 0\nouter loop\n" + "vertex {} {} {}\n" * 3 + "endloop\nendfacet\n"
    return "".join(
        f"solid vertex Tür\n{facet.format(*a, *b, *c)}{facet.format(*a, *c, *d)}endsolid\n"
        for a, b, c, d in (np.reshape(each.replace("v ", "").split(), (4, 3)) for each in solids)
    )


def binary_ply(order, name):
    numbers = map(float, (MAT + SCREEN).replace("v ", "").split())
    rows = struct.pack(f"{order}24fB4iB4i", *numbers, 4, 0, 1, 2, 3, 4, 4, 5, 6, 7)
    return PLY.format(name).encode() + rows


WHOLE = {
    "negative.obj": f"o mat\n{MAT}f -4 -3 -2 -1\no screen\n{SCREEN}f -4 -3 -2 -1\n",
    "mixed.obj": f"{MAT}{SCREEN}vn 0 0 1\nvt 0 0\nf 1//1 2//1 3//1\nf 1/1 3/1 4/1\nf 5 6 7 8",
    "indented.obj": f"{MAT}{SCREEN}f 1 2 3 4\n  f\t5 6 \\\n 7 8 # C:\\\n",
    "lines.obj": f"mtllib gone.mtl\nusemtl x\n{MAT}{SCREEN}l 1 5\np 2\nf 1 2 3 4\nf 5 6 7 8\n",
    "coloured.obj": MAT.replace("\n", " 1 0 0 1\n") + f"{SCREEN}f 1 2 3 4\nf 5 6 7 8\n",
    "laps.obj": f"{MAT}{SCREEN}f 1 2 3 4 1 2 3 4 1 2 3 4\nf 5 6 7 8\n",
    "western.obj": f"# T\xfcr, 90\xb0\n{MAT}{SCREEN}f 1 2 3 4\nf 5 6 7 8\n".encode("cp1252"),
    "japanese.obj": f"o \u4f5c\u696d\u53f0\u3001\n{MAT}{SCREEN}f 1 2 3 4\nf 5 6 7 8\n".encode("shift_jis"),
    "solids.stl": text_stl(MAT, SCREEN),
    "capitals.stl": text_stl(MAT, SCREEN).upper(),
    "text.ply": TEXT_PLY,
    "little.ply": binary_ply("<", "binary_little_endian"),
    "big.ply": binary_ply(">", "binary_big_endian"),
    "line_feed_first.ply": binary_ply("<", "binary_little_endian").replace(b"header\n\0", b"header\n\n"),
    "further_table.ply": binary_ply("<", "binary_little_endian")
    .replace(b"element vertex", b"element lens 1\nproperty short zoom\nelement vertex")
    .replace(b"header\n", b"header\nxx"),
    "no_material.dae": collada(PAINTED),
    "comma.dae": collada(PAINTED, libraries=PAINT.format("<color>0,5 0,5 0 1</color>")),
    "texture.dae": collada(PAINTED, libraries=PAINT.format('<texture texture="gone" texcoord="uv"/>')),
    "strip.dae": collada(faces='<tristrips count="1">{}<p>0 1 3 2</p></tristrips>'),
    "lines.dae": collada(faces='<lines count="1">{}<p>0 2</p></lines>' + QUAD),
    "x_up.dae": collada(asset="<up_axis>X_UP</up_axis>"),
    "z_up.dae": collada(asset="<up_axis>Z_UP</up_axis>"),
    "skin.dae": collada(
        '<instance_controller url="#skin"/>',
        libraries='<library_controllers><controller id="skin"><skin source="#screen"/></controller>'
        "</library_controllers>",
    ),
}
DAMAGED = {
    "two_numbers.obj": (f"v 0 0\n{MAT}f 1 2 3\n", "line 1: a vertex needs three numbers"),
    "nan.obj": (f"{MAT}v nan 0 0\n{SCREEN}f 5 6 7\n", "line 5: a vertex needs three numbers"),
    "beyond.obj": (f"{MAT}f 1 2 5\n", "index out of range"),
    "spline.obj": (f"{MAT}f 1 2 3\nsurf 0 1 0 1 1 2 3 4\n", "'surf', which is not read"),
    "no_end.stl": (text_stl(MAT, SCREEN).removesuffix("endsolid\n"), "does not end in 'endsolid'"),
    "lost_vertex.stl": (text_stl(MAT).replace("vertex 1 0 0\n", ""), "three vertices"),
    "lost_row.ply": (TEXT_PLY.removesuffix("4 4 5 6 7\n"), "1 of 2 rows of 'face'"),
    "further_row.ply": (TEXT_PLY.replace("face 2", "face 1"), "announces fewer rows"),
    "cut.ply": (binary_ply("<", "binary_little_endian")[:-1], "does not fit its header"),
    "lost_part.dae": (collada('<instance_geometry url="other.dae#screen"/>'), "not in the file"),
    "circle.dae": (collada('<instance_node url="#b"/>'), "contains itself"),
    "beyond.dae": (collada(faces=QUAD.replace("2 3<", "2 99<")), "cannot be read as DAE"),
    "empty_nodes.dae": (doubled(30, ""), "limit of 100,000 nodes"),
    "instances.dae": (doubled(30, '<instance_geometry url="#mat"/>'), "at most 2,000,000"),
    "many.ply": (TEXT_PLY.replace("face 2", "face 2000001"), "at most 2,000,000"),
    "no_unit.dae": (collada(asset='<unit meter="0"/>'), "should be above 0"),
}


def written(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def area(triangles):
    return trimesh.triangles.area(triangles).sum()


def arm(folder, filename):
    shape = f'<geometry><mesh filename="{filename}" scale="0.1 0.1 0.1"/></geometry>'
    text = (
        f'<robot name="r"><link name="base"/><link name="arm"><collision>{shape}</collision></link>'
        '<joint name="j" type="continuous"><parent link="base"/><child link="arm"/></joint></robot>'
    )
    path = written(folder / "urdf" / "arm.urdf", text)
    return load_robot({"urdf": str(path), "capsules": {"arm": [{"from": [0, 0, 0], "radius": 0.6}]}})


@pytest.mark.parametrize("name", WHOLE)
def test_a_file_gives_its_whole_shape(tmp_path, name):
    triangles = read_triangles(written(tmp_path / name, WHOLE[name]))
    assert len(triangles) == 4 and area(triangles) == pytest.approx(8)
    assert triangles.max(axis=(0, 1)) == pytest.approx((4, 2, 3))


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_file_is_refused_as_an_obstacle_and_as_a_link(tmp_path, name):
    content, words = DAMAGED[name]
    path = written(tmp_path / name, content)
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        read_triangles(path)
    with pytest.raises(InputError, match=f"arm: .*{name}: .*{words}"):
        load_meshes(arm(tmp_path, path).urdf, "arm")


def test_a_concave_face_leaves_its_hollow_open(tmp_path):
    outline = [(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
    text = "".join(f"v {x} {y} 0\n" for x, y in outline) + "f 1 2 3 4 5 6 7 8\n"
    assert area(read_triangles(written(tmp_path / "u.obj", text))) == pytest.approx(7)


def by_coal(path):
    """By the assimp that comes with Pinocchio, from the file as it is. It must have no nested parts."""
    mesh = coal.MeshLoader().load(str(path))
    indices = [[mesh.tri_indices(each)[corner] for corner in range(3)] for each in range(mesh.num_tris)]
    return mesh.vertices()[indices]


def assert_same_corners(ours, theirs):
    corners = [np.unique(each.reshape(-1, 3).round(4), axis=0) for each in (ours, theirs)]
    assert corners[0] == pytest.approx(corners[1], abs=2e-4)


@pytest.mark.parametrize(
    "name", ["negative.obj", "mixed.obj", "solids.stl", "text.ply", "big.ply", "strip.dae", "no_material.dae"]
)
def test_a_file_gives_what_another_assimp_reads(tmp_path, name):
    path = written(tmp_path / name, WHOLE[name])
    assert area(read_triangles(path)) == pytest.approx(area(by_coal(path)))
    assert_same_corners(read_triangles(path), by_coal(path))


def test_nested_and_turned_instances_lie_where_another_assimp_puts_them(tmp_path):
    turns = "<translate>1 2 3</translate><rotate>0 1 0 30</rotate><scale>1 2 -1</scale>"
    text = doubled(2, f'{turns}<instance_geometry url="#screen"/>')
    path = written(tmp_path / "a.dae", text.replace("<node><i", "<node><rotate>1 0 0 20</rotate><i", 1))
    assert area(read_triangles(path)) == pytest.approx(2 + 4 * 12)
    assert_same_corners(read_triangles(path), coal.MeshLoader().load(str(path)).vertices())


def test_a_ring_that_is_one_face_is_whole_wherever_another_assimp_reads_it_so(tmp_path):
    """Its outline goes round the outside, along a cut, round the hole, and back along the cut."""
    angles = np.arange(32) * np.pi / 16
    points = [(radius * np.cos(angle), radius * np.sin(angle)) for radius in (1, 0.9) for angle in angles]
    outline = [*range(1, 33), 1, 33, *range(64, 32, -1)]
    text = "".join(f"v {x:.6f} {y:.6f} 0\n" for x, y in points) + f"f {' '.join(map(str, outline))}\n"
    path = written(tmp_path / "ring.obj", text)
    whole = pytest.approx(16 * np.sin(np.pi / 16) * (1 - 0.9**2), rel=1e-4)
    try:
        assert area(read_triangles(path)) == whole
    except InputError:
        assert area(by_coal(path)) != whole


def test_a_collada_unit_counts_once_for_a_link_and_is_left_to_rviz_for_a_visual(tmp_path):
    robot = arm(tmp_path, written(tmp_path / "a.dae", collada(asset='<unit meter="0,5"/>')))
    assert load_meshes(robot.urdf, "arm").extents == pytest.approx((0.2, 0.1, 0.15))
    assert read_visuals(robot)[0].geometry.scale == pytest.approx([0.1] * 3)


@pytest.mark.parametrize("folder", ["arm_description", "download-main"])
def test_a_mesh_is_taken_only_from_its_own_package(tmp_path, folder):
    written(tmp_path / folder / "package.xml", "<package><name>arm_description</name></package>")
    saved(tmp_path / folder, open_bin(), "base.stl")
    own = arm(tmp_path / folder, "package://arm_description/base.stl")
    assert len(load_meshes(own.urdf, "arm").faces) == len(open_bin())
    other = arm(tmp_path / folder, "package://hand_description/base.stl")
    with pytest.raises(InputError, match="no mesh at package://hand_description"):
        load_meshes(other.urdf, "arm")
