"""The loss of every plan, written exactly around the flows of one: the Lagrangian identity."""

import math
from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Complexes, Floats
from dgray._util.jit import kernel
from dgray.optimality.tree import Tree

_MOST_SWEEPS, _SETTLED = 40, 1e-11


class Expansion(NamedTuple):
    """loss = constant + sum of (by_mw G + by_voltage v + curvature |S - centre v|^2 / v).

    The sum is over steps and elements. S is the power that reaches an element, v its squared
    voltage, and G the MW below it. This holds whatever the centres are.
    """

    constant: float
    by_mw: Floats  # (element,)
    by_voltage: Floats  # (step, element): what the multipliers have not converged to
    curvature: Floats  # (step, element)
    centre: Complexes  # (step, element)


def without_flow(tree: Tree) -> Expansion:
    """The plain sum of the branches' losses, which is the safest where little is known."""
    return Expansion(*_multipliers(tree, np.zeros(tree.demand.shape, complex)))


def around(tree: Tree, mw: Floats) -> tuple[float, Expansion]:
    """A plan's loss, or inf, and the expansion at its flows. `mw` is below each element."""
    loss, centre = _flows(tree, mw)
    if loss < math.inf:
        expansion = Expansion(*_multipliers(tree, centre))
        if abs(expansion.constant) < 1e6 * loss and np.isfinite(expansion.by_voltage).all():
            return loss, expansion
    return math.inf, without_flow(tree)


@kernel(allocates=True)
def _flows(tree: Tree, mw: Floats) -> tuple[float, Complexes]:
    count, loss = len(tree.z), tree.idle_loss_mw
    centre, v = np.zeros(tree.demand.shape, np.complex128), np.ones(count)
    sent, power, current2 = np.zeros(count, np.complex128), np.zeros(count, np.complex128), 0 * v
    for i in range(count - 2, 0, -1):
        v[i] = tree.gain[i] * v[tree.parent[i]]
    for step in range(len(centre)):
        change = 0.0
        for _ in range(_MOST_SWEEPS):
            for i in range(1, count):
                s = sent[tree.children[i, 0]] + sent[tree.children[i, 1]] + tree.shunt[i] * v[i]
                s += -tree.output[step] * mw[i] if tree.is_site[i] else tree.demand[step, i]
                power[i], current2[i] = s, (s.real**2 + s.imag**2) / v[i]
                sent[i] = s + tree.z[i] * current2[i]
            change = 0.0
            for i in range(count - 2, 0, -1):
                drop = (tree.z[i].conjugate() * (power[i] + sent[i])).real
                new = tree.gain[i] * v[tree.parent[i]] - drop
                change, v[i] = change + abs(new - v[i]), new
            if not change > _SETTLED * count:
                break
        if not (change < 1e-5 * count and v.min() > 0):
            return math.inf, centre
        for i in range(count):
            centre[step, i] = power[i] / v[i]
            loss += tree.weight[step] * (tree.z[i].real * current2[i] + tree.shunt_loss[i] * v[i])
    return loss, centre


@kernel(allocates=True)
def _multipliers(tree: Tree, centre: Complexes) -> tuple[float, Floats, Floats, Floats, Complexes]:
    """`price` is that of the two balances of power at an element, and `nu` that of its drop."""
    count, constant = len(tree.z), tree.idle_loss_mw
    by_mw, left, curvature = np.zeros(count), np.zeros(centre.shape), np.zeros(centre.shape)
    price, nu = np.zeros(count, np.complex128), np.zeros(count)
    for step in range(len(centre)):
        weight, c, rest, at = tree.weight[step], curvature[step], left[step], centre[step]
        if weight == 0:
            continue
        for sweep in range(_MOST_SWEEPS):
            for i in range(count - 2, 0, -1):
                z, above = tree.z[i], price[tree.parent[i]]
                c[i] = z.real + (z.conjugate() * (above + nu[i] * z)).real
                price[i] = above + 2 * (nu[i] * z + c[i] * at[i])
            error = 0.0
            for i in range(1, count):
                rest[i] = tree.shunt_loss[i] + (price[i].conjugate() * tree.shunt[i]).real + nu[i]
                rest[i] -= c[i] * (at[i].real ** 2 + at[i].imag ** 2)
                for child in tree.children[i]:
                    rest[i] -= tree.gain[child] * nu[child]
                error += abs(rest[i]) * (i < count - 1)
            if error < _SETTLED * 1e-2 or sweep == _MOST_SWEEPS - 1:
                break
            for i in range(1, count - 1):
                nu[i] -= rest[i]
                rest[tree.parent[i]] += tree.gain[i] * rest[i]
        for i in range(1, count):
            constant += weight * (price[i].conjugate() * tree.demand[step, i]).real
            rise = price[i] - price[tree.parent[i]]
            by_mw[i] -= weight * (rise.conjugate() * tree.output[step]).real
            c[i], rest[i] = weight * c[i], weight * rest[i]
    return constant, by_mw, left, curvature, centre
