"""A cell's goals, of every kind. The witness knows most of them to be reachable."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.campaign.cell import DrawnGoal, Keys, Prospect
from benchmarks.campaign.drawing.bodies import within_cell
from benchmarks.campaign.drawing.splines import draw_spline
from benchmarks.campaign.drawing.witness import Witness
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.records.record import rounded

_TRIES = 4  # to draw a line, an arc or a moving goal that the witness can follow
_NEIGHBOURS = 4  # the fewest configurations to choose the next goal from
_LONGEST = 2.0  # seconds at full speed, straight to a goal. Slow robots would otherwise crawl for minutes


class GoalDrawer:
    """Draws one goal after another, and keeps in mind where the robot is after each.

    Args:
        tree, parents: See `free_tree`.
        forbidden: See `forbidden_places`.
        speeds: Each joint's top speed.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        witness: Witness,
        tree: Array,
        parents: list[int],
        forbidden: Array,
        speeds: Array,
    ) -> None:
        self._rng = rng
        self._witness = witness
        self._robot = witness.robot
        self._tree = tree
        self._parents = parents
        self._forbidden = forbidden
        self._speeds = speeds
        self._node = 0  # the last one that it was sent to
        self._here: Array | None = None  # its joints, unless the planner has chosen them

    def draw(self, count: int, is_plain: bool, has_fingers: bool) -> list[DrawnGoal]:
        """Goals that are plain have no path, blend, speed or velocity. A rope or a bare base follows none."""
        robot = self._robot
        is_fancy = not is_plain and robot.suspended is None
        can_trace = is_fancy and len(robot.joint_names) > 3 * (robot.drive is not None)
        has_groups = len(robot.groups) > 1
        weights: dict[Callable[[], DrawnGoal | None], float] = {
            self._joints: 9,
            self._pose: 2,
            self._pose_near: 1.5,
            self._position: 1.5,
            self._under_the_floor: 0.5,
            self.forbidden_joints: 1.5 * bool(len(self._forbidden)),
            self._blocked_joints: 1,
            self._with_speed: (3 if has_groups else 1) * (not is_plain),
            self._blend: 1 * (is_fancy and robot.drive is None),
            self._blended_paths: 4 * (can_trace and robot.drive is None and len(self._witness.tools) == 1),
            self._given_path: 1.5 * (is_fancy and robot.drive is None),
            self._joint_line: 2 * (is_fancy and robot.drive is None),
            self._line: 4 * can_trace,
            self._driven_line: 12 * (can_trace and robot.drive is not None),
            self._arc: 3 * can_trace,
            self._spline: 4 * can_trace,
            self._any_of: 4 * (can_trace and robot.drive is None),
            self._moving: 3 * can_trace,
            self._one_group: 6 * has_groups,
            self._all_groups: 3 * (has_groups and robot.drive is None),
            self._groups_in_turn: (6 if robot.drive else 2) * has_groups,
            self._fingers: 2 * has_fingers,
        }
        chances = np.array(list(weights.values())) / sum(weights.values())
        goals: list[DrawnGoal] = []
        while len(goals) < count:
            if goal := list(weights)[self._rng.choice(len(weights), p=chances)]():
                goals.append(goal)
        return goals

    def _next_node(self) -> Array:
        seconds = (np.abs(self._tree - self._tree[self._node]) / self._speeds).max(axis=1)
        count = max(_NEIGHBOURS, int((seconds < _LONGEST).sum()))
        self._node = int(self._rng.choice(np.argsort(seconds)[1 : count + 1]))
        self._here = self._tree[self._node]
        return self._here

    def _tool_pose(self, q: Array, tool: str = "") -> Array:
        return self._witness.kinematics.poses(q, tool or self._robot.tool)[0]

    def _joints(self) -> DrawnGoal:
        return DrawnGoal("joints", [rounded(self._next_node(), 6)])

    def _with_speed(self) -> DrawnGoal:
        start = self._tool_pose(self._tree[self._node])
        end = self._next_node()
        speed = self._speed_for(np.linalg.norm(self._tool_pose(end)[:3, 3] - start[:3, 3]))
        return DrawnGoal("with a speed", [{"joints": rounded(end, 6), "speed": speed}])

    def _speed_for(self, metres: float) -> float:
        """One at which that way takes a second or two."""
        return rounded(max(metres, 0.2) / self._rng.uniform(0.8, 2), 3)

    def _pose(self) -> DrawnGoal:
        pose = self._tool_pose(self._next_node())
        self._here = None
        return DrawnGoal("pose", [pose_keys(pose)])

    def _pose_near(self) -> DrawnGoal:
        """Its `near` is one of its solutions, so the arm has to end just there."""
        q = self._next_node()
        return DrawnGoal("pose with near", [pose_keys(self._tool_pose(q)) | {"near": rounded(q, 6)}])

    def _position(self) -> DrawnGoal:
        pose = self._tool_pose(self._next_node())
        self._here = None
        return DrawnGoal("position", [{"position": rounded(pose[:3, 3])}])

    def _under_the_floor(self) -> DrawnGoal:
        x, y = self._tool_pose(self._tree[self._node])[:2, 3]
        self._here = None
        return DrawnGoal("under the floor", [{"position": rounded([x, y, -0.05])}], Prospect.UNKNOWN)

    def forbidden_joints(self) -> DrawnGoal:
        """A goal at one of the forbidden places."""
        q = self._forbidden[self._rng.integers(len(self._forbidden))]
        return DrawnGoal("forbidden joints", [rounded(q, 6)], Prospect.UNKNOWN)

    def _blocked_joints(self) -> DrawnGoal | None:
        """Nearby, where the robot is in something or in itself."""
        near = self._tree[self._node]
        ways = self._rng.uniform(-1, 1, (30, len(near))) * _LONGEST * self._speeds.clip(max=1.0)
        places = np.clip(near + ways, self._robot.lower, self._robot.upper)
        q = next((q for q in places if not self._witness.is_free(q)), None)
        if q is None:
            return None
        self._here = None
        return DrawnGoal("blocked joints", [rounded(q, 6)], Prospect.UNKNOWN)

    def _blend(self) -> DrawnGoal:
        corner = {"joints": rounded(self._next_node(), 6), "blend": float(self._rng.choice([0.02, 0.1, 0.3]))}
        return DrawnGoal("blend", [corner, rounded(self._next_node(), 6)])

    def _blended_paths(self) -> DrawnGoal | None:
        """Lines, arcs and free moves in any order. Some list a corner twice."""
        start = self._here
        rng = self._rng
        steps: list[Keys] = []
        for _ in range(rng.integers(2, 5)):
            before = self._here
            leg = self._arc() if rng.random() < 0.3 else self._line()
            if leg is None or leg.prospect != Prospect.REACHABLE:
                self._here = before
                continue
            keys = leg.steps[0] | {"blend": float(rng.choice([0.003, 0.02, 0.12]))}
            if keys["path"] == "line" and rng.random() < 0.4:
                keys |= {"path": "free", "near": rounded(self._here, 6)}
            steps += [keys] * (2 if keys["path"] == "line" and rng.random() < 0.15 else 1)
        if len(steps) < 2:
            self._here = start
            return None
        steps[-1] = steps[-1] | {"blend": 0.0}
        return DrawnGoal("blended paths", steps, start=start)

    def _fingers(self) -> DrawnGoal:
        """The witness knows the gripper open, so it has room for any width."""
        fingers = {"fingers": {"left_finger_joint": rounded(self._rng.uniform(0.02, 0.04), 3)}}
        return DrawnGoal("after the fingers", [fingers, rounded(self._next_node(), 6)])

    def _given_path(self) -> DrawnGoal:
        """Along two edges of the tree. Some have a waypoint anywhere, which may have to be left out."""
        nodes = [self._node]
        for _ in range(2):
            children = [node for node, parent in enumerate(self._parents) if parent == nodes[-1]]
            if joined := sorted({self._parents[nodes[-1]], *children} - set(nodes)):
                nodes.append(int(self._rng.choice(joined)))
        waypoints = self._tree[nodes]
        if self._rng.random() < 0.3:
            astray = waypoints[-1] + 0.2 * self._speeds.clip(max=1) * self._rng.normal(size=len(self._speeds))
            waypoints = np.insert(waypoints, -1, np.clip(astray, self._robot.lower, self._robot.upper), axis=0)
        self._node = nodes[-1]
        self._here = waypoints[-1]
        return DrawnGoal("given path", [rounded(self._here, 6)], waypoints=waypoints)

    def _joint_line(self) -> DrawnGoal | None:
        start = self._here
        if start is None:
            return None
        end = self._witness.step_from(start, self._rng.uniform(-1, 1, len(start)) * self._speeds.clip(max=1.0))
        if end is None:
            return None
        self._here = end
        return DrawnGoal("joint line", [{"joints": rounded(end, 6), "path": "line"}], start=start)

    def _line(self) -> DrawnGoal | None:
        return self._traced("line", self._try_line)

    def _driven_line(self) -> DrawnGoal | None:
        """One that the arm cannot follow alone.

        The witness turns its base on the spot and then drives straight. A car cannot, so it may be refused.
        """
        start = self._here
        if start is None:
            return None
        tool = self._robot.tool
        pose = self._tool_pose(start)
        for _ in range(_TRIES):
            turn = self._rng.uniform(-1.5, 1.5) * (self._rng.random() < 0.6)
            metres = self._rng.choice([-1, 1]) * self._rng.uniform(0.4, 1) * min(10 * self._speeds[0], 3.0)
            chord = metres * np.array([np.cos(start[2] + turn), np.sin(start[2] + turn), 0.0])
            spin = self._witness.trace_spin(start, turn)
            if spin is None or self._witness.trace_line(start, tool, pose[:3, 3] + chord) is not None:
                continue
            end = spin[-1] + np.pad(chord, (0, len(start) - 3))
            if (within_cell(self._robot, end.copy()) == end).all() and self._witness.is_way_free([*spin, end]):
                self._here = None
                keys = pose_keys(self._tool_pose(end)) | {"path": "line"}
                if self._rng.random() < 0.4:
                    keys["speed"] = rounded(abs(metres) / self._rng.uniform(4, 8), 3)
                is_known = not (turn and self._robot.drive.turning_radius)
                prospect = Prospect.REACHABLE if is_known else Prospect.UNKNOWN
                return DrawnGoal("driven line", [keys], prospect, start)
        return None

    def _arc(self) -> DrawnGoal | None:
        return self._traced("arc", self._try_arc)

    def _spline(self) -> DrawnGoal | None:
        """A lone arm's may begin elsewhere. The witness knows no speeds, so a steady one may be refused."""
        before = self._node, self._here
        is_elsewhere = len(self._witness.tools) == 1 and self._robot.drive is None and self._rng.random() < 0.6
        if is_elsewhere:
            self._next_node()
        goal = self._traced("spline", partial(draw_spline, self._rng, self._witness))
        if goal is None:
            self._node, self._here = before
            return None
        self._here = None
        prospect = Prospect.UNKNOWN if goal.steps[0].get("steady") else goal.prospect
        return goal._replace(prospect=prospect, start=None if is_elsewhere else goal.start)

    def _any_of(self) -> DrawnGoal | None:
        """The witness knows the way to one of them, and along its lead-in. The others may be anywhere."""
        if len(self._witness.tools) > 1:
            return None
        rng = self._rng
        before = self._node, self._here
        start = self._next_node()
        goal: Keys = {}
        pose = self._tool_pose(start)
        if rng.random() < 0.7:
            goal["lead_in"] = rounded(rng.uniform(0.02, 0.15), 3)
            pose[:3, 3] += goal["lead_in"] * pose[:3, 2]
            way = self._witness.trace_line(start, self._robot.tool, pose[:3, 3])
            if way is None or not self._witness.is_way_free(way):
                self._node, self._here = before
                return None
            if rng.random() < 0.5:
                goal["lead_in_speed"] = rounded(goal["lead_in"] / rng.uniform(0.5, 1.5), 4)
        others = np.vstack([self._tree[rng.integers(len(self._tree), size=1)], self._robot.sample(rng, 2)])
        poses = [pose, *map(self._tool_pose, others[: rng.integers(4)])]
        self._here = None
        return DrawnGoal("any of", [goal | {"any_of": [pose_keys(each) for each in rng.permutation(poses)]}])

    def _moving(self) -> DrawnGoal | None:
        return self._traced("moving goal", self._try_moving)

    def _traced(
        self, kind: str, attempt: Callable[[Array, str, Array], tuple[Keys, Array | None]]
    ) -> DrawnGoal | None:
        """Some that the witness cannot follow are kept: the planner may refuse those, but not leave them."""
        start = self._here
        if start is None:
            return None
        tool = str(self._rng.choice(self._witness.tools))
        groups = [name for name, group in self._robot.groups.items() if group.tool == tool]
        selection = {"group": groups[0]} if len(self._witness.tools) > 1 else {}
        for _ in range(_TRIES):
            chord = self._rng.normal(size=3)
            chord *= self._rng.uniform(0.04, 0.35) * min(self._speeds.min() * 1.5, 1) / np.linalg.norm(chord)
            keys, way = attempt(start, tool, chord)
            if way is not None and self._witness.is_way_free(way):
                has_spare_joint = len(self._witness.tools) == 1 and len(self._robot.own_joints) > 6
                self._here = None if has_spare_joint else way[-1]
                return DrawnGoal(kind, [keys | selection], start=start)
            if self._rng.random() < 0.04:
                self._here = None
                return DrawnGoal(kind, [keys | selection], Prospect.UNKNOWN)
        return None

    def _path_keys(self, path: str, start: Array, chord: Array, turn: Array) -> Keys:
        end = start.copy()
        end[:3, 3] += chord
        end[:3, :3] = Rotation.from_rotvec(turn).as_matrix() @ start[:3, :3]
        keys = pose_keys(end) | {"path": path}
        if len(self._robot.joint_names) < 6:
            del keys["orientation"]
        if self._rng.random() < 0.6:
            keys["speed"] = rounded(np.linalg.norm(chord) / self._rng.uniform(0.5, 1.5), 4)
        return keys

    def _try_line(self, q: Array, tool: str, chord: Array) -> tuple[Keys, Array | None]:
        start = self._tool_pose(q, tool)
        turn = self._rng.normal(size=3) * np.linalg.norm(chord) * self._rng.choice([0, 1])
        way = self._witness.trace_line(q, tool, start[:3, 3] + chord, turn)
        return self._path_keys("line", start, chord, turn), way

    def _try_arc(self, q: Array, tool: str, chord: Array) -> tuple[Keys, Array | None]:
        start = self._tool_pose(q, tool)
        half_angle = self._rng.uniform(0.3, 1.3)
        bulge = np.cross(chord, self._rng.normal(size=3))
        bulge *= np.linalg.norm(chord) / np.linalg.norm(bulge)
        angles = np.linspace(-half_angle, half_angle, 17)[1:, None]
        offsets = (np.sin(angles) * chord + (np.cos(angles) - np.cos(half_angle)) * bulge) / np.sin(half_angle)
        positions = start[:3, 3] + (chord + offsets) / 2
        keys = self._path_keys("arc", start, chord, np.zeros(3)) | {"via": rounded(positions[7], 6)}
        return keys, self._witness.trace(q, tool, positions)

    def _try_moving(self, q: Array, tool: str, chord: Array) -> tuple[Keys, Array | None]:
        start = self._tool_pose(q, tool)
        duration = round(self._rng.uniform(0.8, 2), 2)
        keys = pose_keys(start) | {"velocity": rounded(chord / duration, 6), "duration": duration}
        return keys, self._witness.trace_line(q, tool, start[:3, 3] + chord)

    def _moved_by(self, group: str, start: Array) -> tuple[Array | None, list[int]]:
        """Where the group alone can go from `start`, and the indices of its joints."""
        joints = [self._robot.joint_names.index(name) for name in self._robot.groups[group].joints]
        way = np.zeros(len(start))
        way[joints] = self._rng.uniform(-1, 1, len(joints)) * self._speeds[joints].clip(max=1.0)
        return self._witness.step_from(start, way), joints

    def _one_group(self) -> DrawnGoal | None:
        start = self._here
        if start is None:
            return None
        name = str(self._rng.choice(list(self._robot.groups)))
        end, joints = self._moved_by(name, start)
        if end is None:
            return None
        tool = self._robot.groups[name].tool
        keys = {"group": name, "joints": rounded(end[joints], 6)}
        self._here = end
        if tool in self._witness.tools and name != "base":
            pose = self._tool_pose(end, tool)
            if self._rng.random() < 0.4:
                keys = {"group": name} | pose_keys(pose)
                self._here = None
            if self._rng.random() < 0.5:
                keys["speed"] = self._speed_for(np.linalg.norm((pose - self._tool_pose(start, tool))[:3, 3]))
        return DrawnGoal("one group", [keys], start=start)

    def _groups_in_turn(self) -> DrawnGoal | None:
        start = end = self._here
        steps = []
        for name in self._rng.permutation(list(self._robot.groups)).tolist():
            if end is None:
                return None
            end, joints = self._moved_by(name, end)
            if end is None:
                return None
            steps.append({"group": name, "joints": rounded(end[joints], 6), "blend": 0.05})
        del steps[-1]["blend"]
        self._here = end
        return DrawnGoal("groups in turn", steps, start=start, has_blends=False)

    def _all_groups(self) -> DrawnGoal:
        q = self._next_node()
        parts: list[Keys] = []
        for name, group in self._robot.groups.items():
            if self._rng.random() < 0.5:
                joints = [self._robot.joint_names.index(joint) for joint in group.joints]
                parts.append({"group": name, "joints": rounded(q[joints], 6)})
            else:
                parts.append({"group": name, "position": rounded(self._tool_pose(q, group.tool)[:3, 3])})
                self._here = None
        return DrawnGoal("all groups", [parts[0] | {"also": parts[1:]}])


def pose_keys(pose: Array) -> Keys:
    """A pose as a scenario gives it."""
    return {
        "position": rounded(pose[:3, 3], 6),
        "orientation": rounded(Rotation.from_matrix(pose[:3, :3]).as_quat(), 6),
    }
