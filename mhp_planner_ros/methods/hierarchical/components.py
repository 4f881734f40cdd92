"""Split a robot's tree into components: the paper's section 3.4."""

from typing import NamedTuple

import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.robot.model import UNREFINED, ArmModel
from mhp_planner_ros.robot.tree import ancestry


class Component(NamedTuple):
    """A chain of joints without a branch, as a mask; and the index of the component that carries it, or -1."""

    joints: Array
    parent: int


def components_of(arm: ArmModel) -> list[Component]:
    """Split an arm into its components, ordered from the root outwards.

    The bulkier come first among those as far out. A mobile base is a component of its own.
    """
    bodies = arm.bodies
    found = list[tuple[Array, int]]()
    leads = [body for body in range(1, len(bodies)) if bodies["joint"][body] not in bodies["joint"][1:body]]

    def children(parent: int) -> list[int]:
        return [
            body for body in leads if next((b for b in ancestry(bodies, body)[1:] if b in leads), 0) == parent
        ]

    level = [(body, -1) for body in children(0)]
    while level:
        chains = []
        for first, parent in level:
            chain = [first]
            while len(after := children(chain[-1])) == 1 and chain[-1] != arm.base.body:
                chain += after
            chains.append((chain, parent))
        level = []
        for chain, parent in sorted(chains, key=lambda each: -_bulk(arm, each[0])):
            level += [(body, len(found)) for body in children(chain[-1])]
            found.append((np.isin(np.arange(len(arm.lower)), bodies["joint"][chain]) & arm.is_free, parent))
    return [Component(*each) for each in found]


def probes_for(arm: ArmModel, moving: Array, placed: Array) -> Array:
    """For each probe: whether only `placed` joints move its bodies, and a `moving` one changes it."""
    carried = np.zeros((len(arm.bodies) + 1, len(moving)), bool)  # the last row is the obstacles'
    for body in range(len(arm.bodies)):
        carried[body, arm.bodies["joint"][ancestry(arm.bodies, body)]] = True
    ours = carried[arm.probes["body"]]
    theirs = carried[arm.probes["other"]]
    return ~((ours | theirs) & ~placed & arm.is_free).any(axis=1) & ((ours ^ theirs) & moving).any(axis=1)


def meshed_probes(arm: ArmModel) -> Array:
    """For each probe: whether it is between two bodies whose meshes count where they are close."""
    refined_before = np.append(0, np.cumsum(arm.pairs["first_surface"] != UNREFINED))
    return refined_before[arm.probes["last_pair"]] > refined_before[arm.probes["first_pair"]]


def _bulk(arm: ArmModel, chain: list[int]) -> float:
    parts = [arm.parts[first:last] for first, last in arm.bodies[["first_part", "last_part"]][chain].tolist()]
    return sum(float((each["half"] + each["radius"][:, None]).prod(axis=1).sum()) for each in parts)
