"""Our SQP with its QP step done by PIQP, HPIPM or Fatrop instead of our own interior-point method."""

from time import perf_counter
from typing import Any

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


class _Peer(SqpSolver):
    """Attributes:
    excused: Seconds spent translating our QP, which a compiled binding would mostly save.
    """

    excused = 0.0

    def solve_step(self, qp: Qp, count: int, merit: float) -> tuple[Array, float]:
        """See `SqpSolver`."""
        started, size, n = perf_counter(), len(qp.hessian), qp.joints
        rows = np.zeros((count - 6 * size, size + 2 * n))
        for row, first, coefficients in zip(rows, qp.first, qp.coefficients):
            row[first : first + 3 * n] = coefficients
        bands = [qp.hessian[: size - d, d] for d in range(n + 1)]
        upper = sparse.diags(bands, range(n + 1), format="csc")
        room, values = qp.room[: 6 * size].reshape(2, 3, size), qp.room[6 * size : count]
        step, seconds = self.solve_qp(qp, upper, -room[0], room[1], rows, values, self._tolerance * merit)
        step = np.concatenate([np.zeros(2 * n), step])
        value = objective(qp, step) + PENALTY / 2 * float(np.sum(np.minimum(values + rows @ step, 0) ** 2))
        self.excused += perf_counter() - started - seconds
        return step.reshape(-1, n), value

    def solve_qp(
        self, qp: Qp, upper: Any, low: Array, high: Array, rows: Array, values: Array, accuracy: float
    ) -> tuple[Array, float]:
        """The step, and the seconds inside the library. `low` and `high` bound d and its two differences."""
        raise NotImplementedError


class PiqpStep(_Peer):
    """On the states alone, with the inequalities condensed."""

    def solve_qp(
        self, qp: Qp, upper: Any, low: Array, high: Array, rows: Array, values: Array, accuracy: float
    ) -> tuple[Array, float]:
        """See `_Peer`."""
        size, n, slacks = len(qp.hessian), qp.joints, len(values)
        first = sparse.eye(size) - sparse.eye(size, k=-n)
        blocks = [[first, None], [first @ first, None], [rows[:, 2 * n :], _SLACK_UNIT * sparse.eye(slacks)]]
        free = np.full(slacks, np.inf)
        data = {
            "P": sparse.block_diag([upper, sparse.eye(slacks)], "csc"),
            "c": np.concatenate([qp.gradient[2 * n :], np.zeros(slacks)]),
            "G": sparse.bmat(blocks, "csc"),
            "h_l": np.concatenate([*low[1:], -values]),
            "h_u": np.concatenate([*high[1:], free]),
            "x_l": np.concatenate([low[0], -free]),
            "x_u": np.concatenate([high[0], free]),
        }
        solver = piqp.SparseSolver()
        solver.settings.kkt_solver = piqp.KKTSolver.sparse_ldlt_ineq_cond
        solver.settings.eps_abs, solver.settings.eps_duality_gap_abs = min(accuracy, 1e-4), accuracy
        solver.setup(**data)  # excused too: with a fixed pattern, an update would do
        started = perf_counter()
        solver.solve()
        return solver.result.x[:size], perf_counter() - started


class _Staged(_Peer):
    """As an optimal-control problem: the state is the last two steps, the control the next and the slacks."""

    _solver: Any = None
    build: Any
    inputs: Any

    def solve_qp(
        self, qp: Qp, upper: Any, low: Array, high: Array, rows: Array, values: Array, accuracy: float
    ) -> tuple[Array, float]:
        """See `_Peer`."""
        n, steps, m = qp.joints, len(qp.hessian) // qp.joints, _STAGE_ROWS
        width, height, eye = 3 * n + m, 4 * n + m, np.eye(n)
        size = steps * width + 2 * n
        H, g, A = np.zeros((size, size)), np.zeros(size), np.zeros((steps * height, size))
        lba, uba, lbx, ubx = np.zeros(len(A)), np.zeros(len(A)), np.full(size, -1e3), np.full(size, 1e3)
        full, shape_H, shape_A = (upper + sparse.triu(upper, 1).T).toarray(), H.astype(bool), A.astype(bool)
        for k in range(steps):
            x, r, own = k * width, k * height, slice(k * n, (k + 1) * n)
            last, new, slack = slice(x + n, x + 2 * n), slice(x + 2 * n, x + 3 * n), slice(x + 3 * n, x + width)
            link = full[k * n, (k - 1) * n] * eye if k else 0 * eye
            # Half of each diagonal coupling goes to the next stage, which keeps every stage convex.
            H[new, new] = full[own, own] + (full[k * n, (k + 1) * n] * eye if k < steps - 1 else 0)
            H[last, last], H[last, new], H[new, last], H[slack, slack] = -link, link, link, np.eye(m)
            g[new], lbx[new], ubx[new] = qp.gradient[2 * n :][own], low[0, own], high[0, own]
            A[r : r + 2 * n, x + n : x + 3 * n], A[r : r + 2 * n, x + width : x + width + 2 * n] = (
                np.eye(2 * n),
                -np.eye(2 * n),
            )
            A[r + 2 * n : r + 4 * n, x : x + 3 * n] = np.kron([[0, -1, 1], [1, -2, 1]], eye)
            lba[r + 2 * n : r + 4 * n], uba[r + 2 * n : r + 4 * n] = low[1:, own].ravel(), high[1:, own].ravel()
            mine, tail = np.flatnonzero(qp.first[: len(values)] == k * n)[:m], r + 4 * n
            A[tail : tail + m, slack], lba[tail : tail + m], uba[tail : tail + m] = (
                _SLACK_UNIT * np.eye(m),
                -1,
                1e3,
            )
            A[tail : tail + len(mine), x : x + 3 * n], lba[tail : tail + len(mine)] = (
                qp.coefficients[mine],
                -values[mine],
            )
            shape_H[x : x + width, x : x + width] = shape_A[r : r + height, x : x + width] = True
        # The first state is zero: with no effect on the first stage, it needs no equality.
        A[:height, : 2 * n], H[: 2 * n], H[:, : 2 * n] = 0.0, 0.0, 0.0
        H[: 2 * n, : 2 * n] = np.eye(2 * n)
        patterns = [sparse.csc_matrix(shape | (matrix != 0)) for shape, matrix in ((shape_H, H), (shape_A, A))]
        h, a = (
            casadi.DM(casadi.DM(p.astype(float)).sparsity(), M.T[p.toarray().T])
            for p, M in zip(patterns, (H, A))
        )
        if self._solver is None:
            sizes = {
                "N": steps,
                "nx": [2 * n] * (steps + 1),
                "nu": [n + m] * steps + [0],
                "ng": [2 * n + m] * steps + [0],
            }
            self._solver = self.build(h.sparsity(), a.sparsity(), sizes)
        vectors = {
            key: casadi.DM(v) for key, v in {"g": g, "lba": lba, "uba": uba, "lbx": lbx, "ubx": ubx}.items()
        }
        inputs = self.inputs(h, a, vectors)
        started = perf_counter()
        solution = self._solver(**inputs)["x"]
        seconds = perf_counter() - started
        return np.array(solution).ravel()[: steps * width].reshape(steps, width)[
            :, 2 * n : 3 * n
        ].ravel(), seconds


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
