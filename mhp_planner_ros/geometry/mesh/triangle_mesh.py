"""A mesh, known to every process of this machine by a key that its triangles give."""

from __future__ import annotations

import hashlib
import threading
import time
from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from mhp_planner_ros.arrays import Array, Indices, Records
from mhp_planner_ros.errors import InputError
from mhp_planner_ros.geometry.mesh import store

MAX_TRIANGLES = 2_000_000

_MAX_METRES = 1e4
_KEPT = 100_000  # triangles of the meshes that are kept although nobody refers to them or asks for them
_KEPT_MESHES = 1024
_IN_USE = 0.25  # seconds for which any mesh is kept after it was asked for

_known: WeakValueDictionary[int, TriangleMesh] = WeakValueDictionary()
_last_asked: OrderedDict[TriangleMesh, float] = OrderedDict()  # the longest ago first
_lock = threading.Lock()


class Tree(NamedTuple):
    """`NODE` records, and the triangles in the order in which those refer to them."""

    nodes: Records
    triangles: Array


class TriangleMesh:
    """A triangle mesh, which need not be closed. Get one from `centred`.

    Attributes:
        triangles: Their corners in metres, shape (count, 3, 3), about the centre of their bounds.
        half: Half the size of those bounds.
        tree: None until it has been prepared. So long, the bounds stand for the mesh.
    """

    def __init__(self, triangles: Array, key: int) -> None:
        self.triangles = triangles
        self.key = key
        x, y, z = np.abs(_bounds(triangles)).max(axis=0).tolist()
        self.half = x, y, z
        self.tree: Tree | None = None

    def __reduce__(self) -> tuple[object, tuple[Array]]:
        return _prepared, (self.triangles,)

    @staticmethod
    def of(triangles: Array) -> TriangleMesh:
        """The one mesh with these single-precision triangles, as they are."""
        key = int.from_bytes(hashlib.sha256(triangles.data).digest()[:8], "big") >> 1
        with _lock:
            if (mesh := _known.get(key)) is None:
                mesh = _known[key] = TriangleMesh(triangles, key)
                _release_unused()
        _keep(mesh)
        return mesh

    def prepare(self) -> TriangleMesh:
        """Build its tree, or take that from the cache. Another thread may do so."""
        if self.tree is None:
            from mhp_planner_ros.geometry.mesh.tree import build_tree  # which loads Numba

            if (kept := store.load(f"{self.key:016x}")) is None:
                nodes, order = build_tree(self.triangles)
                kept = {"triangles": self.triangles, "nodes": nodes, "order": order}
                with _lock:
                    in_use = [f"{key:016x}" for key in _known]
                store.save(f"{self.key:016x}", kept, in_use)
            self._set_tree(kept["nodes"], kept["order"])
            with _lock:
                _release_unused()  # the mesh that it replaces was still in use when this one came
        return self

    def _set_tree(self, nodes: Records, order: Indices) -> None:
        self.tree = Tree(nodes, np.take(self.triangles, order, axis=0))


def find_mesh(key: int) -> TriangleMesh | None:
    """The mesh with this key, if this process knows it or another has prepared it; or else None."""
    mesh = _known.get(key)
    if (mesh is None or mesh.tree is None) and (kept := store.load(f"{key:016x}")) is not None:
        mesh = TriangleMesh.of(kept["triangles"])
        mesh._set_tree(kept["nodes"], kept["order"])
    return mesh


def find_meshes(keys: Sequence[int]) -> list[TriangleMesh | None]:
    """The mesh for each key, as `find_mesh` finds it. The key 0 is no mesh's.

    The meshes stay in memory while they are asked for again and again.
    """
    meshes = [find_mesh(key) if key else None for key in keys]
    for mesh in filter(None, meshes):
        _keep(mesh)
    return meshes


def _keep(mesh: TriangleMesh) -> None:
    with _lock:
        _last_asked[mesh] = time.monotonic()
        _last_asked.move_to_end(mesh)


def _release_unused() -> None:
    """Let go of the meshes that were asked for longest ago, once too many are kept.

    Records name a mesh only by its key. One that they ask for later comes from the cache on disk.
    """
    triangles = sum(len(mesh.triangles) for mesh in _last_asked)
    for mesh, asked in list(_last_asked.items()):
        if time.monotonic() < asked + _IN_USE or (triangles <= _KEPT and len(_last_asked) < _KEPT_MESHES):
            return
        del _last_asked[mesh]
        triangles -= len(mesh.triangles)


def centred(triangles: ArrayLike) -> tuple[TriangleMesh, Array]:
    """The mesh of some triangles, and where its centre is among them; or an InputError."""
    corners = np.asarray(triangles)
    if corners.size == 0:
        raise InputError("the mesh has no triangles")
    if corners.shape[1:] != (3, 3) or corners.dtype.kind not in "fiu":
        raise InputError(f"a mesh needs three corners x, y, z for each triangle, not the shape {corners.shape}")
    check_count(len(corners))
    bounds = _bounds(corners).astype(float)
    if not (np.abs(bounds).max() < 1e9 and np.ptp(bounds, axis=0).max() < _MAX_METRES):
        raise InputError("the mesh's corners must be finite, and less than 10 km apart; check its scale")
    centre = bounds.mean(axis=0)
    return TriangleMesh.of(np.ascontiguousarray(corners - centre, np.float32)), centre


def check_count(triangles: int, is_all: bool = True) -> None:
    """Refuse a mesh that is too large. Unless the count `is_all`, it may have more triangles."""
    if triangles > MAX_TRIANGLES:
        count = f"{triangles:,}" if is_all else f"at least {triangles:,}"
        raise InputError(f"the mesh has {count} triangles; simplify it to at most {MAX_TRIANGLES:,}")


def _bounds(triangles: Array) -> Array:
    """The triangles' least and greatest corner, shape (2, 3).

    It goes column by column, which is ten times as fast as along an axis.
    """
    return np.array([(each.min(), each.max()) for each in triangles.reshape(-1, 3).T]).T


def _prepared(triangles: Array) -> TriangleMesh:
    return TriangleMesh.of(triangles).prepare()
