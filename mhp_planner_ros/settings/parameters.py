"""Every setting, in one schema for ROS parameters, configuration files, scenarios and `--set`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from mhp_planner_ros.errors import InputError
from mhp_planner_ros.files.plugins import modules_in
from mhp_planner_ros.files.schema import FileName, NonNegative, Number, Positive, Schema, validate
from mhp_planner_ros.files.yaml_reader import parse_yaml

#: In rad/s^3. No arm could tell it from no limit.
MOST_JERK = 1e5


def _none_or_usable(jerk: float) -> float:
    if 0 < jerk < 0.01:
        raise ValueError("should be 0 for no limit, or at least 0.01")
    return jerk


def _none_or_fast_enough(speed: float) -> float:
    if 0 < speed < 0.001:
        raise ValueError("should be 0 for no limit, or at least 0.001")
    return speed


def _is_a_seed(name: str) -> str:
    if name not in (seeds := modules_in("search/explore/seeds")):
        raise ValueError(f"should be one of {', '.join(seeds)}, not {name!r}")
    return name


def _lists_seeds(value: object) -> object:
    if not isinstance(value, list | tuple):
        raise ValueError(f"should be a list such as [linear], or [] for no exploring, not {value!r}")
    return value


_LISTED = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
PerJoint = Annotated[tuple[Annotated[Number, Field(ge=1e-4, le=1e4)], ...], _LISTED]
Jerk = Annotated[Number, Field(ge=0, le=MOST_JERK), AfterValidator(_none_or_usable)]
Jerks = Annotated[tuple[Jerk, ...], _LISTED, Field(min_length=1)]
SeedName = Annotated[str, AfterValidator(_is_a_seed)]
Count = Annotated[int, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]

#: How the keys begin that may change while the graph runs.
CHANGEABLE = ("limits.", "clearance.", "approach.")


def _key(default: Any, description: str, **bounds: Any) -> Any:
    return Field(default, description=description, **bounds)


class HorizonSettings(Schema):
    """The parameters under `horizon`: the number and the spacing of the knots in each cycle's plan."""

    steps: Count = _key(
        30, "Knots in a plan (K). More see farther, at a cost that grows linearly.", ge=3, le=2000
    )
    dt: Number = _key(0.1, "Seconds between knots.", ge=0.005, le=2)


class LimitSettings(Schema):
    """The parameters under `limits`: joint velocity, acceleration, jerk and torque; tool speed and tilt."""

    velocity: PerJoint = _key((0.3,), "rad/s; one number or one a joint. The URDF's limit caps it.")
    acceleration: PerJoint = _key((2.0,), "rad/s^2; one number or one a joint.")
    jerk: Jerks = _key((100.0,), "rad/s^3; one number or one a joint, and 0 for none. Lower moves more softly.")
    torque: NonNegative = _key(0.0, "Above 0, the share of each joint's URDF effort that may be used.", le=1)
    tool_speed: Annotated[NonNegative, AfterValidator(_none_or_fast_enough)] = _key(
        0.0, "Above 0, the tool's top speed in m/s.", le=100
    )
    tilt: NonNegative = _key(0.0, "Above 0, the tool stays upright on the way, within this many radians.", le=3)


class ClearanceSettings(Schema):
    """The parameters under `clearance`: the collision margins and the comfort distances, in metres."""

    min: NonNegative = _key(0.01, "The hard margin to obstacles, in metres.", le=2)
    self: NonNegative = _key(0.01, "The hard margin between the arm's own links, in metres.", le=2)
    comfort: NonNegative = _key(0.1, "Where the proximity cost of an obstacle begins, in metres.", le=2)
    self_comfort: NonNegative = _key(0.05, "Where that of the arm's own links begins, in metres.", le=2)
    touch: NonNegative = _key(0.02, "How deep the gripper's shapes may be in what a goal may `touch`.", le=1)

    @property
    def reach(self) -> float:
        """The distance beyond which an obstacle does not matter."""
        return max(self.min, self.comfort)


class WeightSettings(Schema):
    """The parameters under `weights`: the weights in the moving-horizon problem's cost."""

    goal: Positive = _key(2.0, "Q. Higher hurries to the target.", le=1e6)
    terminal: Positive = _key(200.0, "Q of the last knot. Higher accepts longer detours.", le=1e6)
    effort: Positive = _key(1.0, "R. Higher moves more gently.", le=1e6)
    proximity: NonNegative = _key(50.0, "w. Higher keeps closer to the comfort distance.", le=1e6)
    finish: Number = _key(64.0, "Q grows up to this many times near the goal. 1 is the paper's.", ge=1, le=1000)


