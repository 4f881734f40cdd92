"""Situations that chance would hardly bring about. Each is built round the pose in which the robot starts.

The arm holds a probe. Places are in the frame of its tip at that pose, where z points ahead.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.campaign.cell import DrawnGoal, Keys, Prospect, Wall
from benchmarks.campaign.drawing.goals import pose_keys
from benchmarks.campaign.drawing.witness import Witness
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.records.record import rounded

WALL = "a wall that may be touched"
CONVEYOR = "a touch on a mover"
MOVING_FRAME = "a frame that moves"
CREEP = "a slow goal into a person"
WIDE_MARGIN = "a wide margin with a camera"
START_IN_MESH = "a start in a mesh"

_TIP = 0.2  # metres from the tool
_LEAVES = 4.0  # seconds after which a station's mover goes away

_BELT_TIME = 12.0  # seconds for which a frame moves

Place = tuple[float, float, float]


class Station(NamedTuple):
    """What a situation adds to a cell.

    Attributes:
        root: A free configuration, which the robot can reach from `start`.
        props: Still obstacles.
        is_one_mesh: Whether the props are to be joined into one.
    """

    start: Array
    root: Array
    goals: list[DrawnGoal]
    props: list[Keys]
    movers: tuple[Keys, ...] = ()
    cameras: tuple[Keys, ...] = ()
    wall: Wall | None = None
    is_one_mesh: bool = False


class Site:
    """A free pose at which a station may be built.

    Args:
        witness, bare: One for the arm with its probe, and one for the arm without.
        obstacles: The rest of the cell.
        speeds: Those that the joints can reach there.
    """

    def __init__(self, q: Array, witness: Witness, bare: Witness, obstacles: list[Keys], speeds: Array) -> None:
        self.q = q
        self._witness = witness
        self._bare = bare
        self._obstacles = obstacles
        self.speeds = speeds
        self._tool = witness.robot.tool
        self._T_world_tool = witness.kinematics.poses(q, self._tool)[0]

    def pose(self, place: Place, ahead: float = _TIP) -> Array:
        """That of a place; or with nothing `ahead`, that of the tool when the tip is there."""
        pose = self._T_world_tool.copy()
        pose[:3, 3] += pose[:3, :3] @ np.add(place, (0, 0, ahead))
        return pose

    def position(self, place: Place) -> list[float]:
        """In the world."""
        return rounded(self.pose(place)[:3, 3], 6)

    def box(self, name: str, size: Place, place: Place) -> Keys:
        """An obstacle."""
        return {"name": name, "shape": "box", "size": rounded(size), **pose_keys(self.pose(place))}

    def goal(self, place: Place, **keys: object) -> Keys:
        """The one that puts the tip there."""
        return pose_keys(self.pose(place, ahead=0.0)) | keys

    def velocity(self, velocity: Place) -> list[float]:
        """In the world."""
        return rounded(self._T_world_tool[:3, :3] @ velocity, 6)

    def leaving(self, motion: list[tuple[float, Place]]) -> list[Keys]:
        """A mover's keyframes, after which it goes straight ahead and out of the cell."""
        time, (x, y, z) = motion[-1]
        return [{"t": t, "position": self.position(place)} for t, place in [*motion, (time + 8, (x, y, z + 4))]]

    def joints_after(self, places: list[Place], props: list[Keys], touches: bool = False) -> Array | None:
        """Once the tip has gone straight to each place; or None. Only the probe may touch the props."""
        way = self.q[None]
        for place in places:
            leg = self._witness.trace_line(way[-1], self._tool, self.pose(place, ahead=0.0)[:3, 3])
            if leg is None:
                return None
            way = np.vstack([way, leg[1:]])
        beside_props = (self._bare if touches else self._witness).among(self._obstacles + props)
        return way[-1] if self._witness.is_way_free(way) and beside_props.is_way_free(way) else None


def probe_for(station: str) -> Keys:
    """What the arm holds. A wire is thin enough to start with its whole tip in a surface."""
    radius = 0.0003 if station == START_IN_MESH else 0.006
    length = _TIP - 0.03 - 2 * radius
    position = [0, 0, rounded(_TIP - radius - length / 2, 6)]
    sizes = {"radius": radius, "length": length, "position": position}
    return {"name": "probe", "shape": "capsule", "mass": 0.05, **sizes}


