"""Continuation power flow: the voltages as all loads grow together, through the nose.

Each step predicts along the tangent and corrects on the plane across it (pseudo-arclength), so
the nose is an ordinary point. Generation stays as it is, and the slack supplies the rest.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

from dgray._util.arrays import Complexes, Floats
from dgray._util.errors import RunError
from dgray.network.grid import Grid
from dgray.powerflow.branches import branch_matrix

_LONGEST_STEP = 0.04
_LOWEST_VOLTAGE = 0.05
_MOST_POINTS = 2000
_FARTHEST = 1e4


@dataclass(frozen=True)
class Curve:
    load_factor: Floats  # (point,)
    voltage: Complexes  # (point, node)
    nose: int | None  # None if the loads shed themselves before any collapse


class _Equations:
    """The state is every node's angle, then every magnitude, then the load factor."""

    def __init__(self, grid: Grid, injected: Complexes) -> None:
        self.grid, self.injected, self.nodes = grid, injected.copy(), grid.node_count
        self.y = (branch_matrix(grid) + sparse.diags_array(grid.shunt)).tocsr()
        self.unknown = np.ones(2 * self.nodes + 1, bool)
        self.unknown[grid.sources.slack_node] = False
        self.unknown[self.nodes + np.append(grid.sources.slack_node, grid.sources.pv_node)] = False

    def voltage(self, state: Floats) -> Complexes:
        return state[self.nodes : -1] * np.exp(1j * state[: self.nodes])

    def _by_node(self, terms: ArrayLike) -> Complexes:
        total = np.zeros(self.nodes, complex)
        np.add.at(total, self.grid.demands.node, terms)
        return total

    def linearise(self, state: Floats) -> tuple[Complexes, sparse.csr_array]:
        """The power mismatch at each node, and the Jacobian of the equations in force."""
        demands, v, size = self.grid.demands, self.voltage(state), state[self.nodes : -1]
        at = size[demands.node]
        p, q = demands.power.real * at**demands.alpha, demands.power.imag * at**demands.beta
        factor = np.where(demands.is_load, state[-1], 1)
        flow = v * (self.y @ v).conj()
        mismatch = flow + self._by_node(factor * (p + 1j * q)) - self.injected
        slope = self._by_node(factor * (demands.alpha * p + 1j * demands.beta * q))
        coupling = sparse.diags_array(v) @ (self.y @ sparse.diags_array(v)).conj()
        columns = sparse.hstack(
            [
                1j * (sparse.diags_array(flow) - coupling),
                (coupling + sparse.diags_array(flow + slope)) @ sparse.diags_array(1 / size),
                sparse.csr_array(self._by_node(demands.is_load * (p + 1j * q))[:, None]),
            ]
        )
        jacobian = sparse.vstack([columns.real, columns.imag]).tocsr()
        return mismatch, jacobian[self.unknown[:-1]][:, self.unknown]

    def _solve(self, jacobian: sparse.csr_array, across: Floats, right: Floats) -> Floats:
        step = np.zeros(len(self.unknown))
        bordered = sparse.vstack([jacobian, sparse.csr_array(across[None, self.unknown])])
        step[self.unknown] = splu(bordered.tocsc()).solve(right)
        return step

    def tangent(self, state: Floats, onward: Floats) -> Floats:
        """The direction of the curve, whose largest part is 1. The load counts relatively."""
        right = np.append(np.zeros(self.unknown.sum() - 1), 1)
        tangent = self._solve(self.linearise(state)[1], _weighted(onward, state), right)
        return tangent / max(np.abs(tangent[:-1]).max(), abs(tangent[-1]) / state[-1])

    def advance(self, start: Floats, tangent: Floats, length: float) -> Floats | None:
        state, across = start + length * tangent, _weighted(tangent, start)
        for _ in range(10):
            if state[self.nodes : -1].min() <= 0:
                break
            mismatch, jacobian = self.linearise(state)
            residual = np.append(mismatch.real, mismatch.imag)[self.unknown[:-1]]
            step = self._solve(jacobian, across, np.append(-residual, 0))
            state = state + step
            if np.abs(step).max() < 1e-7:
                return state
        return None

    def past_limits(self, state: Floats) -> tuple[Floats, Floats]:
        """For each PV node: by how much it is past a reactive limit, and its nearest allowed Q."""
        sources = self.grid.sources
        q = self.linearise(state)[0].imag[sources.pv_node]
        excess = np.maximum(q - sources.pv_q_max, sources.pv_q_min - q)
        holds = ~self.unknown[self.nodes + sources.pv_node]
        return np.where(holds, excess, -np.inf), q.clip(sources.pv_q_min, sources.pv_q_max)

    def release(self, state: Floats) -> bool:
        """Fix the generators that have reached a limit. Says whether there were any."""
        excess, allowed = self.past_limits(state)
        reached = self.grid.sources.pv_node[excess > -1e-7]
        self.injected[reached] += 1j * allowed[excess > -1e-7]
        self.unknown[self.nodes + reached] = True
        return bool(len(reached))


def _weighted(direction: Floats, state: Floats) -> Floats:
    return np.append(direction[:-1], direction[-1] / state[-1] ** 2)


def trace(grid: Grid, injected: Complexes, solved: Complexes) -> Curve:
    """The curve from the voltages `solved` at load factor 1, over the nose and back to 1."""
    equations = _Equations(grid, injected)
    points = [np.concatenate([np.angle(solved), np.abs(solved), [1.0]])]
    equations.release(points[0])
    tangent = equations.tangent(points[0], np.eye(1, len(points[0]), len(points[0]) - 1)[0])
    nose, length = None, _LONGEST_STEP
    while len(points) < _MOST_POINTS and length > 1e-7:
        here = points[-1]
        if not 1 <= here[-1] < _FARTHEST or here[grid.node_count : -1].min() < _LOWEST_VOLTAGE:
            break
        if (there := equations.advance(here, tangent, length)) is None:
            length /= 2
            continue
        if nose is None:
            there, is_nose = _stop_at_event(equations, here, there, tangent, length)
            nose = len(points) if is_nose else None
        points.append(there)
        limited = nose is None and equations.release(there)
        tangent, length = equations.tangent(there, tangent), min(2 * length, _LONGEST_STEP)
        if limited and tangent[grid.node_count : -1].sum() > 0:
            tangent = -tangent  # past a limit the curve goes on toward lower voltages
        if nose is None and tangent[-1] < 0:
            nose = len(points) - 1
    if nose is None and length <= 1e-7:
        raise RunError(f"the P-V curve could not be followed past a load factor of {here[-1]:.4g}.")
    voltage = np.array([equations.voltage(point) for point in points])
    return Curve(np.array(points)[:, -1], voltage, nose)


def _stop_at_event(
    equations: _Equations, here: Floats, there: Floats, tangent: Floats, length: float
) -> tuple[Floats, bool]:
    """Cut a step short at a reactive limit or at the nose. Says whether it is the nose."""

    def at(part: float) -> Floats:
        point = equations.advance(here, tangent, part)
        return there if point is None else point

    def past_limit(part: float) -> float:
        return equations.past_limits(at(part))[0].max(initial=-1)

    if equations.past_limits(there)[0].max(initial=-1) > 0:
        length = brentq(past_limit, 0, length, xtol=1e-12)
        there = at(length)
    if equations.tangent(there, tangent)[-1] >= 0:
        return there, False
    return at(
        brentq(lambda part: equations.tangent(at(part), tangent)[-1], 0, length, xtol=1e-7)
    ), True