class OptimiserSettings(Schema):
    """The parameters under `optimiser`: when the main solver stops in each cycle."""

    iterations: Count = _key(30, "The most iterations of the main solver in a cycle.", ge=1, le=10_000)
    time_share: Positive = _key(0.8, "The share of a cycle that the main solver may take.", le=1000)
    tolerance: Positive = _key(1e-3, "A solve ends when the cost falls by less than this share.", le=0.5)


class ExploreSettings(Schema):
    """The parameters under `explore`: the other seeds from which the explorers solve the same problem."""

    seeds: Annotated[tuple[SeedName, ...], BeforeValidator(_lists_seeds)] = _key(
        ("linear", "mirrored"), "Of linear, mirrored, via and wait. [] turns exploring off."
    )
    iterations: Count = _key(50, "The most iterations for a seed.", ge=1, le=10_000)
    gain: NonNegative = _key(0.05, "The share of the cost that a candidate must save to be taken.", le=1)
    pool: Count = _key(0, "How many distinct candidates are kept and refined from cycle to cycle.", ge=0, le=32)


class GuideSettings(Schema):
    """The parameters under `guide`: the global path search, and how the plan follows its path."""

    method: Literal["prm_star", "none", "dp_nlp", "library", "hierarchical"] = _key(
        "prm_star", "What finds the way."
    )
    time: Positive = _key(0.075, "Seconds that PRM* gets in each round.", le=60)
    clearance: NonNegative = _key(0.04, "Metres that the path keeps from obstacles where it can.", le=2)
    follow_path: Flag = _key(True, "Pull the knots along the path. False pulls all to the sub-goal.")
    near_goal: NonNegative = _key(0.1, "Gamma: a goal within this many radians needs no path.")
    goal_moved: NonNegative = _key(0.08, "Delta: a goal that moves less, in radians, keeps its path.")
    at_subgoal: Positive = _key(0.1, "Epsilon: a knot within this many radians is at the sub-goal.")
    pace: Positive = _key(4 / 3, "Lambda, in velocity limits. Higher puts the sub-goal farther ahead.", le=100)
    reserve: Count = _key(8, "K0: the knots that must be at the sub-goal before it advances.", ge=0)


class BandSettings(Schema):
    """The parameters under `band`: the timed elastic band, which plans for a mobile base or a rope."""

    topologies: Count = _key(
        4, "How many distinct ways a mobile base keeps in mind. 1 keeps its first.", ge=1, le=32
    )
    samples: Count = _key(
        15, "I: places on the floor that are tried in each search for such ways.", ge=0, le=200
    )
    berth: NonNegative = _key(
        0.5, "Metres that a base, or an arm with a rope, likes to keep from movers.", le=5
    )
    lookahead: NonNegative = _key(4.0, "Seconds for which it expects a mover to keep its velocity.", le=60)


class HierarchySettings(Schema):
    """The parameters under `hierarchical`, for the whole-trajectory method of that name."""

    time: Positive = _key(5.0, "Seconds after which `mhp plan --method hierarchical` gives up.", le=3600)
    flat: Flag = _key(False, "Optimise all joints at once, for comparison.")


class PrmStarSettings(Schema):
    """The parameters under `prm_star`: the time limits of PRM* in `mhp plan`."""

    time: Positive = _key(2.0, "The most seconds for which `mhp plan` lets PRM* shorten its path.", le=3600)
    gain: NonNegative = _key(0.01, "It ends once a tenth of that time gains less than this share.", le=0.5)
    patience: Positive = _key(20.0, "Seconds after which it gives up if it has found none.", le=3600)


class GtoSettings(Schema):
    """The parameters under `gto`, for the method that optimises a whole trajectory from a seed path."""

    steps: Count = _key(200, "Knots of the whole trajectory (K).", ge=10, le=2000)
    dt: Number = _key(0.05, "Seconds between knots; more where the seed needs more time.", ge=0.005, le=2)
    seed: Literal["prm_star", "linear"] = _key("prm_star", "The path that the optimiser starts from.")
    iterations: Count = _key(200, "The most iterations of the solver.", ge=1, le=100_000)


class StompSettings(Schema):
    """The parameters under `stomp`, for stochastic trajectory optimisation (STOMP)."""

    seed: Literal["prm_star", "linear"] = _key("linear", "The path that the trajectories start from.")
    trajectories: Count = _key(4, "How many are optimised side by side. More find more ways.", ge=1, le=32)
    samples: Count = _key(250, "Waypoints of a trajectory.", ge=5, le=1000)
    dt: Number = _key(0.01, "Seconds between waypoints, for the cost of effort.", ge=0.001, le=2)
    iterations: Count = _key(150, "The most iterations until a trajectory is free.", ge=1, le=100_000)
    polish: Count = _key(5, "Iterations after that.", ge=0, le=100_000)
    rollouts: Count = _key(50, "Noisy copies of each trajectory in an iteration.", ge=2, le=200)
    covariance: Positive = _key(0.1, "The noise's variance at the middle waypoint, in rad^2.", le=10)
    sensitivity: Positive = _key(10.0, "h. Higher follows the cheapest rollout more closely.", le=100)


