"""Splines through many poses: a wave along a chord, on which the tool may turn."""

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.campaign.cell import Keys
from benchmarks.campaign.drawing.witness import Witness
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.records.record import rounded

_WITNESSED = 32  # steps in which the witness follows one


def draw_spline(
    rng: np.random.Generator, witness: Witness, q: Array, tool: str, chord: Array
) -> tuple[Keys, Array | None]:
    """The keys of a spline from where the tool is at `q`, and the witness's joints along it if it has any."""
    start = witness.kinematics.poses(q, tool)[0]
    length = float(np.linalg.norm(chord))
    sideways = np.cross(chord, rng.normal(size=3))
    sideways *= rng.uniform(0.03, 0.2) * length / np.linalg.norm(sideways)
    half_waves = rng.integers(1, 4)
    turn = rng.normal(size=3) * length * rng.choice([0, 1])

    def positions(shares: Array) -> Array:
        return start[:3, 3] + np.outer(shares, chord) + np.outer(np.sin(np.pi * half_waves * shares), sideways)

    shares = np.linspace(0, 1, rng.choice([80, 200, 600]))
    turns = Rotation.from_rotvec(np.outer(shares, turn)) * Rotation.from_matrix(start[:3, :3])
    keys: Keys = {"path": "spline", "through": rounded(np.hstack([positions(shares), turns.as_quat()]), 5)}
    if rng.random() < 0.8:
        keys["speed"] = rounded(length / rng.uniform(1, 2.5), 4)
        keys["steady"] = bool(rng.random() < 0.5)
    keys["free_turn"] = bool(rng.random() < 0.3)
    return keys, witness.trace(q, tool, positions(np.linspace(0, 1, _WITNESSED + 1)[1:]), turn)
