"""An inverter's curves, on a static generator."""

import json
import math
from typing import Any

from dgray.network.controls import Base, Inverter


def add_inverter_control(net: Any, index: int, inverter: Inverter) -> None:
    """Volt-var becomes a `DERController`. pandapower has no volt-watt, so that is only noted."""
    from pandapower.control.controller.DERController import DERController, QModelQVCurve, QVCurve

    p_mw = float(net.sgen.p_mw[index])
    if inverter.rating < math.inf:
        net.sgen.loc[index, "sn_mva"] = p_mw * inverter.rating
    if inverter.volt_watt.vm_pu:
        points = {"vm_pu": inverter.volt_watt.vm_pu, "p_pu": inverter.volt_watt.value}
        net.sgen["volt_watt"] = net.sgen.get("volt_watt", "")
        net.sgen.loc[index, "volt_watt"] = json.dumps(points)
    if inverter.volt_var.vm_pu and p_mw:
        per_rating = 1 / inverter.rating if inverter.q_base == Base.SIZE else 1
        curve = QVCurve(
            list(inverter.volt_var.vm_pu), [it * per_rating for it in inverter.volt_var.value]
        )
        rating = p_mw * inverter.rating
        control = DERController(
            net, [index], QModelQVCurve(curve), saturate_sn_mva=rating, damping_coef=3
        )
        control.p_series_mw = net.sgen.p_mw[
            [index]
        ].copy()  # or each round would start from the last
