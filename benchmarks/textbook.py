"""The baseline: equations 5 to 8 as a textbook would hand them to CasADi.

Symbolic kinematics and distances, states and controls as unknowns, the exact Hessian, and IPOPT with MUMPS.
It knows arms and obstacles of capsules, which is all that pitch and yaw need.
"""

from time import perf_counter
from typing import Any

import casadi
import numpy as np

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.geometry.shapes import Shape
from mhp_planner_ros.optimise.ipopt.solver import OPTIONS, stopping_options
from mhp_planner_ros.scenarios.scenario import Scenario
from mhp_planner_ros.settings.parameters import OptimiserSettings

_OURS = OPTIONS | stopping_options(OptimiserSettings().iterations, OptimiserSettings().tolerance)
_OPTIONS = {
    "ipopt": {"ipopt": {"tol": 1e-3, "mu_strategy": "adaptive", "max_iter": 50, "print_level": 0, "sb": "yes"}},
    "tuned": {"ipopt": _OURS},
    "fatrop": {"fatrop": {"tol": 1e-3, "max_iter": 50, "print_level": 0}, "structure_detection": "auto"},
}

Capsule = tuple[Any, Any, float, float]  # centre, axis, half length, radius


def _distance(a: Capsule, b: Capsule) -> Any:
    def clamped(value: Any, half: float) -> Any:
        return casadi.fmin(casadi.fmax(value, -half), half) if half else 0

    offset, cosine = a[0] - b[0], casadi.dot(a[1], b[1])
    along_a, along_b = casadi.dot(a[1], offset), casadi.dot(b[1], offset)
    s = clamped((cosine * along_b - along_a) / (1 - cosine**2 + 1e-9), a[2])
    t = clamped(along_b + s * cosine, b[2])
    s = clamped(t * cosine - along_a, a[2])
    return casadi.sqrt(casadi.sumsqr(offset + s * a[1] - t * b[1]) + 1e-12) - a[3] - b[3]


