"""ACLineSegments that a pandapower line cannot stand for."""

from typing import Any

import numpy as np
import pandapower as pp

from dgray._util.errors import listing
from dgray.io.pandapower.validation import in_service


def join_without_impedance(net: Any, notes: list[str]) -> None:
    joints = in_service(net.line).query("r_ohm_per_km == 0 and x_ohm_per_km == 0")
    if len(joints):
        pp.create_switches(net, joints.from_bus.to_numpy(), joints.to_bus.to_numpy(), "b")
        net.line = net.line.drop(joints.index)
        notes.append(f"ACLineSegment {listing(joints.name)} has no impedance, and joins its buses.")


def span_base_voltages(net: Any, notes: list[str]) -> None:
    """Between bases such as 20 and 22 kV, a pandapower line would act as a transformer."""
    lines = in_service(net.line)
    start, end = (lines[it].map(net.bus.vn_kv) for it in ("from_bus", "to_bus"))
    for line in lines[start != end].itertuples():
        near, far = start[line.Index], end[line.Index]
        series = 1 / ((line.r_ohm_per_km + 1j * line.x_ohm_per_km) * line.length_km)
        shunt = line.g_us_per_km * 1e-6 + 2j * np.pi * net.f_hz * line.c_nf_per_km * 1e-9
        own, mutual = series + shunt * line.length_km / 2, series * near * far
        z, at_start, at_end = 1 / mutual, own * near**2 - mutual, own * far**2 - mutual
        index = pp.create_impedance(
            net,
            *(line.from_bus, line.to_bus, z.real, z.imag),
            sn_mva=1.0,
            name=line.name,
            **{"gf_pu": at_start.real, "bf_pu": at_start.imag},
            **{"gt_pu": at_end.real, "bt_pu": at_end.imag},
        )
        net.impedance.loc[index, ["max_i_from_ka", "max_i_to_ka"]] = line.max_i_ka
    if len(spanning := lines[start != end]):
        net.line = net.line.drop(spanning.index)
        notes.append(
            f"ACLineSegment {listing(spanning.name)} joins buses of different base voltages. It "
            "keeps its ohms, as an impedance without a ratio."
        )
