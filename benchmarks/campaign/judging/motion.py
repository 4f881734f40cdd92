"""The invariants that hold over a whole run: jerk, torque, gravity, constraints, walls, blindness and slip."""

import numpy as np

from benchmarks.campaign.cell import HEAVY_LOAD, Cell, Wall
from benchmarks.campaign.judging.findings import Findings
from benchmarks.campaign.judging.history import OUT_OF_CONTROL, SMOOTH, History, Spans
from benchmarks.campaign.judging.torque import effort_shares, gravity_shares
from benchmarks.campaign.kinematics import Kinematics
from mhp_planner_ros.execution.ramp import PERIOD
from mhp_planner_ros.scenarios.scenario import Scenario

_TORQUE_STEP = 0.024  # seconds between the positions that give an acceleration, since commands come in steps
_TORQUE_SLACK = 1.02
_NEAR_A_BOUND = 0.05
_FIRST_LOOK = 0.5  # seconds for which the cameras are on before the first goal
_SLIP = 0.01  # m/s
_SETTLING = 0.005  # radians that a robot may go to the first position that it is sent


def judge_motion(cell: Cell, scenario: Scenario, history: History, findings: Findings) -> None:
    """Each invariant that the cell has."""
    if any(scenario.parameters.limits.jerk):
        _judge_jerk(cell, scenario, history, findings)
    if scenario.parameters.limits.torque:
        _judge_torque(cell, scenario, history, findings)
    if HEAVY_LOAD in cell.features:
        _judge_gravity(cell, scenario, history, findings)
    if constraints := cell.keys.get("constraints"):
        _judge_joint_sum(scenario, history, findings, **constraints["joint_sum"])
    if cell.wall is not None:
        _judge_wall(cell.wall, scenario, history, findings)
    if scenario.parameters.points.sensors > len(scenario.cameras):
        findings.applies("standing while blind")
        if (way := np.ptp(history.q, axis=0).max()) > _SETTLING:
            findings.fail("no motion while blind", f"a joint has moved by {way:.3f} rad")
    if (warm_up := max((camera.warm_up for camera in scenario.cameras), default=0.0)) > _FIRST_LOOK:
        findings.applies("standing until every camera has begun")
        if (way := np.ptp(history.q[history.t < warm_up - _FIRST_LOOK], axis=0).max()) > _SETTLING:
            findings.fail("no motion while blind", f"a joint has moved by {way:.3f} rad before a camera began")


def judge_slip(cell: Cell, scenario: Scenario, history: History, told: np.ndarray, findings: Findings) -> None:
    """Simulated wheels cannot slip. So the velocities that a base was `told` are held against its true heading.

    The heading is that at which the driver executes each, in the middle of its period.
    """
    drive = scenario.robot.drive
    if drive is None or drive.kind == "omni":
        return
    period = 1 / scenario.parameters.simulator.rate
    executed = history.t + scenario.parameters.simulator.lag - period / 2
    yaws = np.interp(executed, history.t, history.q[:, 2])
    ways = (told[:, 0] + 1j * told[:, 1]) * np.exp(-1j * yaws)
    slips = np.maximum(np.abs(ways.imag), np.abs(told[:, 2]) * drive.turning_radius - np.abs(ways.real))
    is_skipped = Spans(scenario, cell.tracker.lapses, but_for=SMOOTH).cover(executed)
    _count_seconds(findings, "slip", "a fault or the slider set the pace", is_skipped, period)
    slips[is_skipped] = 0.0
    if slips.max() > _SLIP:
        time = history.t[slips.argmax()]
        findings.fail("no wheel slips", f"by {1000 * slips.max():.0f} mm/s at {time:.2f} s")


def _every(seconds: float, scenario: Scenario, history: History) -> History:
    stride = round(seconds * scenario.parameters.simulator.rate)
    return History(history.t[::stride], history.q[::stride])


def _count_seconds(findings: Findings, check: str, reason: str, is_skipped: np.ndarray, step: float) -> None:
    findings.counts[f"checked: seconds of {check}"] += round((~is_skipped).sum() * step)
    findings.counts[f"skipped: seconds of {check}, since {reason}"] += round(is_skipped.sum() * step)


