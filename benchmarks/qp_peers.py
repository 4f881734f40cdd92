"""Our SQP with its QP step done by PIQP, HPIPM or Fatrop instead of our own interior-point method."""

from time import perf_counter
from typing import Any, NamedTuple

import casadi
import numpy as np
import piqp
from scipy import sparse

from mhp_planner_ros.arrays import Array
from mhp_planner_ros.constraints.rows import PENALTY
from mhp_planner_ros.optimise.sqp.qp import Qp, objective
from mhp_planner_ros.optimise.sqp.solver import SqpSolver

_SLACK_UNIT = PENALTY**-0.5
_STAGE_ROWS = 4  # collision rows a stage for the solvers that need a fixed structure


class _Step(NamedTuple):
    """Our QP in the libraries' terms. Its unknowns d leave out the fixed points.

    Attributes:
        upper: The Hessian's upper triangle.
        limits, low, high: The differences of d as a sparse matrix, and their bounds.
        rows, values: The collision rows, which are to keep `values + rows d >= 0`.
    """

    upper: Any
    limits: Any
    low: Array
    high: Array
    rows: Array
    values: Array

    @staticmethod
    def of(qp: Qp, count: int) -> "_Step":
        size, n = len(qp.hessian), qp.joints
        rows = np.zeros((count - qp.bounds, qp.fixed + size))
        for row, first, coefficients in zip(rows, qp.first, qp.coefficients):
            row[first : first + len(coefficients)] = coefficients
        backs = range(qp.weights.shape[1])
        orders = [
            sparse.diags([each[b, b * n :] for b in backs], [-b * n for b in backs]) for each in qp.weights
        ]
        below, above = qp.room[: qp.bounds].reshape(2, -1)
        return _Step(
            upper=sparse.diags([qp.hessian[: size - d, d] for d in range(n + 1)], range(n + 1), format="csc"),
            limits=sparse.vstack(orders, "csr"),
            low=-below,
            high=above,
            rows=rows[:, qp.fixed :],
            values=qp.room[qp.bounds : count],
        )


class _Peer(SqpSolver):
    """The SQP, with a library in place of our interior-point method.

    Attributes:
        excused: Seconds spent translating our QP, which a compiled binding would mostly save.
    """

    excused = 0.0

    def solve_step(self, qp: Qp, count: int, merit: float) -> tuple[Array, float]:
        """See `SqpSolver`."""
        started = perf_counter()
        given = _Step.of(qp, count)
        moves, seconds = self.solve_qp(qp, given, self._tolerance * merit)
        broken = np.minimum(given.values + given.rows @ moves, 0)
        step = np.concatenate([np.zeros(qp.fixed), moves])
        value = objective(qp, step) + PENALTY / 2 * float(broken @ broken)
        self.excused += perf_counter() - started - seconds
        return step.reshape(-1, qp.joints), value

    def solve_qp(self, qp: Qp, given: _Step, accuracy: float) -> tuple[Array, float]:
        """The solution d, and the seconds inside the library."""
        raise NotImplementedError


class PiqpStep(_Peer):
    """On the states alone, with the inequalities condensed."""

    def solve_qp(self, qp: Qp, given: _Step, accuracy: float) -> tuple[Array, float]:
        """See `_Peer`."""
        size, slacks = len(qp.hessian), len(given.values)
        blocks = [[given.limits, None], [sparse.csr_matrix(given.rows), _SLACK_UNIT * sparse.eye(slacks)]]
        data = {
            "P": sparse.block_diag([given.upper, sparse.eye(slacks)], "csc"),
            "c": np.concatenate([qp.gradient[qp.fixed :], np.zeros(slacks)]),
            "G": sparse.bmat(blocks, "csc"),
            "h_l": np.concatenate([given.low, -given.values]),
            "h_u": np.concatenate([given.high, np.full(slacks, np.inf)]),
        }
        solver = piqp.SparseSolver()
        solver.settings.kkt_solver = piqp.KKTSolver.sparse_ldlt_ineq_cond
        solver.settings.eps_abs, solver.settings.eps_duality_gap_abs = min(accuracy, 1e-4), accuracy
        solver.setup(**data)  # excused too: with a fixed pattern, an update would do
        started = perf_counter()
        solver.solve()
        return solver.result.x[:size], perf_counter() - started


class _Staged(_Peer):
    """As an optimal-control problem: its state is the last few steps, its control the next and the slacks."""

    build: Any
    inputs: Any

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._solvers: dict[int, Any] = {}  # by the number of limits

    def solve_qp(self, qp: Qp, given: _Step, accuracy: float) -> tuple[Array, float]:
        """See `_Peer`."""
        n, steps = qp.joints, len(qp.hessian) // qp.joints
        h, a, vectors = _in_stages(qp, given)
        if qp.bounds not in self._solvers:
            sizes = {
                "N": steps,
                "nx": [qp.fixed] * (steps + 1),
                "nu": [n + _STAGE_ROWS] * steps + [0],
                "ng": [len(qp.weights) * n + _STAGE_ROWS] * steps + [0],
            }
            self._solvers[qp.bounds] = self.build(h.sparsity(), a.sparsity(), sizes)
        inputs = self.inputs(h, a, vectors)
        started = perf_counter()
        solution = self._solvers[qp.bounds](**inputs)["x"]
        seconds = perf_counter() - started
        stages = np.array(solution).ravel()[: -qp.fixed].reshape(steps, -1)
        return stages[:, qp.fixed : qp.fixed + n].ravel(), seconds


