"""How far rounding may move OpenDSS's own answer.

A part without a ground is held in place by a millionth of its transformer's admittance. The last
digit of a switch's admittance there outweighs that, and shifts all of the part's voltages together.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

AGREEMENT_PU = 1e-5
_LOOSEST_PU = 0.01  # a looser check would say nothing


class Precision(NamedTuple):
    pu: float  # how far a right answer may lie from OpenDSS's
    node: str  # where rounding weighs most


def precision_of(dss: Any) -> Precision:
    """Of a solved circuit: the voltages raised by the last digit of every node's own current."""
    admittance = csc_matrix(dss.YMatrix.getYsparse(False))
    volts = np.asarray(dss.Circuit.YNodeVArray(), float).view(complex)
    stray = np.finfo(float).eps * np.abs(admittance.diagonal() * volts)
    try:
        shift = np.abs(splu(admittance).solve(stray.astype(complex)))
    except RuntimeError:  # singular: a part has neither supply nor ground
        return Precision(AGREEMENT_PU, "")
    nodes = [name.lower() for name in dss.Circuit.YNodeOrder()]
    pu = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
    shift *= np.array([pu[node] for node in nodes]) / (np.abs(volts) + 1e-300)
    return Precision(float(np.clip(shift.max(), AGREEMENT_PU, _LOOSEST_PU)), nodes[shift.argmax()])
