"""The one reader of STL, OBJ, DAE and PLY files: the whole shape as assimp reads it, or the cause why not.

Run as a program, it pipes one file's triangles out.
"""

import hashlib
import marshal
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.text import read_bytes
from mhp_planner_ros.geometry.mesh import store
from mhp_planner_ros.geometry.mesh.collada import plain_collada
from mhp_planner_ros.geometry.mesh.formats import PlainFile, plain_obj, plain_ply, plain_stl
from mhp_planner_ros.geometry.mesh.triangle_mesh import TriangleMesh, check_count

FORMATS = {".stl": plain_stl, ".obj": plain_obj, ".dae": plain_collada, ".ply": plain_ply}
MAX_BYTES = 2**28

_STL = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_STL_HEAD = 84  # bytes, of which the last four count the triangles
_PATIENCE = 120.0  # seconds for another process to read a file
_ASSIMP_SECONDS = 5  # of processor time, and one more for each megabyte


def read_triangles(path: Path, apart: bool = False) -> Array:
    """Read a mesh file's triangles in metres, shape (count, 3, 3). What is slow to parse is cached.

    Raises an InputError that names the file if it cannot be read.

    Args:
        apart: Parse in another process, since that would hold up every thread of this one.
    """
    data = _content(path)
    try:
        if path.suffix.lower() == ".stl" and _is_binary_stl(data):
            return _checked(np.frombuffer(data, _STL, offset=_STL_HEAD)["corners"])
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
    """Encode triangles of shape (count, 3, 3) as a binary STL file."""
    facets = np.zeros(len(triangles), _STL)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    facets["corners"] = triangles
    facets["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    return bytes(_STL_HEAD - 4) + len(triangles).to_bytes(4, "little") + facets.tobytes()


def embedded_file(name: str, data: bytes) -> Path:
    """A mesh file that has come in a message, as a file in the cache."""
    suffix = _suffix(Path(name))
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: is larger than the limit of {MAX_BYTES // 2**20} MiB")
    if not (path := store.path_of(hashlib.sha256(data).hexdigest()[:32] + suffix)).exists():
        store.write(path, data)
    return path


def _suffix(path: Path) -> str:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a mesh's name should end in one of {', '.join(FORMATS)}")
    return path.suffix.lower()


def _content(path: Path) -> bytes:
    _suffix(path)
    if not os.path.isfile(path):  # noqa: PTH113 (Path's raises on a name that is too long)
        raise InputError(f"{path}: there is no such file")  # nor a pipe, which might never end
    return read_bytes(path, MAX_BYTES)


def _is_binary_stl(data: bytes) -> bool:
    count = int.from_bytes(data[_STL_HEAD - 4 : _STL_HEAD], "little")
    return len(data) == _STL_HEAD + count * _STL.itemsize


def _checked(triangles: Array) -> Array:
    if len(triangles) == 0:
        raise InputError("has no triangles")
    check_count(len(triangles))
    if not np.isfinite(triangles).all():
        raise InputError("is damaged: its corners must be finite")
    return triangles.astype(float)


def _parsed(path: Path, data: bytes) -> Array:
    """Parse a mesh file with assimp, and check by their count that no triangles are lost on the way.

    A file that has lost triangles would leave a hole for the arm.
    """
    suffix = path.suffix.lower()
    plain = FORMATS[suffix](data)
    if plain.least_triangles == 0:
        raise InputError("has no triangles, or is cut short")
    check_count(plain.least_triangles)
    triangles = _read_by_assimp(plain, suffix)
    if len(triangles) < plain.least_triangles:
        raise InputError(
            f"only {len(triangles):,} of its {plain.least_triangles:,} triangles can be read: it is damaged, "
            "or has a face whose outline meets itself; export it as triangles"
        )
    with np.errstate(over="ignore"):
        return _checked((triangles * plain.unit).astype(np.float32))


def _read_by_assimp(plain: PlainFile, suffix: str) -> Array:
    seconds = _ASSIMP_SECONDS + len(plain.data) // 10**6
    program = Path(__file__).with_name("assimp_process.py")
    try:
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, f"mesh{suffix}")).write_bytes(plain.data)
            output = _output_of([str(program), str(file), str(seconds), str(plain.least_triangles)])
    except (InputError, OSError) as error:
        raise InputError(f"cannot be read as {suffix[1:].upper()}: {error}") from None
    parts = [
        np.frombuffer(vertices, np.float32).reshape(-1, 3)[np.frombuffer(indices, np.uint32)]
        for vertices, indices in marshal.loads(output)
    ]
    return np.concatenate([np.empty((0, 3)), *parts]).reshape(-1, 3, 3)


def _parsed_apart(path: Path) -> Array:
    return np.frombuffer(_output_of(["-m", __name__, str(path.absolute())])).reshape(-1, 3, 3)


def _output_of(arguments: list[str]) -> bytes:
    """Run Python. If it fails, its last words are the cause."""
    command = [sys.executable, *arguments]
    try:
        result = subprocess.run(command, capture_output=True, timeout=_PATIENCE, stdin=subprocess.DEVNULL)
    except (OSError, subprocess.TimeoutExpired):
        raise InputError(f"could not be read within {_PATIENCE:g} s") from None
    if result.returncode < 0:
        raise InputError("it is damaged or cut short, so that the reader gave up")
    if result.returncode:
        raise InputError((result.stderr.decode(errors="replace").splitlines() or ["cannot be read"])[-1])
    return result.stdout


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(_parsed(file := Path(sys.argv[1]), _content(file)).tobytes())
    except InputError as refusal:
        sys.exit(str(refusal))
