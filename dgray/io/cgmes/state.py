"""Holds the net against the exporter's own solution, which shows what a conversion changed."""

import copy
from collections.abc import Iterator
from typing import Any

import pandapower as pp
import pandas as pd

_TOLERANCE_PU = 0.005


def disagreement(net: Any, voltages: pd.DataFrame) -> Iterator[str]:
    """`voltages` is the SV profile's table SvVoltage."""
    kv = voltages.drop_duplicates("TopologicalNode").set_index("TopologicalNode").v
    given = net.bus.cim_topnode.map(kv[kv > 0]).astype(float) / net.bus.vn_kv
    if given.isna().all():
        return
    solved = copy.deepcopy(net)
    try:
        pp.runpp(solved, numba=False, lightsim2grid=False)
    except Exception:  # of many types; dgray's own checks name the cause
        return
    apart = (solved.res_bus.vm_pu - given).abs()
    if apart.max() > _TOLERANCE_PU:
        bus = apart.idxmax()
        yield (
            f"Bus {bus} ({net.bus.name[bus]}) is at {solved.res_bus.vm_pu[bus]:.4f} pu, and at "
            f"{given[bus]:.4f} pu in the export's SV profile. Either that is of another state, or "
            "the conversion differs: check the taps, the voltage controls and the supply."
        )
