"""From a seed to a whole cell."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.campaign.cell import (
    HEAVY_LOAD,
    REPEATED,
    WHOLE_MOTIONS,
    Cell,
    DrawnGoal,
    Keys,
    Prospect,
    TrackerHabits,
)
from benchmarks.campaign.drawing import things
from benchmarks.campaign.drawing.bodies import ARM, TRAVEL, Body, draw_body, kind_of, within_cell
from benchmarks.campaign.drawing.constraints import draw_constraint
from benchmarks.campaign.drawing.events import draw_events, draw_late_deliveries, draw_narrowing, draw_tracker
from benchmarks.campaign.drawing.goals import GoalDrawer
from benchmarks.campaign.drawing.hands import SHARED_LOAD, HandsDrawer, draw_shared_load
from benchmarks.campaign.drawing.meshes import as_one_mesh, with_meshes
from benchmarks.campaign.drawing.mounts import described_mount, has_mount, turned
from benchmarks.campaign.drawing.parameters import MODES, draw_parameters, with_output
from benchmarks.campaign.drawing.programs import delivery, has_tcp, with_tcp
from benchmarks.campaign.drawing.stations import (
    MOVING_FRAME,
    STATIONS,
    WIDE_MARGIN,
    Site,
    Station,
    arms_across,
    moving_frame,
    probe_for,
)
from benchmarks.campaign.drawing.whole_motions import is_for_plan_motion, one_at_a_time, standing_still
from benchmarks.campaign.drawing.witness import Witness, forbidden_places, free_tree
from benchmarks.campaign.judging.torque import gravity_shares, has_masses
from mhp_planner_ros import Parameters
from mhp_planner_ros.arrays import Array
from mhp_planner_ros.motion.limits import Limits
from mhp_planner_ros.records.record import rounded
from mhp_planner_ros.robot.robot import Robot
from mhp_planner_ros.robot.urdf import parse_urdf
from mhp_planner_ros.simulation.driver import narrowed

GOALS = 16  # in most cells
BLIND = "yielding while blind"

_FEW_GOALS = (
    6  # where each takes far longer: at a crawl, with a base or a rope, or among movers that cameras show
)
_CRAWL = 0.2  # rad/s
_SECONDS_A_GOAL = 2.0
_FRAME_EVERY = 13  # seeds, of which one has a frame that moves if it has an arm and no other situation
_CONSTRAINED = 0.2  # the share of the cells that have a user's constraint
_REPEATING = 0.3  # the share of the cells that end with round trips, if they can
_TREE = 16  # the fewest configurations in which a robot has room to work
_HEAVIEST_USUAL = 4.0  # kilograms
_RULES = {
    "limits.torque": "a torque limit",
    "limits.tilt": "a tilt limit",
    "limits.tool_speed": "a tool speed limit",
    "clearance.min": "a wider margin",
    "separation.enabled": "separation",
    "yielding.distance": "yielding",
}


class _Layout(NamedTuple):
    """The still part of a cell, in which the robot has room.

    Attributes:
        robot: With the driver's `narrowing`.
        speeds: Each joint's, at the speed scaling and roughly within the tool's limit.
    """

    body: Body
    robot: Robot
    narrowing: list[Keys]
    parameters: Keys
    held: list[Keys]
    furniture: list[Keys]
    station: Station
    witness: Witness
    limits: Limits
    speeds: Array
    tree: Array
    parents: list[int]


def draw_cell(seed: int, folder: Path, robots: Sequence[str] = (), mode: str = "") -> Cell:
    """`robots` are further robot files to draw from. The files that the cell needs are written to `folder`.

    Without an output `mode`, the seeds take the three in turn.
    """
    rng = np.random.default_rng(seed)
    kind = kind_of(seed)
    situation = str(rng.choice(list(STATIONS))) if kind == ARM and rng.random() < 0.24 else ""
    if kind == ARM and not situation and seed % _FRAME_EVERY == _FRAME_EVERY - 1:
        situation = MOVING_FRAME
    has_hidden_thing = not situation and rng.random() < (0.08 if kind == ARM else 0.2)
    is_mounted = kind == ARM and has_mount(seed)
    layout = None
    while layout is None:
        body = draw_body(kind, rng, folder, robots)
        body = with_tcp(rng, body, folder) if kind == ARM and has_tcp(seed) else body
        layout = _draw_layout(rng, turned(rng, body) if is_mounted else body, situation, has_hidden_thing)
    mode = "velocity" if layout.robot.drive else mode or MODES[seed % len(MODES)]
    keys = layout.body.keys | {
        "start": rounded(layout.station.start, 6),
        "keep_going": True,
        "timeout": 600,
        "parameters": with_output(layout.parameters, mode, layout.limits),
        "held": layout.held,
        "obstacles": layout.furniture + layout.station.props + list(layout.station.movers),
        "cameras": list(layout.station.cameras),
    }
    if kind == ARM and not keys["cameras"] and not situation and rng.random() < 0.02:
        return _blind_cell(keys, layout)
    is_watched = _add_movers(rng, keys, layout)
    is_slow = is_watched or layout.robot.drive or layout.robot.suspended or layout.speeds.min() < _CRAWL
    count = _FEW_GOALS if is_slow else GOALS
    goals = _draw_goals(rng, layout, count)
    if kind == "two arms":
        goals = _with_both_hands(np.random.default_rng([seed, 3]), keys, goals, layout, seed // 20 % 3 == 2)
    if not layout.station.goals:
        _add_constraint(np.random.default_rng([seed, 2]), keys, goals, layout)
    tracker = _add_events(rng, keys, layout, count * _SECONDS_A_GOAL)
    _add_camera_trouble(np.random.default_rng([seed, 1]), keys, is_watched)
    late = draw_late_deliveries(np.random.default_rng([seed, 11]), count * _SECONDS_A_GOAL, keys)
    keys["events"] = sorted(keys["events"] + late, key=lambda event: event["t"]) if late else keys["events"]
    _add_meshes(rng, keys, layout, folder, f"cell{seed}")
    features = {kind, situation, *layout.body.features} - {""}
    if is_for_plan_motion(seed) and not (is_mounted or layout.station.movers or layout.narrowing):
        keys = standing_still(keys)
        goals = one_at_a_time(goals)
        tracker = TrackerHabits()
        features.add(WHOLE_MOTIONS)
    elif not (is_slow or layout.station.goals) and (trips := _round_trips(seed, goals)):
        goals += trips
        features.add(REPEATED)
    features.update(delivery(seed, layout.robot, keys), _features(keys, tracker, kind))
    mount = described_mount(rng, layout.body) if is_mounted else None
    if mount is not None:
        features.add(f"a described mount, {'with' if mount.has_base else 'without'} a base")
    return Cell(keys, goals, frozenset(features), tracker, layout.station.wall, mount)


def _draw_layout(
    rng: np.random.Generator, body: Body, situation: str, has_hidden_thing: bool
) -> _Layout | None:
    """None if the robot has no room in it."""
    robot = body.robot
    if situation and (len(robot.joint_names) < 6 or body.first_steps):
        return None
    narrowing = [] if robot.drive or robot.suspended or body.first_steps else draw_narrowing(rng, robot)
    for event in narrowing:
        description = narrowed(robot.urdf.text, event["joints"][0], event["value"])
        robot = robot.calibrated(parse_urdf(description, "the driver"), "")
    keys = draw_parameters(rng, robot)
    if situation:  # its sizes suit one margin
        keys.pop("clearance.min", None)
    if situation == WIDE_MARGIN:
        keys["clearance.min"] = 0.08
    parameters = Parameters().updated(keys)
    held = [probe_for(situation)] if situation else _draw_held(rng, robot, parameters)
    furniture = [things.FLOOR, *things.draw_furniture(rng, robot)]
    witness = Witness(robot, furniture, held, parameters)
    if situation:
        bare = Witness(robot, furniture, [], parameters)
        station = _draw_station(rng, situation, witness, bare, furniture, _speeds(robot, parameters))
    elif "arms far apart" in body.features:
        station = arms_across(rng, witness)
    else:
        station = _draw_start(rng, witness)
    if station is None:
        return None
    if has_hidden_thing:
        thing, cameras = things.draw_hidden_thing(rng, robot, station.root)
        furniture = furniture[:1]  # nothing may block the view
        station = station._replace(props=[thing], cameras=tuple(cameras))
    witness = witness.among(furniture + station.props)
    witness.keep_upright_as_at(station.root)
    if not witness.is_free(station.root):
        return None
    if body.all_planned is not None:  # its fixture must not run into anything
        whole = Witness(body.all_planned, furniture + station.props, held, Parameters())
        if not whole.is_way_free([np.append(value, station.root) for value in (0, TRAVEL)]):
            return None
    limits = Limits.of(robot, parameters.limits)
    speeds = _speeds(robot, parameters)
    tree, parents = free_tree(rng, witness, station.root, min(2.5, 2 * speeds.min()))
    if len(tree) <= _TREE:
        return None
    return _Layout(
        body, robot, narrowing, keys, held, furniture, station, witness, limits, speeds, tree, parents
    )


def _speeds(robot: Robot, parameters: Parameters) -> Array:
    """See `_Layout`. The tool is about a metre from the joints."""
    speeds = Limits.of(robot, parameters.limits).velocity.clip(max=parameters.limits.tool_speed or np.inf)
    return speeds * parameters.simulator.scaling / 100


def _draw_held(rng: np.random.Generator, robot: Robot, parameters: Parameters) -> list[Keys]:
    has_hand = not robot.suspended and (len(robot.joint_names) > 3 or not robot.drive)
    if not has_hand or rng.random() > (0.7 if parameters.limits.torque else 0.35):
        return []
    load = things.draw_load(rng) | {"mass": round(rng.uniform(0.5, _HEAVIEST_USUAL), 1)}
    may_be_heavy = load["mass"] > 2.8 and not parameters.limits.torque and has_masses(robot)
    return [_overloading(robot, load) if may_be_heavy else load]


def _overloading(robot: Robot, load: Keys) -> Keys:
    """The load, so heavy that the arm cannot hold it in some of its reach; or as it is, if none is."""
    q = robot.sample(np.random.default_rng(0), 100)
    if gravity_shares(robot, [], q).max() > 0.9:  # its efforts may be made up
        return load
    heavier = (load | {"mass": round(_HEAVIEST_USUAL * 1.2**step, 1)} for step in range(1, 16))
    return next((each for each in heavier if gravity_shares(robot, [each], q).max() > 1.15), load)


def _starts(rng: np.random.Generator, witness: Witness) -> list[Array]:
    robot = witness.robot
    starts = within_cell(robot, robot.sample(rng, 20))
    starts[:, robot.continuous] = np.pi + rng.normal(size=(20, robot.continuous.sum()))  # where drivers wrap
    return [q for q in starts.round(6) if witness.is_free(q)]


def _draw_start(rng: np.random.Generator, witness: Witness) -> Station | None:
    return next((Station(q, q, [], []) for q in _starts(rng, witness)), None)


def _draw_station(
    rng: np.random.Generator,
    situation: str,
    witness: Witness,
    bare: Witness,
    furniture: list[Keys],
    speeds: Array,
) -> Station | None:
    build = moving_frame if situation == MOVING_FRAME else STATIONS[situation]
    stations = (build(rng, Site(q, witness, bare, furniture, speeds)) for q in _starts(rng, witness))
    return next(filter(None, stations), None)


def _draw_goals(rng: np.random.Generator, layout: _Layout, count: int) -> list[DrawnGoal]:
    body = layout.body
    forbidden = forbidden_places(rng, body, layout.robot, layout.held, layout.tree)
    drawer = GoalDrawer(rng, layout.witness, layout.tree, layout.parents, forbidden, layout.speeds)
    goals = layout.station.goals + drawer.draw(
        count=count - sum(goal.prospect == Prospect.REACHABLE for goal in layout.station.goals),
        is_plain=rng.random() < 0.25,
        has_fingers="fingers" in body.features,
    )
    if body.without_fixture is not None and len(forbidden):
        goals += [drawer.forbidden_joints() for _ in range(3)]
    return [goals[0]._replace(steps=[*body.first_steps, *goals[0].steps]), *goals[1:]]


def _round_trips(seed: int, goals: list[DrawnGoal]) -> list[DrawnGoal]:
    """In some cells the arm goes to and fro at the end, between the last two of its joint goals."""
    ends = [goal._replace(kind=REPEATED) for goal in goals[1:] if goal.kind == "joints"][-2:]
    return ends * 2 if len(ends) == 2 and np.random.default_rng([seed, 12]).random() < _REPEATING else []


def _with_both_hands(
    rng: np.random.Generator, keys: Keys, goals: list[DrawnGoal], layout: _Layout, shares_load: bool
) -> list[DrawnGoal]:
    """With goals for both arms at once. Where the hands share a load, those take the place of all others."""
    if shares_load and (shared := draw_shared_load(rng, layout.witness)):
        start, load, witness = shared
        keys["start"] = rounded(start, 6)
        keys["held"] = [load]
        return HandsDrawer(rng, witness, start, layout.speeds).draw_carrying(len(goals))
    first = len(layout.station.goals)
    both = HandsDrawer(rng, layout.witness, layout.station.root, layout.speeds).draw(len(goals), layout.tree)
    return [*goals[:first], *both, *goals[first:]]


def _add_constraint(rng: np.random.Generator, keys: Keys, goals: list[DrawnGoal], layout: _Layout) -> None:
    if rng.random() < _CONSTRAINED:
        keys["constraints"], behind = draw_constraint(rng, layout.witness)
        goals += behind


def _add_movers(rng: np.random.Generator, keys: Keys, layout: _Layout) -> bool:
    """Returns whether only cameras show them."""
    parameters = keys["parameters"]
    are_people = "separation.enabled" in parameters
    if layout.station.movers or not (are_people or "yielding.distance" in parameters or rng.random() < 0.2):
        return False
    speed = round(rng.uniform(1.0, 1.6) if are_people else rng.uniform(0.15, 1.0), 2)
    parameters["approach.speed"] = max(speed, 0.5)
    movers = things.draw_movers(rng, layout.robot, layout.tree, speed, are_people)
    is_watched = not keys["cameras"] and rng.random() < 0.12
    if is_watched:
        middle = layout.tree[0] if layout.robot.drive else layout.robot.T_world_root[:3, 3]
        movers, keys["cameras"] = things.seen_by_cameras(rng, movers, middle)
    keys["obstacles"] += movers
    return is_watched


def _add_events(rng: np.random.Generator, keys: Keys, layout: _Layout, seconds: float) -> TrackerHabits:
    parameters = keys["parameters"]
    is_tracked = any("motion" in each and "hidden" not in each for each in keys["obstacles"])
    under_separation = "separation.enabled" in parameters
    events = draw_events(rng, layout.robot.joint_names, seconds, is_tracked, bool(keys["cameras"]))
    tracker = TrackerHabits()
    if is_tracked:
        tracker, events = draw_tracker(rng, events, under_separation)
    # A twist has no joints to swap, and a controller that takes positions has its joints checked first.
    if layout.robot.drive is not None or parameters["output.mode"] != "velocity":
        events = [event for event in events if event["event"] != "swapped_joints"]
    if layout.body.first_steps:  # the arm has to stand while its fixture moves
        events = [event for event in events if event["event"] != "next_goal" or event["t"] > 1]
    keys["events"] = layout.narrowing + events
    return tracker


def _add_camera_trouble(rng: np.random.Generator, keys: Keys, is_watched: bool) -> None:
    """The last camera starts late; or there is glare, unless someone could come through it unseen."""
    trouble = rng.choice(["", "late", "glare"]) if len(keys["cameras"]) > 1 else ""
    if trouble == "late":
        keys["cameras"][-1] = keys["cameras"][-1] | {"warm_up": round(rng.uniform(1, 5), 2)}
    elif trouble == "glare" and not is_watched:
        glare = {"t": round(rng.uniform(0, 2), 2), "event": "glare", "duration": round(rng.uniform(3, 30), 2)}
        keys["events"] = sorted([*keys["events"], glare], key=lambda event: event["t"])


def _add_meshes(rng: np.random.Generator, keys: Keys, layout: _Layout, folder: Path, prefix: str) -> None:
    props = layout.station.props
    if layout.station.is_one_mesh:
        others = [each for each in keys["obstacles"] if each not in props]
        keys["obstacles"] = [*others, as_one_mesh(props, folder, prefix)]
    if rng.random() < 0.5:
        keys["obstacles"] = with_meshes(rng, keys["obstacles"], folder, prefix)
        if not ("limits.torque" in keys["parameters"] or _is_heavy(keys)):  # whose judge knows only solids
            keys["held"] = with_meshes(rng, keys["held"], folder, prefix)


def _blind_cell(keys: Keys, layout: _Layout) -> Cell:
    """The planner is to wait for a camera that never starts, while someone walks up to its tool."""
    tool = layout.robot.pose(layout.tree[0])[:3, 3]
    outwards = np.append(tool[:2], 0.1) / np.linalg.norm(np.append(tool[:2], 0.1))
    motion = [{"t": t, "position": rounded(tool + gap * outwards, 3)} for t, gap in ((0, 1.0), (1.5, 0.3))]
    keys["obstacles"].append(
        {"name": "person", "shape": "sphere", "radius": 0.1, "person": True, "motion": motion}
    )
    keys["parameters"] |= {"points.sensors": 1, "yielding.distance": 0.5}
    keys["parameters"].pop("separation.enabled", None)
    keys["events"] = [{"t": 3, "event": "cancel"}]
    goal = DrawnGoal("while blind", [rounded(layout.tree[1], 6)], Prospect.IMPOSSIBLE)
    return Cell(keys, [goal], frozenset({ARM, BLIND}))


def _is_heavy(keys: Keys) -> bool:
    return any(load["mass"] > _HEAVIEST_USUAL for load in keys["held"])


def _features(keys: Keys, tracker: TrackerHabits, kind: str) -> list[str]:
    parameters = keys["parameters"]
    movers = [each for each in keys["obstacles"] if "motion" in each]
    is_tracked = any("hidden" not in each for each in movers)
    present = {
        f"output: {parameters['output.mode']}": True,
        f"solver: {parameters['solver']} at {parameters['rate']} Hz": True,
        "a load": keys["held"],
        SHARED_LOAD: any("second_tool" in load for load in keys["held"]),
        "a rope with separation": "suspended" in keys and "separation.enabled" in parameters,
        "a rope with a tilt limit": "suspended" in keys and "limits.tilt" in parameters,
        "late deliveries": any(event["event"] == "late_delivery" for event in keys["events"]),
        "a user's constraint": keys.get("constraints"),
        HEAVY_LOAD: _is_heavy(keys),
        "meshes": any(each["shape"] == "mesh" for each in keys["obstacles"] + keys["held"]),
        f"cameras, and {kind}": keys["cameras"],
        "a camera: starts late": any("warm_up" in camera for camera in keys["cameras"]),
        "a camera: glare": any(event["event"] == "glare" for event in keys["events"]),
        "a camera: dies": any(event["event"].endswith("_cameras") for event in keys["events"]),
        "movers that only cameras show": any("hidden" in each for each in movers),
        "tracker: sends markers": is_tracked,
        "tracker: with lifetimes": tracker.lifetime,
        "tracker: at 3 Hz": tracker.stride == 10,
        "tracker: lags": any(lapse.delay for lapse in tracker.lapses),
        "tracker: repeats itself": any(lapse.repeats for lapse in tracker.lapses),
        "tracker: dies": any(event["event"] == "silent_tracker" for event in keys["events"]),
    }
    present |= {name: key in parameters for key, name in _RULES.items()}
    return [name for name, is_present in present.items() if is_present]
