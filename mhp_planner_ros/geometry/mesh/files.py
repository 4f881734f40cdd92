"""Read STL, OBJ, DAE and PLY files as triangles in metres. Run as a program, it pipes one file's out."""

import codecs
import hashlib
import io
import logging
import math
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.text import decoded
from mhp_planner_ros.geometry.mesh import store
from mhp_planner_ros.geometry.mesh.triangle_mesh import TriangleMesh, check_count

FORMATS = (".stl", ".obj", ".dae", ".ply")
MAX_BYTES = 2**28

_STL = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_STL_HEAD = 84  # bytes, of which the last four count the triangles
_PATIENCE = 120.0  # seconds for another process to read a file


def read_triangles(path: Path, apart: bool = False) -> Array:
    """Shape (count, 3, 3); or an InputError that names the file. What is slow to parse is cached.

    Args:
        apart: Parse in another process, since that would hold up every thread of this one.
    """
    try:
        data = _content(path)
        if path.suffix.lower() == ".stl" and _is_binary_stl(data):
            check_count((len(data) - _STL_HEAD) // _STL.itemsize)
            return np.frombuffer(data, _STL, offset=_STL_HEAD)["corners"].astype(float)
        name = hashlib.sha256(data).hexdigest()[:32] + path.suffix.lower()
        if (kept := store.load(name)) is None:
            store.save(name, kept := {"triangles": _parsed_apart(path) if apart else _parsed(path, data)})
        return kept["triangles"]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def stl_file(mesh: TriangleMesh) -> Path:
    """A mesh as a file in the cache, for rviz and PyBullet."""
    if not (path := store.path_of(f"{mesh.key:016x}.stl")).exists():
        store.write(path, stl_bytes(mesh.triangles))
    return path


def stl_bytes(triangles: Array) -> bytes:
    """As a binary STL file."""
    facets = np.zeros(len(triangles), _STL)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    facets["corners"] = triangles
    facets["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    return bytes(_STL_HEAD - 4) + len(triangles).to_bytes(4, "little") + facets.tobytes()


def metres_per_unit(path: Path) -> float:
    """What a Collada file says in its `<unit>`. Every other format is in metres, as in ROS."""
    if path.suffix.lower() != ".dae":
        return 1.0
    try:
        unit = ElementTree.parse(path).find("{*}asset/{*}unit")
        metres = 1.0 if unit is None else float(unit.get("meter", "1").replace(",", "."))
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"its <unit> cannot be read: {error}") from None
    if not 0 < metres < math.inf:
        raise InputError(f"its <unit> is {metres:g} m; it should be above 0")
    return metres


def _content(path: Path) -> bytes:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"a mesh's name should end in one of {', '.join(FORMATS)}")
    try:
        if not path.is_file():  # nor a pipe or a device, which might never end
            raise InputError("there is no such file")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"is larger than the limit of {MAX_BYTES // 2**20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def _is_binary_stl(data: bytes) -> bool:
    count = int.from_bytes(data[_STL_HEAD - 4 : _STL_HEAD], "little")
    return len(data) == _STL_HEAD + count * _STL.itemsize


def _parsed(path: Path, data: bytes) -> Array:
    """A file that has lost triangles on the way would leave a hole for the arm, so they are counted too."""
    import trimesh  # slow to import

    kind, unit = path.suffix.lower(), metres_per_unit(path)
    if kind != ".dae" and not (kind == ".ply" and b"format binary" in data[:100]):
        data = _plain_text(data)
    try:
        mesh = trimesh.load(io.BytesIO(data), kind[1:], force="mesh", process=False, **_OPTIONS[kind])
        triangles = np.array(mesh.vertices, float)[mesh.faces].reshape(-1, 3, 3) * unit
    except Exception as error:  # each format's loader raises its own
        raise InputError(f"cannot be read as {kind[1:].upper()}: {error}") from None
    if len(triangles) < (promised := _PROMISES[kind](data)):
        raise InputError(f"is damaged or cut short: only {len(triangles):,} of {promised:,} faces can be read")
    if len(triangles) == 0:
        raise InputError("has no triangles, or is cut short")
    check_count(len(triangles))
    return triangles


def _plain_text(data: bytes) -> bytes:
    """UTF-8 with single spaces and LF, which is all that the parsers take."""
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE))
    if is_wide or (b"\0" in data[:2] and data[:4].strip(b"\0")):
        data = decoded(data, "replace").encode()
    if b"\0" in data:  # not text: an STL with a wrong count
        raise InputError("is damaged or cut short: its length does not fit its count of triangles")
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n").replace(b"\t", b" ")
    data = re.sub(rb" {2,}", b" ", data).replace(b"\n ", b"\n").replace(b" \n", b"\n")
    return re.sub(rb"\n{2,}", b"\n", data).strip().decode(errors="replace").encode() + b"\n"


def _ply_faces(data: bytes) -> int:
    found = re.search(rb"element face (\d+)", data[: data.find(b"end_header")])
    return int(found[1]) if found else 0


_OPTIONS = {".stl": {}, ".obj": {"skip_materials": True}, ".ply": {"skip_materials": True}, ".dae": {}}
#: The least number of triangles that a file has.
_PROMISES: dict[str, Callable[[bytes], int]] = {
    ".stl": lambda data: data.lower().count(b"\nouter loop"),
    ".obj": lambda data: data.count(b"\nf "),
    ".ply": _ply_faces,
    ".dae": lambda data: 0,
}


def _parsed_apart(path: Path) -> Array:
    command = [sys.executable, "-m", __name__, str(path.absolute())]
    try:
        result = subprocess.run(command, capture_output=True, timeout=_PATIENCE, stdin=subprocess.DEVNULL)
    except (OSError, subprocess.TimeoutExpired):
        raise InputError(f"could not be read within {_PATIENCE:g} s") from None
    if result.returncode:
        raise InputError((result.stderr.decode(errors="replace").splitlines() or ["cannot be read"])[-1])
    return np.frombuffer(result.stdout).reshape(-1, 3, 3)


if __name__ == "__main__":
    logging.disable()
    try:
        sys.stdout.buffer.write(_parsed(file := Path(sys.argv[1]), _content(file)).tobytes())
    except InputError as refusal:
        sys.exit(str(refusal))