def _in_stages(qp: Qp, given: _Step) -> tuple[Any, Any, dict[str, Any]]:
    """The Hessian, the constraints' matrix and the vectors, stage by stage, with one pattern for every QP."""
    n, state, m = qp.joints, qp.fixed, _STAGE_ROWS
    steps, orders, eye = len(qp.hessian) // n, len(qp.weights), np.eye(n)
    width, height = state + n + m, state + orders * n + m
    size = steps * width + state
    H, g, A = np.zeros((size, size)), np.zeros(size), np.zeros((steps * height, size))
    lba, uba = np.zeros((2, len(A)))
    shape_H, shape_A = H.astype(bool), A.astype(bool)
    full = (given.upper + sparse.triu(given.upper, 1).T).toarray()
    limits = np.pad(given.limits.toarray(), ((0, 0), (state, 0))).reshape(orders, steps, n, -1)
    low, high = given.low.reshape(orders, steps, n), given.high.reshape(orders, steps, n)
    for k in range(steps):
        x, r, own = k * width, k * height, slice(k * n, (k + 1) * n)
        last, new = slice(x + state - n, x + state), slice(x + state, x + state + n)
        points, slack = slice(x, new.stop), slice(new.stop, x + width)
        link = full[k * n, (k - 1) * n] * eye if k else 0 * eye
        # Half of each diagonal coupling goes to the next stage, which keeps every stage convex.
        H[new, new] = full[own, own] + (full[k * n, (k + 1) * n] * eye if k < steps - 1 else 0)
        H[last, last], H[last, new], H[new, last] = -link, link, link
        H[slack, slack] = np.eye(m)
        g[new] = qp.gradient[state:][own]
        A[r : r + state, x + n : new.stop] = np.eye(state)
        A[r : r + state, x + width : x + width + state] = -np.eye(state)
        limited = slice(r + state, r + state + orders * n)
        A[limited, points] = limits[:, k, :, k * n : (k + 1) * n + state].reshape(orders * n, -1)
        lba[limited], uba[limited] = low[:, k].ravel(), high[:, k].ravel()
        slots = slice(limited.stop, r + height)
        A[slots, slack] = _SLACK_UNIT * np.eye(m)
        lba[slots], uba[slots] = -1, 1e3
        mine = np.flatnonzero(qp.first[: len(given.values)] == k * n)[:m]
        used = slice(slots.start, slots.start + len(mine))
        A[used, points] = qp.coefficients[mine]
        lba[used] = -given.values[mine]
        shape_H[x : x + width, x : x + width] = shape_A[r : r + height, x : x + width] = True
    # The first state is zero: with no effect on the first stage, it needs no equality.
    A[:height, :state], H[:state], H[:, :state] = 0.0, 0.0, 0.0
    H[:state, :state] = np.eye(state)
    patterns = [sparse.csc_matrix(shape | (matrix != 0)) for shape, matrix in ((shape_H, H), (shape_A, A))]
    h, a = (
        casadi.DM(casadi.DM(p.astype(float)).sparsity(), M.T[p.toarray().T]) for p, M in zip(patterns, (H, A))
    )
    vectors = {"g": g, "lba": lba, "uba": uba, "lbx": np.full(size, -1e3), "ubx": np.full(size, 1e3)}
    return h, a, {key: casadi.DM(vector) for key, vector in vectors.items()}


class HpipmStep(_Staged):
    """HPIPM, inside CasADi."""

    def build(self, h: Any, a: Any, sizes: dict[str, Any]) -> Any:
        """The solver for these patterns."""
        options = {"error_on_fail": False, "hpipm": {"mode": "speed", "res_g_max": 1e-3, "res_m_max": 1e-5}}
        return casadi.conic("qp", "hpipm", {"h": h, "a": a}, sizes | options)

    def inputs(self, h: Any, a: Any, vectors: dict[str, Any]) -> dict[str, Any]:
        """Its arguments."""
        return {"h": h, "a": a, **vectors}


class FatropStep(_Staged):
    """Fatrop, through CasADi's NLP interface: its QP interface aborts on these problems."""

    def build(self, h: Any, a: Any, sizes: dict[str, Any]) -> Any:
        """The solver for these patterns."""
        H, A, (x, g) = casadi.SX.sym("H", h), casadi.SX.sym("A", a), casadi.SX.sym("v", h.size1(), 1, 2)
        nlp = {
            "x": x,
            "p": casadi.vertcat(H.nz[:], A.nz[:], g),
            "f": casadi.bilin(H, x, x) / 2 + g.T @ x,
            "g": -A @ x,
        }
        equality = ([True] * sizes["nx"][0] + [False] * sizes["ng"][0]) * sizes["N"]
        options = {
            "print_time": False,
            "structure_detection": "manual",
            "fatrop": {"print_level": 0, "tol": 1e-3},
        }
        return casadi.nlpsol("qp", "fatrop", nlp, sizes | options | {"equality": equality})

    def inputs(self, h: Any, a: Any, vectors: dict[str, Any]) -> dict[str, Any]:
        """Its arguments."""
        bounds = {"lbg": -vectors["uba"], "ubg": -vectors["lba"], "lbx": vectors["lbx"], "ubx": vectors["ubx"]}
        return {"p": casadi.vertcat(h.nz[:], a.nz[:], vectors["g"]), **bounds}