def _arm_capsules(scenario: Scenario, q: Any) -> list[Capsule]:
    arm, frames, capsules = scenario.robot.model, [], []
    for body in arm.bodies:
        rotation, origin = casadi.sparsify(casadi.DM(body["axes"].T), 1e-9), casadi.DM(body["position"])
        if body["parent"] >= 0:
            above, start = frames[body["parent"]]
            cosine, sine = casadi.cos(q[body["joint"]]), casadi.sin(q[body["joint"]])
            turn = casadi.blockcat([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
            rotation, origin = above @ rotation @ turn, start + above @ origin
        frames.append((rotation, origin))
        for part in arm.parts[body["first_part"] : body["last_part"]]:
            centre, axis = origin + rotation @ part["position"], rotation @ part["axes"][2]
            capsules.append((centre, axis, float(part["half"][2]), float(part["radius"])))
    return capsules


def _knot(scenario: Scenario) -> Any:
    """From a state and the obstacle's centre and axis: the proximity cost, and the room to each margin."""
    settings, arm = scenario.parameters, scenario.robot.model
    q, pose = casadi.SX.sym("q", len(arm.lower)), casadi.SX.sym("pose", 6)
    (pole,) = scenario.movers[0].shapes(0.0).values()
    obstacle, parts = (pose[:3], pose[3:], pole.half[2], pole.radius), _arm_capsules(scenario, q)
    clearance, moving = settings.clearance, parts[arm.bodies[0]["last_part"] :]
    pairs = [(_distance(part, obstacle), clearance.comfort, clearance.min) for part in moving]
    pairs += [(_distance(parts[a], parts[b]), clearance.self_comfort, clearance.self) for a, b, *_ in arm.pairs]
    cost = sum(settings.weights.proximity * casadi.fmin(d / comfort - 1, 0) ** 2 for d, comfort, _ in pairs)
    return casadi.Function("knot", [q, pose], [cost, casadi.vertcat(*(d - margin for d, _, margin in pairs))])


class Textbook:
    """The problem of one scenario, solved by `ipopt` or `fatrop`. Its unknowns are x_0, u_0, x_1, ... x_K.

    The solver `tuned` is IPOPT with our early stop, our MUMPS settings, and the warm start that those need.
    """

    def __init__(self, scenario: Scenario, solver: str = "ipopt") -> None:
        settings, robot, knot = scenario.parameters, scenario.robot, _knot(scenario)
        self._scenario, self._dt, steps, n = (
            scenario,
            settings.horizon.dt,
            settings.horizon.steps,
            len(robot.lower),
        )
        unknowns, given = casadi.SX.sym("w", n, 2 * steps + 1), casadi.SX.sym("p", n + 6)
        cost, rows, equality = 0, [], []
        for k in range(steps + 1):
            x, stage = unknowns[:, 2 * k], []
            if k < steps:
                u = unknowns[:, 2 * k + 1]
                cost += settings.weights.effort * casadi.sumsqr(u)
                stage.append((unknowns[:, 2 * k + 2] - x - self._dt * u, True))
            if k == 0:
                stage.append((x - given[:n], True))
            else:
                proximity, room = knot(x, given[n:])
                pull = settings.weights.goal if k < steps else settings.weights.terminal
                cost += proximity + pull * casadi.sumsqr(x - scenario.steps[0])
                stage.append((room, False))
            rows += [row for row, _ in stage]
            equality += [is_equality for row, is_equality in stage for _ in range(row.numel())]
        nlp = {"x": casadi.vec(unknowns), "p": given, "f": cost, "g": casadi.vertcat(*rows)}
        self._solver = casadi.nlpsol(
            "textbook",
            next(iter(_OPTIONS[solver])),
            nlp,
            {"print_time": False, "equality": equality, **_OPTIONS[solver]},
        )
        self._cost = casadi.Function("cost", [nlp["x"], given], [cost])
        self._multipliers = dict.fromkeys(("lam_x0", "lam_g0") if solver == "tuned" else (), 0)
        fastest = np.full(n, settings.limits.velocity)
        self._bounds = {
            "lbx": casadi.DM(np.tile([robot.lower, -fastest], (steps + 1, 1))[:-1].ravel()),
            "ubx": casadi.DM(np.tile([robot.upper, fastest], (steps + 1, 1))[:-1].ravel()),
            "lbg": 0,
            "ubg": casadi.DM(np.where(equality, 0, np.inf)),
        }

    def solve(self, guess: Array, obstacle: Shape) -> tuple[Array, float]:
        """From a guess of the states x_0 ... x_K: the solution's states, and the milliseconds that it took."""
        unknowns, given = self._inputs(guess, obstacle)
        started = perf_counter()
        solution = self._solver(x0=unknowns, p=given, **self._bounds, **self._multipliers)
        took = 1000 * (perf_counter() - started)
        self._multipliers = {name: solution[name[:-1]] for name in self._multipliers}
        return np.array(solution["x"]).reshape(-1, guess.shape[1])[::2], took

    def cost(self, states: Array, obstacle: Shape) -> float:
        """Equation 6."""
        return float(self._cost(*self._inputs(states, obstacle)))

    def closed_loop(self) -> list[float]:
        """Drive an ideal arm to the goal, with the last plan as the guess. Returns each solve's time."""
        scenario, times = self._scenario, []
        states = np.tile(scenario.start, (scenario.parameters.horizon.steps + 1, 1))
        while np.abs(states[0] - scenario.steps[0]).max() > scenario.parameters.goal_tolerance:
            if len(times) * self._dt > scenario.timeout:
                break
            (obstacle,) = scenario.movers[0].shapes(len(times) * self._dt).values()
            states, took = self.solve(states, obstacle)
            states, times = np.vstack([states[1:], states[-1]]), [*times, took]
        return times

    def _inputs(self, states: Array, obstacle: Shape) -> tuple[Any, Any]:
        unknowns = np.empty((2 * len(states) - 1, states.shape[1]))
        unknowns[::2], unknowns[1::2] = states, np.diff(states, axis=0) / self._dt
        return casadi.DM(unknowns.ravel()), casadi.DM([*states[0], *obstacle.position, *obstacle.pose[:3, 2]])
