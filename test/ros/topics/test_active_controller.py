"""Which controller `output.mode` takes, and what its deactivation does."""

from types import SimpleNamespace

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64MultiArray
from support.rig import wait_for
from trajectory_msgs.msg import JointTrajectory

from mhp_planner_ros import Parameters, load_robot
from mhp_planner_ros.ros import clock
from mhp_planner_ros.ros.graph import COMMAND_TOPICS
from mhp_planner_ros.ros.topics.active_controller.choice import (
    Choice,
    ListedController,
    Listener,
    Part,
    choose_active,
    choose_subscribed,
    objection,
)
from mhp_planner_ros.ros.topics.active_controller.finder import ControllerFinder
from mhp_planner_ros.ros.transport.inbox import qos
from mhp_planner_ros.safety.latch import Latch

JOINTS = frozenset("ab")
ARM = Part(JOINTS, {mode: (topic,) for mode, topic in COMMAND_TOPICS.items()})
SCALED = "/scaled_joint_trajectory_controller"
FORWARD = "/forward_velocity_controller"
EVERY_LISTENER = {topic: [Listener("/bag", mode == "trajectory")] for mode, topic in COMMAND_TOPICS.items()}


def listed(name, mode, is_active=True, joints=JOINTS):
    return ListedController(name, mode, frozenset(joints), is_active)


def group(name, joints):
    forward = (f"/{name}_controller/commands",)
    topics = {"trajectory": (f"/{name}_controller/joint_trajectory",), "velocity": forward, "position": forward}
    return Part(frozenset(joints), topics)


def test_a_trajectory_controller_comes_first_but_only_if_it_is_active():
    velocity = listed(FORWARD, "velocity")
    assert choose_active([ARM], [velocity, listed(SCALED, "trajectory")], {}).mode == "trajectory"
    inactive = listed(SCALED, "trajectory", is_active=False)
    assert choose_active([ARM], [velocity, inactive], EVERY_LISTENER).mode == "velocity"
    assert choose_active([ARM], [inactive], EVERY_LISTENER) is None


def test_a_controller_of_another_name_is_taken_if_it_has_just_our_joints():
    others = [listed("/gripper", "trajectory", joints="g"), listed("/all", "trajectory", joints="abg")]
    assert choose_active([ARM], others, {}) is None
    choice = choose_active([ARM], [*others, listed("/cell/arm", "position")], {})
    assert choice == Choice("position", ("/cell/arm/commands",), ("/cell/arm",))


def test_a_controller_whose_own_topic_is_remapped_is_known_by_its_subscription():
    topic = COMMAND_TOPICS["trajectory"]
    choice = choose_active([ARM], [listed("/arm", "trajectory")], {topic: [Listener("/arm", True)]})
    assert choice == Choice("trajectory", (topic,), ("/arm",))


def test_a_controller_of_an_unknown_type_is_taken_only_by_a_topic_that_tells_its_mode():
    assert choose_active([ARM], [listed("/custom", "")], {}) is None
    assert choose_active([ARM], [listed(FORWARD, "")], EVERY_LISTENER).mode == "velocity"
    listeners = {"/left_controller/commands": [Listener("/left_controller", False)]}
    assert choose_active([group("left", "ab")], [listed("/left_controller", "")], listeners) is None


def test_groups_need_active_controllers_of_one_mode():
    parts = [group("left", "a"), group("right", "b")]
    left = listed("/left_controller", "position", joints="a")
    assert choose_active(parts, [left], {}) is None
    assert choose_active(parts, [left, listed("/right_controller", "velocity", joints="b")], {}) is None
    choice = choose_active(parts, [left, listed("/other", "position", joints="b")], {})
    assert choice[:2] == ("position", ("/left_controller/commands", "/other/commands"))


def test_without_a_manager_a_topic_that_may_take_velocities_or_positions_is_not_guessed_at():
    parts = [group("left", "ab")]
    assert choose_subscribed(parts, {"/left_controller/commands": [Listener("/x", False)]}, None) is None
    listeners = {"/left_controller/joint_trajectory": [Listener("/x", True)]}
    assert choose_subscribed(parts, listeners, None).mode == "trajectory"