def _touch(rng: np.random.Generator, site: Site) -> Station | None:
    """The tip goes a little into a part and back, and then is asked to go far too deep."""
    part = site.box("part", (0.14, 0.14, 0.1), (0, 0, 0.11))
    place = (*rng.uniform(-0.03, 0.03, 2), 0.06 + rng.uniform(-0.002, 0.008))
    there = site.joints_after([place], [part], touches=True)
    if there is None:
        return None
    touch = site.goal(place, path="line", speed=float(rng.choice([0.1, 0.25])), touch=["part"])
    too_deep = site.goal((0, 0, 0.105), path="line", touch=["part"])
    goals = [
        DrawnGoal("touch", [touch], start=site.q),
        DrawnGoal("leaving a touch", [site.goal((0, 0, 0), path="line")], start=there),
    ] * 2
    goals.append(DrawnGoal("too deep a touch", [too_deep], Prospect.IMPOSSIBLE, site.q))
    return Station(site.q, site.q, goals, [part])


def _wall(rng: np.random.Generator, site: Site) -> Station | None:
    """Lines lead through a thin wall that may be touched. The way round its edge is free."""
    wall = site.box("wall", (0.002, 0.24, 0.2), (0.06, 0, 0.04))
    behind = site.joints_after([(0, 0, -0.1), (0.13, 0, -0.1), (0.13, 0, 0)], [wall])
    if behind is None:
        return None
    lines = [
        site.goal((rng.uniform(0.1, 0.2), rng.uniform(-0.05, 0.05), 0), path="line", touch=["wall"])
        for _ in range(12)
    ]
    goals = [DrawnGoal("line through a wall", [line], Prospect.IMPOSSIBLE, site.q) for line in lines]
    goals.append(DrawnGoal("touch", [{"joints": rounded(behind, 6), "touch": ["wall"]}], start=site.q))
    return Station(site.q, site.q, goals, [wall], wall=Wall(site.pose((0.06, 0, 0.04)), (0.095, 0.075), _TIP))


def _conveyor(rng: np.random.Generator, site: Site) -> Station | None:
    """The tip starts low beside a crate on a belt, and is to ride on its lid."""
    speed = round(rng.uniform(0.03, 0.06), 3)
    lid = -0.13
    swept = site.box("crate", (0.18, 0.5, 0.18), (0.15, 0.12, lid + 0.09))
    over = [(0, 0, lid - 0.04), (0.2, 0, lid - 0.04), (0.2, 0, lid), (0.2, 2 * speed, lid)]
    start = site.joints_after([(0, 0, -0.012)], [swept])
    if start is None or site.joints_after(over, [swept], touches=True) is None:
        return None
    motion = site.leaving([(t, (0.15, t * speed, lid + 0.09)) for t in (0.0, _LEAVES)])
    crate = site.box("crate", (0.18, 0.26, 0.18), (0.15, 0, lid + 0.09)) | {"motion": motion, "person": False}
    dawdle = site.goal((0, 0, -0.012), path="line", speed=0.015)  # until the crate is known to move
    ride = site.goal(
        (0.2, 0, lid - 0.001), velocity=site.velocity((0, speed, 0)), duration=2.0, touch=["crate"]
    )
    goals = [DrawnGoal("line", [dawdle], start=site.q), DrawnGoal("touch on a mover", [ride], start=start)]
    return Station(site.q, site.q, goals, [], (crate,))


def moving_frame(rng: np.random.Generator, site: Site) -> Station | None:
    """The tip meets a part that drifts sideways, dips to it along a line in its frame, and comes back."""
    heading = rng.uniform(0, 2 * np.pi)
    x, y = (0.25 * np.array([np.cos(heading), np.sin(heading)])).tolist()
    depth = round(rng.uniform(0.03, 0.06), 3)
    ends = [site.joints_after(way, []) for way in ([(x, y, 0), (x, y, depth)], [(0, 0, depth), (x, y, depth)])]
    swept = site.box("part", (0.6, 0.6, 0.04), (0, 0, depth + 0.021))
    if ends[0] is None or ends[1] is None or site.joints_after([(x, y, depth)], [swept], touches=True) is None:
        return None
    seconds = max(float(rng.uniform(4, 7)), float((3 * np.abs(ends[0] - site.q) / site.speeds).max()))
    if seconds > _BELT_TIME:
        return None
    places = [(0.0, (0.0, 0.0, depth + 0.021)), (round(seconds, 2), (x, y, depth + 0.021))]
    motion = site.leaving([*places, (_BELT_TIME + 2, places[-1][1])])
    part = site.box("part", (0.08, 0.08, 0.04), places[0][1]) | {"motion": motion, "person": False}
    keys = {"frame": "part", "orientation": [0, 0, 0, 1], "touch": ["part"], "blend": 0.01}
    top = keys | {"position": [0, 0, round(-_TIP - depth - 0.021, 4)]}
    bottom = keys | {"position": [0, 0, -_TIP - 0.021], "path": "line", "speed": float(rng.choice([0.05, 0.2]))}
    steps = [top, bottom, top | {"path": "line", "blend": 0}]
    goals = [
        DrawnGoal("a line in a frame that moves", steps, start=site.q, has_blends=False),
        DrawnGoal("joints", [{"joints": rounded(site.q, 6), "touch": ["part"]}], Prospect.UNKNOWN),
    ]
    return Station(site.q, site.q, goals, [], (part,))


