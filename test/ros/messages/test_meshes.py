"""Meshes in markers and in MoveIt's objects."""

from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import Point
from support.collision_objects import collision_object, pose
from support.meshes import as_trimesh, open_bin, saved
from support.rig import wait_for
from visualization_msgs.msg import Marker

from mhp_planner_ros import InputError, Shape
from mhp_planner_ros.perception.meshes import StillReading
from mhp_planner_ros.ros.messages.collision_objects import ADD, read_object
from mhp_planner_ros.ros.messages.marker_shapes import marker_shapes, shape_marker


def resource(name, scale=1.0):
    marker = shape_marker(Shape.box([scale] * 3, (1, 0, 0)), "bin")
    marker.type, marker.mesh_resource = Marker.MESH_RESOURCE, name
    return marker


def read(marker):
    def shapes():
        with suppress(StillReading):
            return marker_shapes(marker)

    return wait_for(shapes)[0]


def test_a_mesh_may_come_in_the_marker_and_be_mirrored(tmp_path):
    marker = resource("embedded://bin.obj")
    with pytest.raises(InputError, match="mesh_file has no data"):
        read(marker)
    marker.mesh_file.data, marker.scale.z = saved(tmp_path, open_bin(), "bin.obj").read_bytes(), -1.0
    shape = read(marker)
    assert shape.position == pytest.approx((1, 0, -0.075)) and len(shape.surface.triangles) == 10


def test_a_mesh_in_millimetres_is_no_room(tmp_path):
    crate = open_bin((300, 300, 400))
    with pytest.raises(InputError, match=r"400 m long.*0\.001"):
        read(resource(saved(tmp_path, crate).as_uri()))
    mesh = SimpleNamespace(
        vertices=[Point(x=x, y=y, z=z) for x, y, z in crate.reshape(-1, 3).tolist()],
        triangles=[SimpleNamespace(vertex_indices=face) for face in np.arange(30).reshape(-1, 3)],
    )
    message = collision_object(ADD, (1, 0, 0))
    message.meshes = [mesh]
    with pytest.raises(InputError, match=r"400 m long.*0\.001"):
        read_object(message)


def test_a_package_s_mesh_is_found_and_read_anew_when_it_changes(tmp_path, monkeypatch):
    (folder := tmp_path / "share" / "cell").mkdir(parents=True)
    (index := tmp_path / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (index / "cell").touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    for height in (150, 300):
        saved(folder, open_bin((600, 600, height)))
        shape = read(resource("package://cell/bin.stl", 0.001))
        assert shape.position == pytest.approx((1, 0, height / 2000)) and len(shape.surface.triangles) == 10


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("http://localhost/bin.stl", "file:// or package://"),
        ("file://host/bin.stl", "file:// or package://"),
        ("bin.stl", "file:// or package://"),
        ("package://absent/bin.stl", "not on this machine"),
        (f"file://{__file__}", "should end in"),
    ],
)
def test_only_a_local_mesh_is_read(name, words):
    with pytest.raises(InputError, match=words):
        read(resource(name))


def test_a_mesh_s_marker_reads_back_as_that_mesh():
    shape = Shape.mesh(open_bin(), (1, 2, 3), (0, 1, 0, 0))
    assert np.allclose((back := read(shape_marker(shape, "bin"))).pose, shape.pose)
    assert np.allclose(back.surface.triangles, shape.surface.triangles)


def test_a_collision_object_s_mesh_keeps_its_triangles():
    mesh, message = as_trimesh(open_bin()), collision_object(ADD, (1, 0, 0))
    try:
        from shape_msgs.msg import Mesh, MeshTriangle
    except ImportError:
        Mesh = MeshTriangle = SimpleNamespace
    vertices = [Point(x=x, y=y, z=z) for x, y, z in mesh.vertices.tolist()]
    message.meshes = [
        Mesh(vertices=vertices, triangles=[MeshTriangle(vertex_indices=f) for f in mesh.faces.tolist()])
    ]
    message.mesh_poses = [pose(0, 2, 0)]
    (shape,) = read_object(message).solids()
    assert np.allclose(shape.surface.triangles + shape.position, open_bin() + (1, 2, 0))
    message.meshes[0].vertices = vertices[:-1]
    with pytest.raises(InputError, match="7 vertices, but a triangle names number 7"):
        read_object(message)
