"""An inverter's curves, on a static generator."""

import json
import math
from typing import Any

from dgray.network.controls import Base, Inverter


def add_inverter_control(net: Any, index: int, inverter: Inverter) -> None:
    """Both curves go into columns of their names. Volt-var also becomes a `DERController`."""
    from pandapower.control.controller.DERController import DERController, QModelQVCurve, QVCurve

    p_mw = float(net.sgen.p_mw[index])
    if inverter.rating < math.inf:
        net.sgen.loc[index, "sn_mva"] = p_mw * inverter.rating
    per_rating = 1 / inverter.rating if inverter.q_base == Base.SIZE else 1
    vm_pu, q_pu = list(inverter.volt_var.vm_pu), [it * per_rating for it in inverter.volt_var.value]
    curves: dict[str, dict[str, Any]] = {
        "volt_var": {"vm_pu": vm_pu, "q_pu": q_pu},
        "volt_watt": {"vm_pu": inverter.volt_watt.vm_pu, "p_pu": inverter.volt_watt.value},
    }
    for column, points in curves.items():
        if points["vm_pu"]:
            net.sgen[column] = net.sgen.get(column, "")
            net.sgen.loc[index, column] = json.dumps(points)
    if vm_pu and p_mw:
        control = DERController(
            net,
            [index],
            q_model=QModelQVCurve(QVCurve(vm_pu, q_pu)),
            saturate_sn_mva=p_mw * inverter.rating,
            damping_coef=3,
        )
        # Without this, each round would start from the power that the last one left.
        control.p_series_mw = net.sgen.p_mw[[index]].copy()


def without_inverter_controls(net: Any) -> Any:
    """For a file: pandapower writes a `DERController`'s curve as text that it cannot read back."""
    kept = [type(it).__name__ != "DERController" for it in net.controller.object]
    net.controller = net.controller.loc[kept]
    return net