def test_without_a_manager_an_onlooker_does_not_displace_the_controller():
    topic = COMMAND_TOPICS["velocity"]
    present = choose_subscribed([ARM], {topic: EVERY_LISTENER[topic]}, None)
    assert present.mode == "velocity"
    assert choose_subscribed([ARM], EVERY_LISTENER, present) == present
    assert choose_subscribed([ARM], EVERY_LISTENER | {topic: []}, present).mode == "trajectory"


def test_a_given_mode_is_objected_to_only_by_what_a_manager_knows():
    choice = Choice("velocity", (f"{FORWARD}/commands",), (FORWARD,))
    assert objection(choice, [listed(SCALED, "trajectory", is_active=False)]) == ""
    assert objection(choice, [listed(FORWARD, "velocity", is_active=False)]) == f"{FORWARD} is not active"
    assert "takes position commands" in objection(choice, [listed(FORWARD, "position")])


@pytest.mark.parametrize(
    ("kind", "interface", "mode"),
    [
        ("ur_controllers/ScaledJointTrajectoryController", "velocity", "trajectory"),
        ("ur_controllers/PassthroughTrajectoryController", "position", ""),
        ("forward_command_controller/ForwardCommandController", "velocity", "velocity"),
        ("forward_command_controller/ForwardCommandController", "effort", ""),
        ("position_controllers/JointGroupPositionController", "position", "position"),
    ],
)
def test_a_listed_controller_s_mode_follows_from_its_type_and_its_interfaces(kind, interface, mode):
    state = SimpleNamespace(name="c", type=kind, state="active", required_command_interfaces=[f"a/{interface}"])
    assert ListedController.of(state, "/left") == listed("/left/c", mode, joints="a")


class Bench:
    """A finder on a node of its own, beside a driver's node."""

    def __init__(self, context, robot, settings, remaps):
        arguments = ["--ros-args", *(word for rule in remaps for word in ("-r", rule))]
        self.node = rclpy.create_node("streamer", context=context, cli_args=arguments)
        self.driver = rclpy.create_node("driver", context=context)
        self.finder = ControllerFinder(self.node, robot, Parameters().updated(settings).output, simulated=False)
        self.latch = Latch()
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._executor.add_node(self.driver)

    def subscribe(self, topic):
        kind = JointTrajectory if topic.endswith("trajectory") else Float64MultiArray
        return self.driver.create_subscription(kind, topic, print, 1)

    def until(self, condition, has_goal=False, is_moving=False):
        def holds():
            self._executor.spin_once(timeout_sec=0)
            self.finder.update(clock.now(), self.latch, "", has_goal=has_goal, is_moving=is_moving)
            return condition()

        wait_for(holds)

    def chosen(self):
        self.until(lambda: not self.finder.awaited)
        topics = [self.node.resolve_topic_name(channel.topic) for channel in self.finder.channels]
        return self.finder.choice.mode, topics


@pytest.fixture
def bench(ur10):
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    made = []

    def make(robot=ur10, settings=(), remaps=()):
        made.append(Bench(context, robot, dict(settings), remaps))
        return made[-1]

    yield make
    for each in made:
        each.node.destroy_node()
        each.driver.destroy_node()
    context.try_shutdown()


def test_nothing_is_commanded_until_a_controller_listens(bench):
    live = bench()
    live.until(lambda: live.finder.awaited)
    assert live.finder.channels == ()
    assert "waiting for a controller" in live.finder.awaited
    live.subscribe(topic := "/joint_trajectory_controller/joint_trajectory")
    assert live.chosen() == ("trajectory", [topic])


def test_a_remapped_topic_leaves_the_other_namespace_s_controllers_alone(bench):
    live = bench(remaps=[f"{FORWARD}/commands:=/ours/arm/commands"])
    live.subscribe(COMMAND_TOPICS["trajectory"])
    live.subscribe("/ours/arm/commands")
    assert live.chosen() == ("velocity", ["/ours/arm/commands"])


