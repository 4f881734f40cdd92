"""A program that reads one mesh file with assimp, which a damaged file can crash or hang.

It writes a marshalled list of each part's float32 vertices and uint32 indices, or exits with the cause.
It imports nothing of this package, so that it starts in milliseconds.
"""

import marshal
import os
import resource
import sys
from contextlib import suppress

import assimp_py

_MAX_MEMORY = 4 * 2**30  # bytes
_INDEX_BYTES = 12  # of a triangle
_STEPS = (
    assimp_py.Process_ValidateDataStructure
    | assimp_py.Process_Triangulate
    | assimp_py.Process_PreTransformVertices
)


def main(path: str, seconds: int, least_triangles: int) -> None:
    """Read the mesh at `path` within limits on memory and processor time, and write it to standard output.

    The limit on time holds even if the process that waits for this one is gone.
    """
    for kind, limit in (
        (resource.RLIMIT_AS, _MAX_MEMORY),
        (resource.RLIMIT_CPU, seconds),
        (resource.RLIMIT_CORE, 0),
    ):
        soft, hard = resource.getrlimit(kind)
        if soft == resource.RLIM_INFINITY or soft > limit:
            resource.setrlimit(kind, (limit, hard))
    try:
        scene = assimp_py.import_file(path, _STEPS)
    except (RuntimeError, ValueError, MemoryError) as error:
        sys.exit(str(error).replace(f"Assimp error loading '{path}': ", ""))
    parts = [(bytes(mesh.vertices), bytes(mesh.indices)) for mesh in scene.meshes if mesh.num_faces]
    if sum(len(indices) for _, indices in parts) < least_triangles * _INDEX_BYTES:
        with suppress(ImportError, OSError, AttributeError):
            parts = [_read_by_coals_assimp(path)]
    sys.stdout.buffer.write(marshal.dumps(parts))


def _read_by_coals_assimp(path: str) -> tuple[bytes, bytes]:
    """Read a mesh with the assimp that coal links to. Returns the bytes of its vertices and its indices.

    assimp-py's version loses part of a face whose outline meets itself. The one under coal may be newer.

    It is called directly, since coal's own loader mixes up the vertices of nested parts.
    """
    import ctypes

    import numpy as np
    from coal import coal_pywrap  # slow to import

    assimp = ctypes.CDLL(coal_pywrap.__file__)
    assimp.aiImportFile.restype = ctypes.c_void_p
    scene = assimp.aiImportFile(os.fsencode(path), _STEPS)
    result = f"{path}.stl"
    if not scene or assimp.aiExportScene(ctypes.c_void_p(scene), b"stlb", os.fsencode(result), 0):
        raise OSError("it cannot be read")
    facets = np.fromfile(result, "3<f4, 9<f4, <u2", offset=84)  # a normal, three corners and a colour
    return facets["f1"].tobytes(), np.arange(3 * len(facets), dtype=np.uint32).tobytes()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
