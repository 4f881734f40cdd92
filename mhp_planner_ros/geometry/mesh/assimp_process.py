"""A program that reads one mesh file with assimp, which a damaged file can crash or hang.

It writes a marshalled list of each part's float32 vertices and uint32 indices, or exits with the cause.
It imports nothing of this package, so that it starts in milliseconds.
"""

import marshal
import resource
import sys

import assimp_py

_MAX_MEMORY = 4 * 2**30  # bytes
_STEPS = (
    assimp_py.Process_ValidateDataStructure
    | assimp_py.Process_Triangulate
    | assimp_py.Process_PreTransformVertices
)


def main(path: str, seconds: int) -> None:
    """The limit on time holds even if the process that waits for this one is gone."""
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
    sys.stdout.buffer.write(marshal.dumps(parts))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