def test_a_remapping_is_applied_once(bench):
    left, right = "/left_controller/joint_trajectory", "/right_controller/joint_trajectory"
    swapped = [f"{left}:={right}", f"{right}:={left}"]
    live = bench(load_robot("two_arms"), {"output.groups": ["left", "right"]}, swapped)
    live.subscribe(left)
    live.subscribe(right)
    assert live.chosen() == ("trajectory", [right, left])


def test_a_base_gets_twists_and_its_arm_only_velocities(bench):
    assert bench(load_robot("cart")).chosen() == ("velocity", ["/cmd_vel"])
    live = bench(load_robot("ur10_cart"))
    for topic in COMMAND_TOPICS.values():
        live.subscribe(topic)
    assert live.chosen() == ("velocity", ["/cmd_vel", f"{FORWARD}/commands"])


@pytest.fixture
def managed(bench, ur10):
    """Makes a bench with a controller manager's service and topic, and a way to switch its controllers."""
    msg = pytest.importorskip("controller_manager_msgs.msg")
    service = pytest.importorskip("controller_manager_msgs.srv").ListControllers
    types = {SCALED: "a/JointTrajectoryController", FORWARD: "a/JointGroupVelocityController"}
    interfaces = [f"{joint}/velocity" for joint in ur10.joint_names]

    def make(tells_activity=True, **keys):
        live = bench(**keys)
        states = {
            name: msg.ControllerState(name=name[1:], type=kind, required_command_interfaces=interfaces)
            for name, kind in types.items()
        }
        live.driver.create_service(
            service,
            "/controller_manager/list_controllers",
            lambda *_: service.Response(controller=list(states.values())),
        )
        topic = "/controller_manager/activity"
        activity = live.driver.create_publisher(msg.ControllerManagerActivity, topic, qos(5, latched=True))

        def activate(active):
            told = [msg.NamedLifecycleState(name=name[1:]) for name in states]
            for (name, state), each in zip(states.items(), told):
                state.state = "active" if name == active else "inactive"
                each.state.id = 3 if name == active else 2
            if tells_activity:
                activity.publish(msg.ControllerManagerActivity(controllers=told))

        return live, activate

    return make


@pytest.mark.parametrize("tells_activity", [True, False])
def test_another_controller_is_taken_at_rest_with_no_fault(managed, tells_activity):
    live, activate = managed(tells_activity)
    live.subscribe(COMMAND_TOPICS["trajectory"])
    activate(FORWARD)
    live.until(lambda: live.finder.choice and live.finder.choice.mode == "velocity")
    activate(None)
    live.until(lambda: "is not active" in live.finder.awaited)
    activate(SCALED)
    assert live.chosen() == ("trajectory", [COMMAND_TOPICS["trajectory"]])
    assert live.latch.status is None


@pytest.mark.parametrize("mode", ["auto", "trajectory"])
def test_a_restart_on_the_way_is_a_fault_however_brief(managed, mode):
    live, activate = managed(settings={"output.mode": mode})
    activate(None)
    live.until(lambda: "active" in live.finder.awaited)
    activate(SCALED)
    live.chosen()
    activate(None)
    activate(SCALED)
    live.until(lambda: live.latch.status, has_goal=True, is_moving=True)
    assert live.latch.status.reason == f"the controller {SCALED} was deactivated while the arm had a goal"


def test_a_change_at_speed_is_a_fault_that_lasts_until_the_other_controller_is_taken_at_rest(managed):
    live, activate = managed()
    activate(SCALED)
    live.chosen()
    activate(FORWARD)
    live.until(lambda: live.latch.status, has_goal=True, is_moving=True)
    assert live.finder.choice.mode == "trajectory"
    assert "is not active" in live.latch.resume()
    assert live.chosen()[0] == "velocity"
    assert live.latch.resume() == ""
