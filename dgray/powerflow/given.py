"""Checks the plans that a caller gives as arrays."""

from typing import Any

import numpy as np

from dgray._errors import InputError
from dgray.feeder.model import Feeder, outlets_of
from dgray.powerflow.solver import Plans


def given_plans(feeder: Feeder, bus: Any, p_mw: Any, q_mvar: Any) -> Plans:
    if not isinstance(feeder, Feeder):
        raise InputError(
            f"this needs a feeder, not a {type(feeder).__name__}. Use dgray.load_feeder."
        )
    if bus is None and p_mw is None and q_mvar is None:
        return Plans.base_case()
    if bus is None or p_mw is None:
        raise InputError("units need both bus and p_mw. Give both, or neither for the base case.")
    try:
        p, q = np.asarray(p_mw, float), np.asarray(0.0 if q_mvar is None else q_mvar, float)
        buses, p, q = np.broadcast_arrays(np.atleast_2d(bus), p, q)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"bus, p_mw and q_mvar must be arrays of numbers with one shape, (plan, unit): {error}"
        ) from None
    if buses.ndim != 2:
        raise InputError(f"the arrays have the shape {buses.shape}. Make it (plan, unit).")
    power = np.empty(buses.shape, complex)
    power.real, power.imag = p, q
    if not np.isfinite(power).all():
        plan, unit = np.argwhere(~np.isfinite(power))[0]
        raise InputError(
            f"plan {plan}, unit {unit}: p_mw is {p[plan, unit]} and q_mvar is {q[plan, unit]}. "
            "Give finite numbers; a unit of 0 MW is no unit."
        )
    return Plans(buses, outlets_of(feeder, buses), power, np.zeros(buses.shape, np.int64))