class DpNlpSettings(Schema):
    """The parameters under `dp_nlp`, for the method that joins dynamic and nonlinear programming."""

    grid: Count = _key(
        19, "Tool positions along the reach. More find narrower ways, at their cube.", ge=4, le=64
    )
    penalty: Positive = _key(100.0, "Rho: metres of detour that a metre of collision is worth.", le=1e6)
    clearance: NonNegative = _key(0.06, "Metres beyond the margins that waypoints keep where they can.", le=2)
    vias: Count = _key(1000, "Configurations tried between two waypoints that do not join.", ge=0, le=100_000)
    iterations: Count = _key(20, "The most times that the penalty is adapted.", ge=1, le=10_000)


class LibrarySettings(Schema):
    """The parameters under `library`: a library of precomputed trajectories, and how they are adapted."""

    file: FileName = _key("", "The file from `mhp library`, for the method `library`.")
    steps: Count = _key(40, "Steps in a trajectory. More are nearer to optimal, and slower.", ge=8, le=400)
    clearance: NonNegative = _key(0.04, "Metres beyond the margins at which the potential begins.", le=2)
    stiffness: NonNegative = _key(5.0, "Lambda. Higher bends a trajectory less near obstacles.", le=1e6)
    repairs: Count = _key(2, "Further QPs for a bent trajectory that is not free.", ge=0, le=100)
    attempts: Count = _key(4, "How many of the nearest trajectories are tried in turn.", ge=1, le=1000)


class TrackingSettings(Schema):
    """The parameters under `tracking`: how moving obstacles are predicted, and when they count as at rest."""

    horizon: NonNegative = _key(0.7, "Seconds for which a mover is predicted to keep its motion.", le=60)
    growth: NonNegative = _key(0.1, "A mover's bound grows by this share of the way that it travels.", le=10)
    rest_time: Positive = _key(1.0, "Seconds without motion after which the guide plans around a mover.")
    memory: Positive = _key(10.0, "Seconds for which the way of a machine that is no longer shown stays clear.")
    follow_time: NonNegative = _key(
        10.0, "Seconds for which the tool goes on with the `frame` of its last goal."
    )
    settles: Flag = _key(False, "True takes any unmarked mover as fixed once it has stood for `memory`.")


class ApproachSettings(Schema):
    """The parameters under `approach`: the limit on how fast the arm may close on a moving obstacle."""

    limited: Flag = _key(True, "Limit the speed towards movers so that the arm can stop in time.")
    speed: NonNegative = _key(0.5, "How fast a mover may come at the arm unforeseen, in m/s.", le=100)
    caution: NonNegative = _key(0.5, "The share of a mover's unrest that is added to that speed.", le=100)
    swerve: NonNegative = _key(
        0.7, "The share of a link's speed that counts as closing on a restless mover.", le=1
    )


class SeparationSettings(Schema):
    """The parameters under `separation`: speed and separation monitoring, with ISO/TS 15066's symbols."""

    enabled: Flag = _key(False, "Speed and separation monitoring: stand before a person can touch the arm.")
    speed: Positive = _key(1.6, "vh: how fast a person may come, in m/s.", le=100)
    reaction: NonNegative = _key(0.02, "Seconds of Tr that no stamp and no measured lag shows.", le=10)
    stopping: NonNegative = _key(
        0.0, "Seconds by which the robot stops later than it is told: added to Ts.", le=10
    )
    overrun: NonNegative = _key(0.0, "Metres by which it stops farther on: added to Ss.", le=10)
    intrusion: NonNegative = _key(0.0, "C: how far a hand gets before a sensor shows it, in metres.", le=10)
    sensor_error: NonNegative = _key(0.03, "Zd: the uncertainty of a person's position, in metres.", le=10)
    robot_error: NonNegative = _key(0.01, "Zr: that of the arm's, in metres.", le=10)
    tracked: Flag = _key(
        True, "All that is observed again and again is a person. False: what is marked or has moved."
    )

    @property
    def allowance(self) -> float:
        """The metres of the protective distance that depend on no speed."""
        return self.overrun + self.intrusion + self.sensor_error + self.robot_error


