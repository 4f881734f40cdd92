"""Goals for two arms at once: in lines together, with one load in both hands, or alongside each other."""

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.campaign.cell import DrawnGoal, Keys, Prospect
from benchmarks.campaign.drawing.goals import pose_keys
from benchmarks.campaign.drawing.witness import Witness
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.records.record import rounded

#: The feature of a cell in which both hands hold one load.
SHARED_LOAD = "a load in both hands"

_TRIES = 40
_POINTS = 12  # on a line
_READY = np.array([0, 0.2, 1.4, 0, 1.3, 0] * 2)  # both hands point down in front


class HandsDrawer:
    """Draws one goal after another from the joints `here`. `speeds` are each joint's top speed."""

    def __init__(self, rng: np.random.Generator, witness: Witness, here: Array, speeds: Array) -> None:
        self._rng = rng
        self._witness = witness
        self._groups = witness.robot.groups
        self._here = here
        self._speeds = speeds.clip(max=1.0)

    def draw(self, count: int, tree: Array) -> list[DrawnGoal]:
        """About so many goals, which end where the arms are. They begin off the `tree`, where lines fit."""
        home = DrawnGoal("joints", [rounded(self._here, 6)])
        for node in self._rng.permutation(tree):
            ready = _near_ready(self._rng)
            if self._witness.is_way_free([node, ready]):
                self._here = ready
                break
        goals = [DrawnGoal("joints", [rounded(self._here, 6)])]
        for attempt, until in ((self._two_lines, count // 3), (self._alongside, count)):
            for _ in range(_TRIES):
                if len(goals) <= until:
                    goals += attempt()
        return [*goals, home]

    def draw_carrying(self, count: int) -> list[DrawnGoal]:
        """The same for hands that hold one load, and one goal that would pull them off it."""
        goals: list[DrawnGoal] = []
        for _ in range(count * _TRIES):
            if len(goals) < count:
                goals += self._carry()
        name = str(self._rng.choice(list(self._groups)))
        tearing = {"group": name, "joints": rounded(_READY[self._own(name)] + 0.5, 6)}
        goals.insert(len(goals) // 2, DrawnGoal("tearing a load", [tearing], Prospect.IMPOSSIBLE))
        return goals

    def _own(self, name: str) -> Array:
        return np.isin(self._witness.robot.joint_names, self._groups[name].joints)

    def _pose(self, name: str, q: Array) -> Array:
        return self._witness.kinematics.poses(q, self._groups[name].tool)[0]

    def _chord(self) -> Array:
        chord = self._rng.normal(size=3)
        return chord * self._rng.uniform(0.04, 0.25) * min(1.5 * self._speeds.min(), 1) / np.linalg.norm(chord)

    def _speed(self, metres: float) -> Keys:
        return {"speed": rounded(metres / self._rng.uniform(0.5, 1.5), 4)} if self._rng.random() < 0.5 else {}

    def _line(self, name: str, chord: Array, turn: Array | None = None) -> tuple[Keys, Array] | None:
        """The keys of one hand's line, and the joints along it."""
        start = self._pose(name, self._here)[:3, 3]
        positions = np.linspace(start, start + chord, _POINTS + 1)[1:]
        way = self._witness.trace(self._here, self._groups[name].tool, positions, turn)
        if way is None:
            return None
        return {"group": name, "path": "line"} | pose_keys(self._pose(name, way[-1])), way

    def _swing(self, name: str) -> tuple[Keys, Array] | None:
        """The same for a free move. Half of them go towards the other hand, and so cross its way."""
        own = self._own(name)
        step = own * self._rng.uniform(-1, 1, len(own)) * self._speeds
        if self._rng.random() < 0.5:
            pose, jacobian = self._witness.kinematics.pose_and_jacobian(self._here, self._groups[name].tool)
            other = next(each for each in self._groups if each != name)
            towards = np.linalg.pinv(jacobian[:3], 0.1) @ (self._pose(other, self._here) - pose)[:3, 3]
            step = 0.3 * step + towards * min(1.0, 1.5 * self._speeds.min() / np.abs(towards).max())
        end = self._witness.step_from(self._here, step)
        if end is None:
            return None
        return {"group": name, "joints": rounded(end[own], 6)}, np.linspace(self._here, end, _POINTS + 1)

    def _together(self, kind: str, first: tuple[Keys, Array], second: tuple[Keys, Array]) -> list[DrawnGoal]:
        way = np.where(self._own(first[0]["group"]), first[1], second[1])
        if not self._witness.is_way_free(way):
            return []
        start = self._here
        self._here = way[-1]
        return [DrawnGoal(kind, [first[0] | {"also": [second[0]]}], start=start)]

    def _two_lines(self) -> list[DrawnGoal]:
        leader, other = self._rng.permutation(list(self._groups)).tolist()
        chord = self._chord()
        first = self._line(leader, chord)
        has_line = self._rng.random() < 0.7
        second = self._line(other, self._chord()) if has_line else self._swing(other)
        if first is None or second is None:
            return []
        if has_line:
            first[0].update(self._speed(float(np.linalg.norm(chord))))
        return self._together("two lines" if has_line else "a line and a free hand", first, second)

    def _carry(self) -> list[DrawnGoal]:
        """The load goes straight. If it turns too, the second hand has no path of its own."""
        leader, other = self._rng.permutation(list(self._groups)).tolist()
        chord = self._chord()
        turn = self._rng.normal(size=3) * np.linalg.norm(chord) * self._rng.choice([0, 1])
        start, beside = (self._pose(name, self._here)[:3, 3] for name in (leader, other))
        shares = np.linspace(0, 1, _POINTS + 1)[1:, None]
        positions = start + shares * chord + Rotation.from_rotvec(shares * turn).apply(beside - start)
        first = self._line(leader, chord, turn)
        way = self._witness.trace(self._here, self._groups[other].tool, positions, turn)
        if first is None or way is None:
            return []
        first[0].update(self._speed(float(np.linalg.norm(chord))))
        keys = (
            {"group": other} | pose_keys(self._pose(other, way[-1])) | ({} if turn.any() else {"path": "line"})
        )
        return self._together("carrying in both hands", first, (keys, way))

    def _alongside(self) -> list[DrawnGoal]:
        """The arms get goals in turn, each at once. The witness knows that they can go one after the other."""
        names = self._rng.permutation(list(self._groups)).tolist()
        before = self._here
        goals: list[DrawnGoal] = []
        for _ in range(_TRIES):
            name = names[len(goals) % 2]
            chord = self._chord()
            is_line = self._rng.random() < 0.6
            drawn = self._line(name, chord) if is_line else self._swing(name)
            if drawn is None or not self._witness.is_way_free(drawn[1]):
                continue
            keys = drawn[0] | {"alongside": bool(goals)}
            keys |= self._speed(float(np.linalg.norm(chord))) if is_line else {}
            kind = "a line alongside" if is_line else "alongside"
            goals.append(DrawnGoal(kind, [keys], start=self._here, is_beside_others=True))
            self._here = drawn[1][-1]
            if len(goals) > 1 and self._rng.random() < 0.5:
                return goals
        self._here = before
        return []


def draw_shared_load(rng: np.random.Generator, witness: Witness) -> tuple[Array, Keys, Witness] | None:
    """Joints at which a bar reaches from one hand to the other, its keys, and a witness that knows of it."""
    first, second = (group.tool for group in witness.robot.groups.values())
    for _ in range(_TRIES):
        q = _near_ready(rng)
        poses = [witness.kinematics.poses(q, tool)[0] for tool in (first, second)]
        reach = (np.linalg.inv(poses[0]) @ poses[1])[:3, 3]
        bar = {
            "name": "bar",
            "shape": "capsule",
            "radius": 0.015,
            "length": rounded(np.linalg.norm(reach), 4),
            "position": rounded(reach / 2, 6),
            "orientation": rounded(Rotation.align_vectors([reach], [(0, 0, 1)])[0].as_quat(), 6),
            "mass": 1.0,
            "tool": first,
            "second_tool": second,
        }
        carrying = witness.carrying(bar, q)
        carrying.keep_upright_as_at(q)
        if carrying.is_free(q) and carrying.is_way_free([q, q]):
            return q, bar, carrying
    return None


def _near_ready(rng: np.random.Generator) -> Array:
    return np.round(_READY + 0.25 * rng.normal(size=len(_READY)), 6)
