"""The inverter curves of some grid codes, as open implementations have them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dgray.assets.kinds import KIND_NAMED
from dgray.network.controls import Base, Curve, Inverter


def _of_230(*volts: float) -> tuple[float, ...]:
    return tuple(it / 230 for it in volts)


VOLT_VAR = {
    "ieee1547-a": Inverter(Curve((0.90, 1.00, 1.00, 1.10), (0.25, 0, 0, -0.25))),
    "ieee1547-b": Inverter(Curve((0.92, 0.98, 1.02, 1.08), (0.44, 0, 0, -0.44))),
    "as4777-a": Inverter(Curve(_of_230(207, 220, 240, 258), (0.44, 0, 0, -0.60))),
    "vde4105": Inverter(Curve((0.93, 0.97, 1.03, 1.07), (0.4843, 0, 0, -0.4843)), q_base=Base.SIZE),
}
VOLT_WATT = {
    "ieee1547": Curve((1.06, 1.10), (1, 0.2)),
    "as4777-a": Curve(_of_230(253, 260), (1, 0.2)),
}


def inverter_of(keys: Mapping[str, Any]) -> Inverter | None:
    """From the keys of a table of units. None if its output does not depend on its inverter."""
    volt_var, volt_watt, rating = map(keys.get, ("volt_var", "volt_watt", "mva_per_mw"))
    if not (volt_var or volt_watt or rating):
        return None
    inverter = (
        VOLT_VAR[volt_var] if isinstance(volt_var, str) else Inverter(_curve(volt_var, "q_pu"))
    )
    return inverter._replace(
        volt_watt=VOLT_WATT[volt_watt] if isinstance(volt_watt, str) else _curve(volt_watt, "p_pu"),
        rating=rating or (1.0 if volt_var else math.inf),
        has_watt_priority=KIND_NAMED[np.ravel(keys.get("technology", "constant"))[0]].is_storage,
    )


def _curve(points: Any, key: str) -> Curve:
    return Curve(tuple(points["vm_pu"]), tuple(points[key])) if points else Curve()
