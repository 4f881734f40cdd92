"""A cloud thinned to one point a voxel. All later work is on these, however many pixels there are."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array, Indices
from mhp_planner_ros.geometry.vectors import dot, vector
from mhp_planner_ros.jit import compiled, inlined

_BITS = 20  # of a voxel's index along an axis
_MIXER = 0x2545F4914F6CDD1D
_MOST = 2**19  # voxels that a table holds, unless the points need more


class Samples(NamedTuple):
    """The mean of the points in each voxel, in the world, and how many they were."""

    points: Array
    counts: Array

    def where(self, chosen: Array) -> "Samples":
        """Only the `chosen` samples."""
        return Samples(self.points.compress(chosen, axis=0), self.counts[chosen])


def thinned(points: Array, T: Array, box: Array, pitch: float, counts: Array | None = None) -> Samples:
    """Downsample a cloud to the mean point of each voxel, after transforming it by `T`.

    Only valid points inside `box` count. The voxels are `pitch` metres wide, and begin at its least corner.
    """
    counts = np.zeros(0, np.float32) if counts is None else counts
    size = min(len(points), _MOST // 8)
    while True:
        table = _table(size)
        keys = np.empty(size + 1, np.int64)
        sums = np.zeros((size + 1, 4))
        if (used := _gather(points, counts, T, box, pitch, table, keys, sums)) <= size:
            return Samples(
                (sums[:used, :3] / sums[:used, 3:]).astype(np.float32), sums[:used, 3].astype(np.float32)
            )
        size = min(4 * size, len(points))


def neighbours(samples: Samples, pitch: float, chosen: Indices | None = None) -> Array:
    """For each sample, or each `chosen` one: the points in its voxel of this pitch and the 26 round it."""
    chosen = np.arange(len(samples.points)) if chosen is None else chosen
    cells = np.floor(samples.points / np.float32(pitch)).astype(np.int64) + 2 ** (_BITS - 1)
    keys = np.empty(len(cells), np.int64)
    sums = np.zeros((len(cells), 2))
    around = np.empty(len(chosen))
    _count_around(cells, samples.counts, chosen, _table(len(cells)), keys, sums, around)
    return around


def _table(count: int) -> Indices:
    return np.full(1 << (2 * count + 1).bit_length(), -1, np.int32)


@inlined
def _key(i: int, j: int, k: int) -> int:
    return (i << 2 * _BITS) + (j << _BITS) + k


@inlined
def _slot(table: Indices, keys: Indices, key: int) -> int:
    """The hash table's slot that has `key`, or else the free slot for it."""
    slot = (key * _MIXER >> 34) & (len(table) - 1)
    while table[slot] >= 0 and keys[table[slot]] != key:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@compiled
def _gather(
    points: Array, counts: Array, T: Array, box: Array, pitch: float, table: Indices, keys: Indices, sums: Array
) -> int:
    """Sum the points of each voxel into `sums`, and return the number of voxels.

    It gives up when they fill the buffers.
    """
    used = 0
    last = -1
    index = 0
    low = vector(box[0])
    high = vector(box[1])
    rows = (vector(T[0]), vector(T[1]), vector(T[2]))
    shift = vector(T[:, 3])
    for n in range(len(points)):
        local = vector(points[n])
        x = dot(rows[0], local) + shift[0]
        y = dot(rows[1], local) + shift[1]
        z = dot(rows[2], local) + shift[2]
        is_inside = low[0] <= x < high[0] and low[1] <= y < high[1] and low[2] <= z < high[2]
        if not is_inside or dot(local, local) == 0:  # some cameras put a pixel without depth at their lens
            continue
        key = _key(int((x - low[0]) / pitch), int((y - low[1]) / pitch), int((z - low[2]) / pitch))
        if key != last:
            slot = _slot(table, keys, key)
            last = key
            if table[slot] < 0:
                table[slot] = used
                keys[used] = key
                used = used + 1
                if used == len(keys):
                    break
            index = table[slot]
        weight = counts[n] if len(counts) else 1.0
        sums[index, 0], sums[index, 1] = sums[index, 0] + weight * x, sums[index, 1] + weight * y
        sums[index, 2], sums[index, 3] = sums[index, 2] + weight * z, sums[index, 3] + weight
    return used


@compiled
def _count_around(
    cells: Indices, counts: Array, chosen: Indices, table: Indices, keys: Indices, sums: Array, around: Array
) -> None:
    """Write to `around` the number of points in the 27 voxels round each `chosen` sample.

    `sums` gets each voxel's own count, and the count with its neighbours'.
    """
    used = 0
    for n in range(len(cells)):
        key = _key(cells[n, 0], cells[n, 1], cells[n, 2])
        slot = _slot(table, keys, key)
        if table[slot] < 0:
            table[slot] = used
            keys[used] = key
            used = used + 1
        sums[table[slot], 0] += counts[n]
    for n, sample in enumerate(chosen):
        key = _key(cells[sample, 0], cells[sample, 1], cells[sample, 2])
        index = table[_slot(table, keys, key)]
        if sums[index, 1] == 0:
            for offset in range(27):
                step = _key(offset // 9 - 1, offset // 3 % 3 - 1, offset % 3 - 1)
                other = table[_slot(table, keys, key + step)]
                sums[index, 1] += sums[other, 0] if other >= 0 else 0.0
        around[n] = sums[index, 1]
