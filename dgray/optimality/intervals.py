"""Intervals that hold the flows and voltages of every plan in a region, below a given loss.

A region says, for each element and each number of units below it, between which MW their sum lies.
It is `(element, units, 2)`, and a number of units that is ruled out has an empty interval.
"""

import math

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.jit import inner, kernel
from dgray.optimality.tree import Tree

# The axis before the last of (step, element, units, 3, 2) intervals. P and Q are what the element
# and all below it draw, with the losses below it and without the new units.
P, Q, V = 0, 1, 2
_SLACK = 1e-9


def first_intervals(tree: Tree, units: int, most_loss_mw: float) -> Floats:
    box = np.empty((len(tree.weight), len(tree.z), units, 3, 2))
    _start(tree, most_loss_mw, box)
    return box


@inner
def _most_loss(tree: Tree, step: int, most_loss_mw: float) -> float:
    weight = tree.weight[step]
    return max(most_loss_mw - tree.idle_loss_mw, 0) / weight if weight > 0 else math.inf


@kernel(allocates=True)
def _start(tree: Tree, most_loss_mw: float, box: Floats) -> None:
    """From the limits, and from the loss: a path's drop is at most sqrt(loss * sum |z|^2 / r)."""
    count = len(tree.z)
    idle, path, low, high = np.ones(count), np.zeros(count), np.ones(count), np.ones(count)
    for step in range(len(box)):
        loss = _most_loss(tree, step, most_loss_mw)
        for i in range(count - 2, 0, -1):
            z, up, turns = tree.z[i], tree.parent[i], math.sqrt(tree.gain[i])
            own = abs(z) ** 2 / z.real * loss if z != 0 else 0.0
            own = own if own >= 0 else math.inf
            idle[i], path[i] = turns * idle[up], tree.gain[i] * path[up] + own
            low[i] = max(idle[i] - math.sqrt(path[i]), turns * low[up] - math.sqrt(own))
            high[i] = min(idle[i] + math.sqrt(path[i]), turns * high[up] + math.sqrt(own))
            low[i] = max(low[i], math.sqrt(tree.lowest[step, i]))
            high[i] = min(high[i], math.sqrt(tree.highest[step, i]))
        for i in range(count):
            for k in range(box.shape[2]):
                own_box = box[step, i, k]
                own_box[P, 0] = own_box[P, 1] = own_box[Q, 0] = own_box[Q, 1] = 0
                own_box[V, 0], own_box[V, 1] = low[i] ** 2, high[i] ** 2


@inner
def is_open(region: Floats, i: int, k: int) -> bool:
    return region[i, k, 0] <= region[i, k, 1]


@inner
def close(region: Floats, i: int, k: int) -> None:
    region[i, k, 0], region[i, k, 1] = math.inf, -math.inf


@inner
def _times(factor: float, low: float, high: float) -> tuple[float, float]:
    if factor == 0:
        return 0.0, 0.0
    return (factor * low, factor * high) if factor > 0 else (factor * high, factor * low)


@inner
def _flow(drawn: Floats, output: float, mw: Floats) -> tuple[float, float]:
    least, most = _times(output, mw[0], mw[1])
    return drawn[0] - most, drawn[1] - least


@inner
def _squared(low: float, high: float) -> tuple[float, float]:
    return max(low, -high, 0.0) ** 2, max(high, -low) ** 2


@kernel(allocates=True)
def tighten(tree: Tree, most_loss_mw: float, region: Floats, box: Floats, sweeps: int) -> None:
    """Backward and forward sweeps in interval arithmetic. `region` and `box` shrink in place."""
    count, units = region.shape[:2]
    sent, current2 = np.zeros((count, units, 2, 2)), np.zeros((count, units, 2))
    lossless, x_over_r = np.zeros((count, 2)), np.zeros(count)
    for i in range(1, count):
        for child in tree.children[i]:
            z = tree.z[child]
            own = 0.0 if z.imag <= 0 else z.imag / z.real if z.real > 0 else math.inf
            x_over_r[i] = max(x_over_r[i], x_over_r[child], own)
    for step in range(len(box)):
        loss = _most_loss(tree, step, most_loss_mw)
        for sweep in range(sweeps + 1):
            for i in range(1, count):
                _draw(tree, step, i, region, box[step], sent, lossless, loss, x_over_r[i])
                _send(tree, step, i, region, box[step], sent, current2, loss)
            for i in range(count - 2 if sweep < sweeps else 0, 0, -1):
                _drop(tree, step, i, region, box[step], current2)


