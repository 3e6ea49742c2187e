"""How far rounding may move OpenDSS's own answer.

A part without a ground is held in place by a millionth of its transformer's admittance. The last
digit of a switch's admittance there outweighs that, and shifts all of the part's voltages together.
"""

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from dgray.io.opendss.session import Session

AGREEMENT_PU = 1e-5
_LOOSEST_PU = 0.01  # a looser check would say nothing


def allowances_pu(session: Session) -> dict[str, float]:
    """By node of a solved circuit: how far a right answer may lie from OpenDSS's.

    It is the voltage that the last digit of every node's own current raises there.
    """
    dss, volts = session.dss, session.volts()
    nodes = [name.lower() for name in dss.Circuit.YNodeOrder()]
    admittance = csc_matrix(dss.YMatrix.getYsparse(False), shape=(len(nodes), len(nodes)))
    stray = np.finfo(float).eps * np.abs(admittance.diagonal() * volts)
    try:
        shift = np.abs(splu(admittance).solve(stray.astype(complex)))
    except RuntimeError:  # singular: a part has neither supply nor ground
        return dict.fromkeys(nodes, AGREEMENT_PU)
    pu = dict(zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True))
    shift *= np.array([pu[node] for node in nodes]) / (np.abs(volts) + 1e-300)
    return dict(zip(nodes, shift.clip(AGREEMENT_PU, _LOOSEST_PU).tolist(), strict=True))