def _creep(rng: np.random.Generator, site: Site) -> Station | None:
    """A goal sinks slowly into a hand that slides to and fro."""
    speed = round(rng.uniform(0.01, 0.03), 3)
    place = (0, 0, 0.055)
    if (
        site.joints_after([(0, 0, 3.5 * speed)], [site.box("hand", (0.1, 0.3, 0.06), place)], touches=True)
        is None
    ):
        return None
    slides = [
        (t, (0, 0.025 * (-1) ** count, 0.055)) for count, t in enumerate(np.linspace(0, _LEAVES, 6).tolist())
    ]
    hand = site.box("hand", (0.1, 0.25, 0.06), place) | {"motion": site.leaving(slides), "person": True}
    sink = site.goal((0, 0, 0), velocity=site.velocity((0, 0, speed)), duration=3.5)
    return Station(site.q, site.q, [DrawnGoal("creep into a person", [sink], start=site.q)], [], (hand,))


def _start_in_mesh(rng: np.random.Generator, site: Site) -> Station | None:
    """The wire's tip starts just in a plate, and is to go behind a thin rib at its edge. Both are one mesh."""
    props = [
        site.box("plate", (0.2, 0.3, 0.02), (-0.03, 0, 0.05)),
        site.box("rib", (0.0002, 0.3, 0.08), (0.06, 0, 0)),
    ]
    x = rng.uniform(0.12, 0.18)
    start = site.joints_after([(0, 0, 0.0407)], props, touches=True)
    behind = site.joints_after([(0, 0, -0.08), (x, 0, -0.08), (x, 0, 0.0407)], props)
    if start is None or behind is None:
        return None
    goals = [
        DrawnGoal("line through a wall", [site.goal((x, 0, 0.0406), path="line")], Prospect.IMPOSSIBLE, start),
        DrawnGoal("out of a mesh", [rounded(behind, 6)]),
    ]
    wall = Wall(site.pose((0.06, 0, 0.005)), (0.15, 0.045), _TIP)
    return Station(start, site.q, goals, props, wall=wall, is_one_mesh=True)


def _wide_margin(rng: np.random.Generator, site: Site) -> Station | None:
    """A block that only cameras show is lower than the margin to the known table on which it lies."""
    height = rng.uniform(0.06, 0.075)
    table = site.box("table", (0.5, 0.3, 0.04), (0.15, 0, 0.12))
    block = site.box("block", (0.08, 0.08, height), (0.25, 0, 0.1 - height / 2)) | {"hidden": True}
    over = site.joints_after([(0.25, 0, 0)], [table])
    if over is None:
        return None
    lens = {"look_at": block["position"], "resolution": [40, 40], "field_of_view": 0.4, "rate": 4}
    cameras = tuple({"position": site.position((0.25, y, -0.4)), **lens} for y in (-0.5, 0.5))
    goals = [DrawnGoal("within the margin", [rounded(over, 6)], Prospect.IMPOSSIBLE)]
    return Station(site.q, site.q, goals, [table, block], cameras=cameras)


def arms_across(rng: np.random.Generator, witness: Witness) -> Station | None:
    """One of two far arms is stretched to the middle, and the other is to get past it."""
    start = np.zeros(12)
    start[[0, 1, 6, 7]] = np.array([-1.57, 1.57, 1.0, 1.57]) + rng.uniform(-0.01, 0.01, 4)
    raised, across, end = np.tile(start, (3, 1))
    raised[7] = across[7] = 0.9
    across[6] = end[6] = rng.uniform(2.0, 2.4)
    witness.keep_upright_as_at(start)
    if not witness.is_free(start):
        return None
    prospect = Prospect.REACHABLE if witness.is_way_free([start, raised, across, end]) else Prospect.UNKNOWN
    goal = DrawnGoal("one group", [{"group": "right", "joints": rounded(end[6:], 6)}], prospect, start)
    return Station(start, start, [goal], [])


STATIONS: dict[str, Callable[[np.random.Generator, Site], Station | None]] = {
    "a part to touch": _touch,
    WALL: _wall,
    CONVEYOR: _conveyor,
    CREEP: _creep,
    START_IN_MESH: _start_in_mesh,
    WIDE_MARGIN: _wide_margin,
}
