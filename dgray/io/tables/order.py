"""The columns of a table without headings, told from its numbers and the usual orders."""

import numpy as np

from dgray._util.arrays import Floats
from dgray.network.topology import components

UNUSED = "-"
_MATPOWER_BUS = ["bus_i", "type", "Pd", "Qd", "Gs", "Bs", "area", "Vm", "Va", "baseKV"]
_MATPOWER_BRANCH = ["from", "to", "R", "X", "B", "rateA", "rateB", "rateC", "tap", "shift"]


def shape_kind(values: Floats) -> str | None:
    """Whether the numbers are those of a "branch" table or a "bus" table, or neither."""
    if _has_types(values):
        return "bus"
    if _ends_column(values) is not None:
        return "branch"
    is_bus = len(values) > 1 and _is_whole(values[:, 0]) and _distinct(values[:, 0]) > 0.8
    return "bus" if is_bus else None


def branch_order(values: Floats, bus: Floats | None, *, has_loads: bool) -> list[str]:
    """`bus`: the bus table's numbers, if it has no headings either."""
    first, width = _ends_column(values) or 0, values.shape[1]
    order, rest = [*["no"] * first, "from", "to", "R", "X"], np.nan_to_num(values[:, first + 4 :])
    if not first and width in (11, 13) and np.isin(values[:, 10], (0, 1)).all():
        return [*_MATPOWER_BRANCH, "status", "angmin", "angmax"][:width]
    has_taps = rest.shape[1] == 2 and _is_near_one(np.where(rest[:, 1] == 0, 1, rest[:, 1]))
    if has_taps and bus is not None and bus.shape[1] >= 10:
        return [*order, "B/2", "tap"]
    if has_loads and rest.shape[1] >= 2 and not (has_taps and rest[:, 1].any()):
        if rest.shape[1] > 2 and np.array_equal(rest[:, 0], values[:, first + 1]):
            order.append("bus")
        elif rest.shape[1] > 2 and not rest[:, 0].any():
            order.append(UNUSED)
        order += ["P", "Q"]
    for column in values.T[len(order) :]:
        is_status = "status" not in order and _opens_loops(column, values[:, first : first + 2])
        order.append("status" if is_status else UNUSED)
    return order


def bus_order(values: Floats) -> list[str] | None:
    """None if no usual order fits."""
    width = values.shape[1]
    order = ["bus", "P", "Q"]
    if _has_types(values):
        order = ["bus", "type", "P", "Q"]
        if width >= 10 and _is_near_one(values[:, 7]) and not _is_near_one(values[:, 2]):
            return [*_MATPOWER_BUS, "zone", "Vmax", "Vmin", *[UNUSED] * width][:width]
        if width >= 6 and _is_near_one(values[:, 2]):
            power = ["P", "Q", "Pg", "Qg"]
            if np.count_nonzero(values[:, 6:8]) > np.count_nonzero(values[:, 4:6]):
                power = ["Pg", "Qg", "P", "Q"]
            order = ["bus", "type", "Vm", "Va", *power, "Qmin", "Qmax", "Qinj"][:width]
    elif width == 4 and _is_whole(values[:, 1]) and _are_bus_numbers(values[:, 1]):
        order = ["no", "bus", "P", "Q"]
    rest = values[:, len(order) :]
    if rest.shape[1] > 1 and (rest != rest[0]).any():
        return None
    return [*order, *[UNUSED] * rest.shape[1]]


def _is_whole(values: Floats) -> bool:
    """A few mistyped cells, which are NaN, are left for the reader to name."""
    known = values[~np.isnan(values)]
    return 2 * known.size > values.size and bool(((known % 1 == 0) & (known >= 0)).all())


def _distinct(column: Floats) -> float:
    return len(np.unique(column)) / len(column)


def _is_near_one(column: Floats) -> bool:
    return bool((abs(column - 1) < 0.2).all())


def _are_bus_numbers(column: Floats) -> bool:
    return _distinct(column) == 1 and column.max() <= 2 * len(column) + 1


def _has_types(values: Floats) -> bool:
    if values.shape[1] < 4 or _distinct(values[:, 0]) < 1:
        return False
    codes, is_wide = values[:, 1], values.shape[1] >= 8
    has_voltages = is_wide and (_is_near_one(values[:, 2]) or _is_near_one(values[:, 7]))
    is_numbered_line = _joins_buses(values, 1) and not has_voltages
    is_few = has_voltages or _distinct(codes) < 0.7
    return bool(np.isin(codes, range(5)).all()) and is_few and not is_numbered_line


def _ends_column(values: Floats) -> int | None:
    """Where the pair of buses starts: after a column of line numbers, or at once."""
    if _is_whole(values[:, 0]) and _distinct(values[:, 0]) > 0.8 and _joins_buses(values, 1):
        return 1
    return 0 if _joins_buses(values, 0) else None


def _joins_buses(values: Floats, first: int) -> bool:
    ends = values[:, first : first + 2]
    return (
        values.shape[1] >= first + 4
        and _is_whole(ends)
        and (ends[:, 0] == ends[:, 1]).mean() < 0.1
        and _distinct(ends[:, 1]) >= 0.5
        and len(np.unique(ends[~np.isnan(ends)])) <= len(ends) + 1 + len(ends) // 4
    )


def _opens_loops(column: Floats, ends: Floats) -> bool:
    """Whether it holds ones and zeros, and the lines with a one reach every bus."""
    if set(np.unique(column)) != {0, 1}:
        return False
    buses, nodes = np.unique(ends, return_inverse=True)
    return not components(len(buses), nodes.reshape(-1, 2)[column == 1]).any()
