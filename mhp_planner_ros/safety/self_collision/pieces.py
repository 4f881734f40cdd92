"""Take a mesh apart into the pieces that share no corner, such as a pedestal and a post beside it."""

from collections.abc import Sequence

import numpy as np

from mhp_planner_ros.geometry.shapes import Shape

_MOST_PIECES = 64


def pieces_of(shape: Shape) -> list[Shape]:
    """A mesh's pieces, the widest first. If there are very many, the last holds all the small ones.

    Any other shape is its own only piece.
    """
    from scipy.sparse import coo_matrix  # slow to import
    from scipy.sparse.csgraph import connected_components

    if shape.surface is None:
        return [shape]
    triangles = shape.surface.triangles
    corners, indices = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    faces = indices.reshape(-1, 3)
    edges = faces[:, :2].ravel(), faces[:, 1:].ravel()
    graph = coo_matrix((np.ones(2 * len(faces)), edges), shape=(len(corners), len(corners)))
    count, labels = connected_components(graph, directed=False)
    lowest = np.full((count, 3), np.inf)
    highest = np.full((count, 3), -np.inf)
    np.minimum.at(lowest, labels, corners)
    np.maximum.at(highest, labels, corners)
    ranks = np.argsort(np.argsort(-np.linalg.norm(highest - lowest, axis=1), kind="stable"))
    piece_of = np.minimum(ranks, _MOST_PIECES - 1)[labels[faces[:, 0]]]
    return [Shape.mesh(triangles[piece_of == piece]).moved(shape.pose) for piece in np.unique(piece_of)]


def some_pieces(shape: Shape, indices: Sequence[int]) -> Shape:
    """Some of `pieces_of` a shape, as one. All of them are the shape itself."""
    pieces = pieces_of(shape)
    if len(indices) == len(pieces):
        return shape
    triangles = [
        piece.surface.triangles @ piece.pose[:3, :3].T + piece.position
        for index, piece in enumerate(pieces)
        if index in indices and piece.surface is not None
    ]
    return Shape.mesh(np.concatenate(triangles))
