"""The yearly load shapes of a circuit."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError
from dgray.io.opendss.script import Script
from dgray.io.opendss.session import opened


class Shape(NamedTuple):
    """Factors on some loads' power in the snapshot, at even steps from the start of the year."""

    name: str
    loads: list[str]  # such as "load 7"
    minutes: float
    p: Floats
    q: Floats


def yearly_shapes(script: Script) -> list[Shape]:
    """As in OpenDSS's yearly mode, a load without a yearly shape repeats its daily one."""
    with opened(script) as session:
        dss, users = session.dss, dict[str, list[tuple[str, float, float]]]()
        for load in session.each(dss.Loads):
            if (name := dss.Loads.Yearly() or dss.Loads.Daily()) and int(dss.Loads.Status()) != 1:
                power = dss.Loads.kW(), dss.Loads.kvar()
                users.setdefault(name.lower(), []).append((f"load {load}", *power))
        return [it for name, loads in users.items() for it in _shapes(dss, script, name, loads)]


def _shapes(
    dss: Any, script: Script, name: str, loads: list[tuple[str, float, float]]
) -> Iterator[Shape]:
    if name in script.lost_shapes:
        raise InputError(f"{script.lost_shapes[name]}, and {loads[0][0]} follows it. Supply it.")
    dss.LoadShape.Name(name)
    p, q = np.array(dss.LoadShape.PMult(), float), np.array(dss.LoadShape.QMult(), float)
    minutes, has_q = dss.LoadShape.MinInterval(), len(q) == len(p) and q.any()
    if not minutes:
        hours = np.array(dss.LoadShape.TimeArray(), float)
        minutes, even = 15, np.arange(1, round(4 * hours[-1]) + 1) / 4
        p, q = np.interp(even, hours, p), np.interp(even, hours, q if has_q else p)
    if not dss.LoadShape.UseActual():
        yield Shape(name, [it[0] for it in loads], minutes, p, q if has_q else p)
        return
    for load, kw, kvar in loads:
        by_p = p / (kw or 1)
        yield Shape(
            f"{name}.{load[5:]}", [load], minutes, by_p, q / kvar if has_q and kvar else by_p
        )


def over_year(values: Floats, minutes: float, steps_per_hour: int) -> Floats:
    """Means over each step of a 365-day year. A shape that is shorter starts again."""
    edges = np.arange(8760 * steps_per_hour + 1) * (60 / steps_per_hour / minutes)
    total = np.append(0, np.cumsum(values))
    turns, rest = np.divmod(edges, len(values))
    return np.diff(turns * total[-1] + np.interp(rest, np.arange(len(total)), total)) / edges[1]