class YieldingSettings(Schema):
    """The parameters under `yielding`: how far an arm that rests or waits backs off from a mover."""

    distance: NonNegative = _key(
        0.0, "Above 0, an arm that rests or waits backs off to so many metres from a mover.", le=2
    )


class DriverSettings(Schema):
    """The parameters under `driver`: its prefix, its timeout, the allowed tracking error and its sensor."""

    prefix: str = _key("", "The driver's `tf_prefix`. Empty finds it from the joint states.")
    timeout: Positive = _key(0.15, "Seconds without joint states after which the arm stops.", le=10)
    stray: Positive = _key(0.03, "Radians by which a joint may leave its commands before the arm stops.")
    wrench_topic: str = _key("wrench", "The wrist's force sensor, for goals with an `until`.", min_length=1)


class OutputSettings(Schema):
    """The parameters under `output`: which controllers are commanded, and with what kind of command."""

    mode: Literal["auto", "trajectory", "velocity", "position"] = _key(
        "auto", "What the controller takes: trajectory, velocity or position. auto takes the active one's."
    )
    groups: tuple[str, ...] = _key((), "Groups with a controller of their own, each as NAME or NAME=TOPIC.")
    stamped: Flag = _key(True, "Whether a base's /cmd_vel takes a TwistStamped. False sends a Twist.")

    @property
    def default_mode(self) -> str:
        """The mode to use where no driver decides it. For `auto` that is the simulator's, `velocity`."""
        return "velocity" if self.mode == "auto" else self.mode


class ObstacleSettings(Schema):
    """The parameters under `obstacles`: the topics that give obstacles, and when those have timed out."""

    topics: tuple[str, ...] = _key(("obstacles",), "The MarkerArray topics to avoid.")
    collision_objects: str = _key("collision_objects", "The CollisionObject topic, where moveit_msgs exists.")
    attached_objects: str = _key("/attached_collision_object", "The AttachedCollisionObject topic, likewise.")
    planning_scenes: tuple[str, ...] = _key(
        ("/planning_scene", "/monitored_planning_scene"), "The PlanningScene topics, likewise."
    )
    watch: Flag = _key(True, "Stop the arm when a tracker or a camera that has streamed falls silent.")
    timeout: NonNegative = _key(0.0, "Seconds that count as silence. 0 goes by each source's own rate.")


class PointSettings(Schema):
    """The parameters under `points`: how point clouds and depth images become obstacles."""

    voxel: Number = _key(0.025, "The pitch of the point cloud's grid, in metres.", ge=0.015, le=0.2)
    memory: Positive = _key(2.0, "Seconds after which a cloud with no viewpoint forgets a point that it lacks.")
    padding: NonNegative = _key(0.02, "Points within this many metres of the arm are the arm's own.", le=1)
    noise: NonNegative = _key(
        0.0015, "A camera's standard deviation at 1 m. It grows with the range squared.", le=0.1
    )
    latency: NonNegative = _key(0.15, "Seconds by which a picture may be older than its stamp.", le=1)
    movers: Flag = _key(True, "Track what moves in a camera's points. False takes all as fixed.")
    probation: NonNegative = _key(
        2.0, "Seconds after a camera's first picture in which the arm nears the map as it does a mover."
    )
    unseen: Literal["free", "occupied"] = _key("free", "What space counts as that no camera has seen.")
    hidden_depth: NonNegative = _key(
        1.2, "Metres behind a surface that count as its unseen body, for a robot with a rope.", le=10
    )
    least_range: Number = _key(0.3, "Metres within which a camera may be unable to measure.", ge=0.01, le=2)
    depth_topics: tuple[str, ...] = _key(("depth/image",), "Depth images. Each has a `camera_info` beside it.")
    sensors: Count = _key(0, "Goals wait for so many sensors, even before those have a publisher.", ge=0, le=32)
    max_lag: Number = _key(1.0, "Seconds that the cloud node may fall behind before the arm stops.", ge=0.1)


class FlightRecorderSettings(Schema):
    """The parameters under `flight_recorder`: where incidents are recorded, and how much is kept."""

    folder: FileName = _key("", "For the journal and records. Empty is mhp/faults in ROS_HOME, or in ~/.ros.")
    seconds: Positive = _key(20.0, "How much a record holds before its fault, stop or stall.", le=300)
    files: Count = _key(20, "How many records the default folder keeps. 0 writes none.", ge=0, le=10_000)


