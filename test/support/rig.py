"""The real multi-process graph, with a driver in front of it whose faults a test can switch."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from functools import cached_property

import numpy as np
import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Bool, Float64, String
from visualization_msgs.msg import MarkerArray

from mhp_planner_ros import Client, load_scenario
from mhp_planner_ros.ros import clock, graph
from mhp_planner_ros.ros.topics.simulated.driver_commands import DriverCommands
from mhp_planner_ros.ros.transport.inbox import Inbox, qos
from mhp_planner_ros.settings.parameters import SimulatorSettings
from mhp_planner_ros.simulation.driver import Driver

_STEP = 0.002  # seconds: the period of an e-Series controller


def wait_for(condition, seconds=30.0):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


class Up:
    """`mhp up`, and what it prints."""

    def __init__(self, *arguments):
        command = [sys.executable, "-m", "mhp_planner_ros.cli.main", "up", *map(str, arguments)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        self.lines, self.pids, self.started = [], {}, []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def wait_until_ready(self):
        wait_for(lambda: "ready" in self.lines or self.process.poll() is not None, 300)
        assert "ready" in self.lines, self.lines

    def send(self, node, number):
        os.kill(self.pids[node], number)

    def end(self, number=signal.SIGINT):
        """Returns the exit status."""
        self.process.send_signal(number)
        return self.wait(60)

    def wait(self, seconds):
        status = self.process.wait(seconds)
        self._reader.join(30)
        wait_for(lambda: not any(map(_lives, self.started)))
        return status

    def _read(self):
        for line in self.process.stdout:
            self.lines.append(line.strip())
            if match := re.fullmatch(r"started (\w+) pid (\d+)", line.strip()):
                self.pids[match[1]] = int(match[2])
                self.started.append(int(match[2]))


def _lives(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Rig:
    """`mhp up --no-sim` beside our driver.

    `commands` holds each velocity command, with its wall time. For a controller that takes positions it holds
    the arm's own velocity, and `messages` what the controller was sent.
    """

    is_spent = False  # whether no other test can use it

    def __init__(self, scenario, *arguments, prefix="", rate=125, described=None, offers=""):
        """With a `described` scenario, the graph gets that one, and its robot from `/robot_description`.

        The driver `offers` the controller of one mode; by default, of the scenario's.
        """
        loaded = load_scenario(scenario)
        self.mode, self.messages = offers or loaded.parameters.output.default_mode, []
        self.robot, self.q, self._prefix, self._period = loaded.robot, loaded.start.copy(), prefix, 1 / rate
        self.driver = Driver(self.robot.joint_names, SimulatorSettings(), mode=self.mode, robot=self.robot)
        self.silent = self.blocked = self.garbled = self.shuffled = False
        self.tells_scaling = True
        self.commands, self.trail, self.diagnostics = [], [], {}
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        node = self.node = rclpy.create_node("test_driver", context=self._context)
        self._commands = DriverCommands(node, self.mode, [prefix + name for name in self.robot.joint_names])
        self._diagnostics = Inbox(node, DiagnosticArray, "/diagnostics", qos(1))
        self._states = node.create_publisher(JointState, graph.JOINT_STATES, 10)
        self._scaling = node.create_publisher(Float64, graph.SPEED_SCALING, 10)
        self.running = node.create_publisher(Bool, graph.PROGRAM_RUNNING, qos(1, latched=True))
        self.description = node.create_publisher(String, graph.ROBOT_DESCRIPTION, qos(1, latched=True))
        self.obstacles = node.create_publisher(MarkerArray, "/mhp/obstacles", 10)
        self.held = node.create_publisher(MarkerArray, "/mhp/held", 10)
        self._open, self._thread = True, threading.Thread(target=self._drive, daemon=True)
        if described:
            self.description.publish(String(data=self.robot.urdf.text))
        self.up, self.client = Up(described or scenario, "--no-sim", *arguments), None
        self._thread.start()
        try:
            self.up.wait_until_ready()
            self.client = Client()
        except BaseException:
            self.close()
            raise

    @cached_property
    def points(self):
        """A camera's publisher. From its first use on, goals wait for its first cloud."""
        publisher = self.node.create_publisher(PointCloud2, "/mhp/points", 2)
        wait_for(publisher.get_subscription_count)
        return publisher

    def close(self):
        if self.client:
            self.client.close()
        self.up.end()
        self._open = False
        self._thread.join()
        self.node.destroy_node()  # or its latched messages would reach the next test's graph
        self._context.try_shutdown()

    def switch(self, **settings):
        """The driver's lag, noise and scaling."""
        self.driver.settings = SimulatorSettings(**settings)

    def show(self, *markers):
        self.obstacles.publish(MarkerArray(markers=list(markers)))

    def state(self):
        return self.client.status["state"]

    def speed(self):
        return np.abs(self.commands[-1][1]).max() if self.commands else 0.0

    def since(self, moment):
        """The commands sent after a wall time, and when."""
        times, commands = zip(*(each for each in list(self.commands) if each[0] > moment))
        return np.array(times), np.array(commands)

    def measured(self, key):
        """A diagnostic from after this call."""
        for _ in range(2):
            self.diagnostics = {}
            wait_for(lambda: key in self.diagnostics)
        return self.diagnostics[key]

    def _drive(self):
        rng, last, recent = np.random.default_rng(0), clock.now(), deque(maxlen=8)
        names = [self._prefix + name for name in (*self.robot.joint_names, "finger_joint")]
        while self._open:
            time.sleep(max(last + self._period - clock.now(), 0))
            now = clock.now()
            for sent, command in self._commands.take():
                (self.commands if self.mode == "velocity" else self.messages).append(
                    (clock.ros_time(sent), getattr(command, "points", command))
                )
                self.driver.command(sent, command)
            while last + _STEP <= now:
                self.q += self.driver.advance(last, 0.0, _STEP, self.q.copy()) * _STEP * (not self.blocked)
                last += _STEP
            self.trail.append(self.q.copy())
            self.last_joints = last, self.trail[-1]
            if self.mode != "velocity":
                recent.append(self.driver.velocity * (not self.blocked))
                self.commands.append((time.time(), np.mean(recent, axis=0)))
            positions = np.append(self.q + self.driver.settings.noise * rng.normal(size=len(self.q)), 0.0)
            positions[2] *= np.nan if self.garbled else 1
            order = rng.permutation(len(names)) if self.shuffled else np.argsort(names)
            message = JointState(name=[names[i] for i in order], position=positions[order].tolist())
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(
                round(clock.ros_time(last) * 1e9), 10**9
            )
            if not self.silent:
                self._states.publish(message)
            if self.tells_scaling:
                self._scaling.publish(Float64(data=self.driver.settings.scaling))
            for message in self._diagnostics.take():
                self.diagnostics = {pair.key: pair.value for pair in message.status[0].values}