def _is_first_position(scenario: Scenario, times: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """A controller's first position has the encoders' noise, so the robot steps to it."""
    if not scenario.parameters.simulator.noise or scenario.parameters.output.default_mode == "velocity":
        return np.zeros(len(times), bool)
    return times < times[np.argmax(changes.any(axis=1))] + 0.05


def _judge_jerk(cell: Cell, scenario: Scenario, history: History, findings: Findings) -> None:
    """At the pace of the commands. A base's is not limited."""
    parameters = scenario.parameters
    first = 0 if scenario.robot.drive is None else 3
    reasons = {
        "the speed scaling has to be estimated": (
            parameters.simulator.scaling_period and parameters.output.default_mode == "velocity"
        ),
        "the robot is only a base": len(scenario.start) == first,
        "the run was over at once": len(history.t) < 10,
    }
    if not findings.applies("a cell's jerk", reasons):
        return
    times, q = _every(PERIOD, scenario, history)
    times = times[3:]
    jerks = np.abs(np.diff(q[:, first:], 3, axis=0)) / PERIOD**3
    is_skipped = Spans(scenario, cell.tracker.lapses, but_for=SMOOTH).cover(times) | _is_first_position(
        scenario, times, jerks
    )
    _count_seconds(findings, "jerk", "a fault or the slider set the pace", is_skipped, PERIOD)
    if (beyond := ~is_skipped & (jerks.max(axis=1) > 1.001 * max(parameters.limits.jerk))).any():
        findings.fail("no broken limit", f"a jerk of {jerks[beyond][0].max():.0f} at {times[beyond][0]:.2f} s")


def _judge_torque(cell: Cell, scenario: Scenario, history: History, findings: Findings) -> None:
    times, q = _every(_TORQUE_STEP, scenario, history)
    if not findings.applies("a cell's torque", {"the run was over at once": len(times) < 3}):
        return
    velocity = (q[2:] - q[:-2]) / (2 * _TORQUE_STEP)
    acceleration = np.diff(q, 2, axis=0) / _TORQUE_STEP**2
    times = times[1:-1]
    shares = effort_shares(scenario.robot, cell.keys["held"], q[1:-1], velocity, acceleration)
    stops = Spans(scenario, cell.tracker.lapses, but_for=SMOOTH)
    is_skipped = stops.cover(times + _TORQUE_STEP) | _is_first_position(scenario, times, acceleration)
    _count_seconds(findings, "torque", "a fault or the slider set the pace", is_skipped, _TORQUE_STEP)
    shares = np.where(is_skipped[:, None], 0.0, shares / scenario.parameters.limits.torque)
    findings.counts["cells: a torque limit, of which 90% was used"] += bool(shares.max() > 0.9)
    if shares.max() > _TORQUE_SLACK:
        sample, joint = np.unravel_index(shares.argmax(), shares.shape)
        name = scenario.robot.joint_names[joint]
        findings.fail(
            "the torque limit holds", f"{name} needs {shares.max():.0%} of it at {times[sample]:.2f} s"
        )


def _judge_gravity(cell: Cell, scenario: Scenario, history: History, findings: Findings) -> None:
    findings.applies("a cell's heavy load")
    times, q = _every(_TORQUE_STEP, scenario, history)
    shares = gravity_shares(scenario.robot, cell.keys["held"], q)
    findings.counts["cells: a heavy load, which took 90% of an effort"] += bool(shares.max() > 0.9)
    if shares.max() > 1:
        sample, joint = np.unravel_index(shares.argmax(), shares.shape)
        name = scenario.robot.joint_names[joint]
        findings.fail("gravity overloads no joint", f"{name} bears {shares.max():.0%} at {times[sample]:.2f} s")


def _judge_joint_sum(
    scenario: Scenario, history: History, findings: Findings, weights: list[float], least: float
) -> None:
    """By the simulated joints. An arm that crosses the bound while it is out of control may be left there."""
    others = {event.event for event in scenario.events} - set(OUT_OF_CONTROL)
    spare = history.q @ weights - least
    is_skipped = np.logical_or.accumulate(Spans(scenario, (), but_for=others).cover(history.t) & (spare < 0))
    period = 1 / scenario.parameters.simulator.rate
    _count_seconds(findings, "a user's constraint", "it was broken out of control", is_skipped, period)
    spare[is_skipped] = np.inf
    findings.counts["cells: a user's constraint, which the arm came near"] += bool(spare.min() < _NEAR_A_BOUND)
    if spare.min() < 0:
        time = history.t[spare.argmin()]
        findings.fail("a user's constraint holds", f"its sum is {-spare.min():.4f} too low at {time:.2f} s")


def _judge_wall(wall: Wall, scenario: Scenario, history: History, findings: Findings) -> None:
    """By the tip's own way, since a thin wall is never deep and a contact is told only once."""
    findings.applies("passing through a wall")
    poses = np.linalg.inv(wall.T_world_wall) @ Kinematics(scenario.robot).poses(history.q, scenario.robot.tool)
    tips = poses[:, :3, 3] + wall.tip * poses[:, :3, 2]
    crosses = (tips[1:, 0] * tips[:-1, 0] <= 0) & (np.abs(tips[1:, 1:]) < wall.half).all(axis=1)
    if crosses.any():
        findings.fail("nothing passes through a wall", f"the tip does at {history.t[1:][crosses][0]:.2f} s")