class SimulatorSettings(Schema):
    """The parameters under `simulator`: the rates, delays and noise of the simulated driver and sensors."""

    rate: Number = _key(125.0, "Joint states a second.", ge=100, le=1000)
    lag: NonNegative = _key(0.0, "Seconds before a command takes effect.", le=1)
    noise: NonNegative = _key(0.0, "The standard deviation of measured joints, in radians.", le=1)
    scaling: NonNegative = _key(100.0, "The pendant's speed slider, in percent.", le=100)
    scaling_period: NonNegative = _key(0.0, "Seconds between the driver's words on it. 0 is with every state.")
    wrapped: Flag = _key(False, "The driver reports continuous joints within half a turn of zero.")
    pause_at: tuple[NonNegative, ...] = _key((), "The times at which the program pauses, in seconds.")
    pause_for: Positive = _key(1.0, "Seconds that each pause lasts.")
    rope_error: Number = _key(0.0, "The share by which the rope is longer than stated.", ge=-0.5, le=0.5)
    sees_load: Flag = _key(False, "A sensor tells the planner where a suspended load is.")
    obstacle_noise: NonNegative = _key(0.0, "The standard deviation of observed obstacles, in metres.", le=1)
    obstacle_delay: NonNegative = _key(0.0, "Seconds by which observations arrive late.", le=10)


class Parameters(Schema):
    """All settings. `Parameters()` has the defaults, which are the paper's where it gives one."""

    solver: Literal["ipopt", "sqp"] = _key("ipopt", "The main planner's solver.")
    rate: Number = _key(10.0, "Plans a second.", ge=1, le=500)
    goal_tolerance: Number = _key(0.005, "Radians, on every joint.", ge=1e-5, le=1)
    prediction: Flag = _key(True, "False takes obstacles as standing where they were last seen.")
    direct: Flag = _key(True, "Where nothing hinders, take the quickest move. False always optimises.")
    feed_forward: Flag = _key(
        True, "Estimate the velocity of a goal that is sent again and again, and follow it."
    )
    stall_time: Positive = _key(3.0, "Seconds without progress, at full speed scaling, that make a stall.")
    whole_turns: tuple[str, ...] = _key(
        (), "Continuous joints that go to a goal's very value. Others go the short way."
    )
    horizon: HorizonSettings = HorizonSettings()
    limits: LimitSettings = LimitSettings()
    clearance: ClearanceSettings = ClearanceSettings()
    weights: WeightSettings = WeightSettings()
    optimiser: OptimiserSettings = OptimiserSettings()
    explore: ExploreSettings = ExploreSettings()
    guide: GuideSettings = GuideSettings()
    band: BandSettings = BandSettings()
    hierarchical: HierarchySettings = HierarchySettings()
    prm_star: PrmStarSettings = PrmStarSettings()
    gto: GtoSettings = GtoSettings()
    stomp: StompSettings = StompSettings()
    dp_nlp: DpNlpSettings = DpNlpSettings()
    library: LibrarySettings = LibrarySettings()
    tracking: TrackingSettings = TrackingSettings()
    approach: ApproachSettings = ApproachSettings()
    separation: SeparationSettings = SeparationSettings()
    yielding: YieldingSettings = YieldingSettings()
    driver: DriverSettings = DriverSettings()
    output: OutputSettings = OutputSettings()
    obstacles: ObstacleSettings = ObstacleSettings()
    points: PointSettings = PointSettings()
    flight_recorder: FlightRecorderSettings = FlightRecorderSettings()
    simulator: SimulatorSettings = SimulatorSettings()

    def updated(self, changes: Mapping[str, Any], source: str = "parameters") -> Parameters:
        """A copy with `changes`, whose keys may be nested or dotted. `source` names them in errors.

        Raises:
            InputError: A key is unknown, or its value is wrong.
        """
        data = self.model_dump()
        seen = set()
        for key, value in flattened(changes):
            if key in seen:
                raise InputError(f"{source}: {key}: is given twice; keep one")
            seen.add(key)
            *groups, name = key.split(".")
            level = data
            for group in groups:
                if not isinstance(level.setdefault(group, {}), dict):
                    raise InputError(f"{source}: {key}: unknown key; {group} has no keys below it")
                level = level[group]
            level[name] = value
        return validate(Parameters, data, source)


def described(settings: Schema, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """Each setting's dotted key, value and description."""
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if isinstance(value, Schema):
            yield from described(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value, field.description or ""


def parse_assignment(text: str) -> dict[str, Any]:
    """`KEY=VALUE` as changes for `Parameters.updated`. The value is YAML."""
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise InputError(f"--set {text}: write KEY=VALUE, such as limits.velocity=0.5")
    return {key.strip(): parse_yaml(value, f"--set {key}")}


def flattened(changes: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of nested keys, with its dotted key."""
    for key, value in changes.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
