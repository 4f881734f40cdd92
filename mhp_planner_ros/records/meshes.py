"""A mesh in a record: its triangles' corners as little-endian float32, through zlib and Base64."""

import base64
import zlib
from collections.abc import Iterable

import numpy as np

from mhp_planner_ros.geometry.mesh.triangle_mesh import MAX_TRIANGLES, TriangleMesh

_BUDGET = 4 * MAX_TRIANGLES  # of one record, which then still opens
_TRIANGLE = 36  # bytes


def mesh_text(mesh: TriangleMesh) -> str:
    """Encode a mesh's triangles as Base64 text, for JSON."""
    return base64.b64encode(zlib.compress(mesh.triangles.astype("<f4").tobytes(), 1)).decode()


def meshes_from_texts(texts: Iterable[str]) -> list[TriangleMesh]:
    """Decode the meshes of a record. Raises a ValueError if one is damaged or they are too large.

    A small file may unpack to any size, so their sum is bounded too.
    """
    meshes = []
    total = 0
    for text in texts:
        meshes.append(_mesh_from_text(text))
        if (total := total + len(meshes[-1].triangles)) > _BUDGET:
            raise ValueError(f"meshes: have more than the limit of {_BUDGET:,} triangles")
    return meshes


def _mesh_from_text(text: str) -> TriangleMesh:
    """Decode one mesh from `mesh_text`. Raises a ValueError if it is damaged."""
    try:
        data = (stream := zlib.decompressobj()).decompress(
            base64.b64decode(text), MAX_TRIANGLES * _TRIANGLE + 1
        )
        triangles = np.frombuffer(data, "<f4").reshape(-1, 3, 3)
    except (zlib.error, ValueError):
        raise ValueError("meshes: one is damaged") from None
    if not (stream.eof and len(triangles) and np.isfinite(triangles).all()):
        raise ValueError("meshes: one is damaged")
    return TriangleMesh.of(triangles)


def within_budget(meshes: Iterable[TriangleMesh]) -> list[TriangleMesh]:
    """The first `meshes` that fit a record's limit on triangles. The others are shown as their bounds."""
    kept = []
    total = 0
    for mesh in meshes:
        if (total := total + len(mesh.triangles)) > _BUDGET:
            break
        kept.append(mesh)
    return kept
