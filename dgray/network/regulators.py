"""A step regulator that a plan builds in a line, at the end away from the supply.

It is an ideal ratio behind a small reactance, and becomes a part of the line's admittances. So the
grid keeps its nodes. All its phases have one tap.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dgray._util.algebra import solve_small
from dgray._util.arrays import Complexes, Floats, Ints
from dgray.network.controls import Device, Regulator, Sensor
from dgray.network.grid import Branches, Grid
from dgray.network.upgrades import Change

STEPS = 32
RANGE = 0.1  # up and down
STEP = 2 * RANGE / STEPS
USUAL_VM_PU = 1.0
USUAL_BAND_PU = 0.02
# Its size, which is no limit, is 1,155 A. With less reactance, pandapower's Newton method often
# fails from a flat start at the outer taps.
MVA_PER_KV = 2.0
REACTANCE_PERCENT = 4.0

_PREFIX = "regulator "


class TapRule(NamedTuple):
    """How the feeder's own format numbers the taps, and moves them."""

    lowest: float
    highest: float
    increment: float
    most_taps: float
    least_taps: float
    delay: float = 0
    levels: int = 0
    restarts: bool = False


def regulator_name(line: str) -> str:
    """As a control of a result."""
    return _PREFIX + line


def regulated_line(control: str) -> str | None:
    """None for one of the feeder's own controls."""
    return control.removeprefix(_PREFIX) if control.startswith(_PREFIX) else None


def regulator_in(
    grid: Grid, line: str, far_ends: Ints, kv: float, rule: TapRule, change: Change
) -> Device:
    """`far_ends` are 2 * branch + end for each of its conductors. It reads the first of them."""
    assert change.vm_pu is not None
    assert change.band_pu is not None
    branches = grid.branches
    neutral = (rule.lowest + rule.highest) / 2
    slope = STEP / rule.increment
    origin = 1 - slope * neutral
    control = Regulator(
        Sensor([int(branches.node.ravel()[far_ends[0]])], [-1], [-1]),
        target=(change.vm_pu,) * 2,
        half_band=(change.band_pu / 2,) * 2,
        per_volt=1 / slope,
        increment=rule.increment,
        lowest=rule.lowest,
        highest=rule.highest,
        most_taps=rule.most_taps,
        least_taps=rule.least_taps,
        delay=rule.delay,
        levels=rule.levels,
        restart=neutral if rule.restarts else math.nan,
    )
    sampled = np.linspace(rule.lowest, rule.highest, 3)
    mva = MVA_PER_KV * kv / (3 if grid.is_unbalanced else 1)
    reactance = 1j * REACTANCE_PERCENT / 100 * grid.base_mva / mva
    place, admittance = _at_ratios(branches, far_ends, reactance, origin + slope * sampled)
    name = regulator_name(line)
    return Device(name, control, neutral, place, sampled, admittance, origin, slope)


def _at_ratios(
    branches: Branches, far_ends: Ints, reactance: complex, ratios: Floats
) -> tuple[Ints, Complexes]:
    """The line's places in `Branches.admittances`, and (ratio, place) their values."""
    count = branches.node.size
    every = np.arange(count)
    end = np.concatenate([every, every, branches.couplings.end])
    place = np.flatnonzero(np.isin(end // 2, far_ends // 2))
    node = branches.node.ravel()
    other = np.concatenate([node, node[every ^ 1], branches.couplings.node])[place]
    own = node[np.append(far_ends, far_ends ^ 1)].tolist()
    row, column = (list(map(own.index, nodes.tolist())) for nodes in (node[end[place]], other))
    is_sum = place < count
    values = branches.admittances[place]
    matrix = np.zeros((len(own), len(own)), complex)
    np.add.at(matrix, (row, column), values)
    np.add.at(matrix, (row, row), -values * ~is_sum)
    is_far = np.arange(len(own)) < len(far_ends)
    [matrix] = solve_small(np.eye(len(own)) + matrix[None] * is_far * reactance, matrix[None])
    scale = np.where(is_far, 1 / ratios[:, None], 1)
    tapped = scale[:, :, None] * matrix * scale[:, None, :]
    return place, np.where(is_sum, tapped.sum(axis=2)[:, row], tapped[:, row, column])


def at_rest(branches: Branches, regulators: list[Device], far_ends: Ints) -> Branches:
    """With these regulators at their neutral taps.

    The current beyond a regulator is not the line's, so the line is measured at its other end.
    """
    admittances = branches.admittances
    for regulator in regulators:
        admittances[regulator.place] = regulator.admittance[1]
    rated = branches.rated_current.copy()
    rated.ravel()[far_ends ^ 1] = rated[far_ends // 2].min(axis=1)
    rated.ravel()[far_ends] = np.inf
    return replace(branches.with_admittances(admittances), rated_current=rated)
