"""Tells from the data which code marks the slack: 3 in MATPOWER, 1 or 0 in textbooks."""

import numpy as np

from dgray._util.arrays import Bools, Floats, Ints
from dgray._util.errors import InputError, listing
from dgray.io.context import setting
from dgray.io.matpower.case import PQ, PV, SLACK


def matpower_types(
    codes: Floats, buses: Ints, loaded: Bools, powered: Bools, source: str, notes: list[str]
) -> Floats:
    """The codes as MATPOWER has them. `powered` buses have a generator.

    The slack's code is that of buses with a generator, or else without load, or else the rarer.
    """
    ranks = sorted(
        (not powered[has].all(), bool(loaded[has].any()), int(has.sum()), code)
        for code in (SLACK, 1, 0)
        if (has := codes == code).any()
        and (2 * has.sum() <= len(codes) or powered[has].all() or not loaded[has].any())
        and not has.all()
    )
    ranks = [it for it in ranks if it[3] == SLACK and not it[0]] or ranks
    if len(ranks) > 1 and ranks[0][:3] == ranks[1][:3]:
        raise InputError(
            f"{source}: cannot tell whether type {ranks[0][3]} or type {ranks[1][3]} marks the "
            f"slack. Write 'slack', 'PV' and 'PQ' as types, or give {setting('substation')}."
        )
    slack = ranks[0][3] if ranks else np.nan
    is_load = np.isin(codes, (0, 1, SLACK)) & (codes != slack)
    if ranks and slack != SLACK and not is_load.any() and not powered[codes == PV].any():
        is_load = codes == PV
    if ranks and (slack != SLACK or (codes[is_load] != PQ).any()):
        loads = listing(f"{it:g}" for it in np.unique(codes[is_load]))
        notes.append(
            f"{source}: the bus types are not MATPOWER's. Type {slack} is taken as the slack"
            f"{f' and type {loads} as a load bus' if loads else ''}, so the substation is bus "
            f"{listing(buses[codes == slack])}."
        )
    return np.where(codes == slack, SLACK, np.where(is_load, PQ, codes)).astype(float)