@inner
def _draw(
    tree: Tree,
    step: int,
    i: int,
    region: Floats,
    box: Floats,
    sent: Floats,
    lossless: Floats,
    loss: float,
    x_over_r: float,
) -> None:
    """P and Q. All the losses below an element are no more than the whole loss."""
    left, right, units = tree.children[i, 0], tree.children[i, 1], region.shape[1]
    demand, shunt = tree.demand[step, i], tree.shunt[i]
    for part in (P, Q):
        fixed, by_v = (demand.real, shunt.real) if part == P else (demand.imag, shunt.imag)
        lossless[i, part], below = -math.inf, lossless[left, part] + lossless[right, part]
        for k in range(units):
            if not is_open(region, i, k):
                continue
            low, high = (0.0, 0.0) if tree.is_site[i] else (math.inf, -math.inf)
            for a in range(k + 1):
                if is_open(region, left, a) and is_open(region, right, k - a):
                    low = min(low, sent[left, a, part, 0] + sent[right, k - a, part, 0])
                    high = max(high, sent[left, a, part, 1] + sent[right, k - a, part, 1])
            if low == math.inf:
                close(region, i, k)
                continue
            least, most = _times(by_v, box[i, k, V, 0], box[i, k, V, 1])
            lossless[i, part] = max(lossless[i, part], fixed + most + below)
            with_loss = below + loss * (1.0 if part == P else x_over_r)
            high = with_loss if with_loss < high else high
            box[i, k, part, 0], box[i, k, part, 1] = fixed + least + low, fixed + most + high
            if low > high + _SLACK:
                close(region, i, k)


@inner
def _send(
    tree: Tree,
    step: int,
    i: int,
    region: Floats,
    box: Floats,
    sent: Floats,
    current2: Floats,
    loss: float,
) -> None:
    """The branch's squared current, the MW that its limit leaves, and what its parent supplies."""
    z, output, most = tree.z[i], tree.output[step], tree.most_current2[step, i]
    most = min(most, loss / z.real) if z.real > 0 else most
    for k in range(region.shape[1]):
        if not is_open(region, i, k):
            continue
        own, mw, low, high = box[i, k], region[i, k], 0.0, 0.0
        if i == len(region) - 1 and output.real > 0:
            mw[1] = min(mw[1], (own[P, 1] + tree.most_export[step]) / output.real)
        if z != 0:
            q2 = _squared(*_flow(own[Q], output.imag, mw))
            room = most * own[V, 1] - q2[0]
            if room < -_SLACK:
                close(region, i, k)
                continue
            if room < math.inf and output.real > 0:
                reach = math.sqrt(max(room, 0.0)) + _SLACK
                mw[0] = max(mw[0], (own[P, 0] - reach) / output.real)
                mw[1] = min(mw[1], (own[P, 1] + reach) / output.real)
            p2 = _squared(*_flow(own[P], output.real, mw))
            low = (p2[0] + q2[0]) / own[V, 1]
            high = min((p2[1] + q2[1]) / own[V, 0], most) if own[V, 0] > 0 else most
            low = min(low, high)
        current2[i, k, 0], current2[i, k, 1] = low, high
        for part, factor in ((P, z.real), (Q, z.imag)):
            least_lost, most_lost = _times(factor, low, high)
            sent[i, k, part, 0] = own[part, 0] + least_lost
            sent[i, k, part, 1] = own[part, 1] + most_lost


@inner
def _drop(tree: Tree, step: int, i: int, region: Floats, box: Floats, current2: Floats) -> None:
    up, z, output, units = tree.parent[i], tree.z[i], tree.output[step], region.shape[1]
    other = tree.children[up, 0] + tree.children[up, 1] - i
    for k in range(units):
        if not is_open(region, i, k):
            continue
        own, low, high = box[i, k], math.inf, -math.inf
        for b in range(units - k):
            if is_open(region, other, b) and is_open(region, up, k + b):
                low, high = min(low, box[up, k + b, V, 0]), max(high, box[up, k + b, V, 1])
        by_p, by_q = _times(z.real, own[P, 0], own[P, 1]), _times(z.imag, own[Q, 0], own[Q, 1])
        raised = _times((z.conjugate() * output).real, region[i, k, 0], region[i, k, 1])
        by_loss = _times(z.real**2 + z.imag**2, current2[i, k, 0], current2[i, k, 1])
        low = tree.gain[i] * low - 2 * (by_p[1] + by_q[1] - raised[0]) - by_loss[1]
        high = tree.gain[i] * high - 2 * (by_p[0] + by_q[0] - raised[1]) - by_loss[0]
        if low > own[V, 1] + _SLACK or high < own[V, 0] - _SLACK:
            close(region, i, k)
        if low > own[V, 0]:
            own[V, 0] = min(low, own[V, 1])
        if high < own[V, 1]:
            own[V, 1] = max(high, own[V, 0])
