"""A feeder's solver is handed out only once its base case is known to be right."""

from weakref import WeakKeyDictionary

import numpy as np

from dgray._errors import InputError
from dgray.feeder.model import Feeder, at_buses, is_limited, voltage_axis
from dgray.powerflow.solver import SNAPSHOT, Plans, Solver

_solvers: WeakKeyDictionary[Feeder, Solver] = WeakKeyDictionary()


def solver_for(feeder: Feeder) -> Solver:
    """The feeder's solver, built on first use. Refuses a feeder whose base case has no solution."""
    if feeder not in _solvers:
        _solvers[feeder] = _checked(feeder, Solver(feeder._grid))
    solver = _solvers[feeder]
    if not solver.solves_base_case:
        raise InputError(
            f"{feeder.name}: the base case does not solve. {_diagnosis(feeder, solver)}"
        )
    return solver


def _checked(feeder: Feeder, solver: Solver) -> Solver:
    """A model that OpenDSS solves differently holds something that was not understood."""
    given = feeder._grid.solution
    if given is not None and solver.solves_base_case:
        apart = np.nan_to_num(at_buses(feeder, np.abs(solver.base_voltage - given)))
        if apart.max() > feeder._grid.solution_precision:
            raise InputError(
                f"{feeder.name}: dgray's base case is {apart.max():.2g} pu from OpenDSS's at node "
                f"{voltage_axis(feeder)[1][apart.argmax()]}, so it would mislead. Look there for "
                "a part without a ground, or for an unusual setting of a load or generator."
            )
    return solver


def _diagnosis(feeder: Feeder, solver: Solver) -> str:
    shares = np.geomspace(1, 1e-7, 141)
    flows = solver.solve(Plans.base_case(), shares[:, None] * SNAPSHOT, voltages=True)
    if flows.voltage is None or not flows.converged.any():
        return (
            "It fails even without load. Check the transformers' ratios and phase shifts, the "
            "generators' set points and the lines' impedances."
        )
    step = int(flows.converged[0].argmax())
    magnitude = np.where(is_limited(feeder), at_buses(feeder, np.abs(flows.voltage[0, step])), 9)
    return (
        f"The feeder carries only about {100 * shares[step]:.2g}% of its "
        f"{feeder._grid.load_mva.real:,.4g} MW of load, and the voltage collapses near bus "
        f"{voltage_axis(feeder)[1][magnitude.argmin()]}. Check that loads are in MW and not kW, "
        "and check the lengths, impedances and rated voltages on the way to that bus."
    )
