"""Check that a Collada file is whole, and strip it to its shape for assimp."""

import math
from collections.abc import Callable
from functools import cache
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.text import decoded
from mhp_planner_ros.geometry.mesh.formats import PlainFile, count_words
from mhp_planner_ros.geometry.mesh.triangle_mesh import check_count

MAX_ELEMENTS = 3_000_000
MAX_NODES = 100_000  # each as often as it is placed

#: What has no bearing on the shape. rviz and MoveIt ignore `up_axis` too, so z is always up.
_IGNORED = {
    "bind_material",
    "extra",
    "instance_camera",
    "instance_light",
    "library_animation_clips",
    "library_animations",
    "library_cameras",
    "library_effects",
    "library_images",
    "library_lights",
    "library_materials",
    "lines",
    "linestrips",
    "up_axis",
}
_FACES = ("triangles", "polylist", "polygons", "trifans", "tristrips")
#: The elements that place another, and what that may be.
_REFERENCES = {
    "instance_visual_scene": ("visual_scene",),
    "instance_node": ("node", "visual_scene"),
    "instance_geometry": ("geometry",),
}


def plain_collada(data: bytes) -> PlainFile:
    """Check a Collada file, and strip it to its geometry for assimp.

    Materials are removed, so that no flaw in a part's looks can cost the part.
    """
    text = decoded(data).lstrip()
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise InputError(f"has more than the limit of {MAX_ELEMENTS:,} XML elements")
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"is damaged or cut short: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    for element in list(root.iter()):
        element[:] = [child for child in element if child.tag not in _IGNORED and not _is_empty(child)]
    unit = _take_unit(root)
    _remove_controllers(root)
    try:
        triangles = _count_in_scene(root, _triangles_of)
        check_count(triangles)
        if _count_in_scene(root, lambda element: element.tag == "node") > MAX_NODES:
            raise InputError(f"places more than the limit of {MAX_NODES:,} nodes")
        return PlainFile(ElementTree.tostring(root, encoding="utf-8"), triangles, unit)
    except InputError:
        raise
    except RecursionError:
        raise InputError("has a node that contains itself, or is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"is damaged: {error}") from None


def _is_empty(element: Element) -> bool:
    return element.tag in _FACES and element.get("count") == "0" and not "".join(element.itertext()).strip()


def _take_unit(root: Element) -> float:
    """Return the file's unit in metres, and set it to 1 in the file.

    Not every program that is built on assimp applies the unit.
    """
    metres = 1.0
    for unit in root.iterfind("asset/unit"):
        try:
            metres = float(unit.get("meter", "1").replace(",", "."))
        except ValueError as error:
            raise InputError(f"its <unit> cannot be read: {error}") from None
        if not 0 < metres < math.inf:
            raise InputError(f"its <unit> is {metres:g} m; it should be above 0")
        unit.set("meter", "1")
    return metres


def _remove_controllers(root: Element) -> None:
    """Replace each part that is skinned or morphed by its geometry at rest."""
    sources = {
        f"#{controller.get('id')}": "#" + each.get("source", "").removeprefix("#")
        for controller in root.iter("controller")
        for each in controller
        if each.tag in ("skin", "morph")
    }
    for instance in list(root.iter("instance_controller")):
        url = instance.get("url", "")
        source = sources.get(url, url)
        instance.clear()
        instance.tag = "instance_geometry"
        instance.set("url", sources.get(source, source))  # a skin may lie on a morph
    root[:] = [child for child in root if child.tag != "library_controllers"]


def _count_in_scene(root: Element, count_own: Callable[[Element], int]) -> int:
    """Sum `count_own` over the scene's elements, each as often as it is placed.

    A reference to a part that is missing is an error, since assimp would skip that part.
    """
    named = {(element.tag, element.get(key)): element for key in ("name", "id") for element in root.iter()}

    @cache
    def count(element: Element) -> int:
        if element.tag in _FACES:
            return count_own(element)
        if element.tag in ("convex_mesh", "brep"):
            raise InputError(f"has a <{element.tag}>, which is not read; export it as triangles")
        if element.tag not in _REFERENCES:
            return count_own(element) + sum(count(child) for child in element)
        kinds = _REFERENCES[element.tag]
        name = element.get("url", "").removeprefix("#")
        for kind in kinds:
            if (kind, name) in named:
                return count(named[kind, name])
        raise InputError(f"places the {kinds[0]} {name[:80]!r}, which is not in the file")

    return sum(count(scene) for scene in root.iterfind("scene"))


def _triangles_of(faces: Element) -> int:
    """How many triangles an element of faces has, by its indices, whatever its `count` says."""
    if faces.tag not in _FACES:
        return 0
    stride = 1 + max((int(each.get("offset", "0")) for each in faces.iterfind("input")), default=0)
    corners = [count_words(each.text or "") // max(stride, 1) for each in faces.iterfind("p")]
    if faces.find("ph") is not None:
        raise InputError("has a polygon with holes, which is not read; export it as triangles")
    if faces.tag == "triangles":
        return sum(corners) // 3
    if faces.tag == "polylist":
        check_count(count_words(faces.findtext("vcount", "")), is_all=False)
        corners = [int(each) for each in faces.findtext("vcount", "").split()]
    return sum(max(each - 2, 1) for each in corners)
