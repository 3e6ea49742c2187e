"""Checks the plans that a caller gives as arrays."""

from typing import Any

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray._util.errors import InputError
from dgray.assets.candidates import Candidates
from dgray.assets.kinds import KIND_IS_SHUNT, KIND_IS_STORAGE
from dgray.assets.plans import Plans
from dgray.network.model import FeederModel


def specified_plans(feeder: FeederModel, bus: Any, p_mw: Any, q_mvar: Any) -> Plans:
    """Units of constant output."""
    if bus is None and p_mw is None and q_mvar is None:
        return Plans.base_case()
    if bus is None or p_mw is None:
        raise InputError("units need both bus and p_mw. Give both, or neither for the base case.")
    try:
        p, q = np.asarray(p_mw, float), np.asarray(0.0 if q_mvar is None else q_mvar, float)
        buses = np.atleast_2d(bus)
        shape = np.broadcast(buses, p, q).shape
    except (TypeError, ValueError) as error:
        raise InputError(
            f"bus, p_mw and q_mvar must be arrays of numbers with one shape, (plan, unit): {error}"
        ) from None
    if len(shape) != 2:
        raise InputError(f"the arrays have the shape {shape}. Make it (plan, unit).")
    power = np.empty(shape, complex)
    power.real, power.imag = p, q
    if not np.isfinite(power.view(float)).all():
        plan, unit = np.argwhere(~np.isfinite(power))[0]
        p, q = power.real, power.imag
        raise InputError(
            f"plan {plan}, unit {unit}: p_mw is {p[plan, unit]} and q_mvar is {q[plan, unit]}. "
            "Give finite numbers; a unit of 0 MW is no unit."
        )
    connection = feeder.connections_of(buses)
    if buses.shape != shape:  # a bus that all plans share is looked up once
        buses, connection = np.broadcast_to(buses, shape), np.broadcast_to(connection, shape).copy()
    return Plans.constant(buses, connection, power)


def specified_units(
    feeder: FeederModel, candidates: Candidates, bus: Any, p_mw: Any, q_mvar: Any, hours: Any = None
) -> Plans:
    """Column k is the k-th unit of `candidates`, at its group's power factor unless Q is given.

    A capacitor's rating is its `q_mvar`, or else its size in `p_mw`. A battery's hours are by
    default in the middle of its group's.
    """
    plans = specified_plans(feeder, bus, p_mw, q_mvar)
    (count, columns), units = plans.connection.shape, len(candidates.unit_kind)
    if columns > units:
        raise InputError(
            f"the plans have {columns} units each, and the study has {units}. Give a column for "
            "each of the study's units, or raise units.count."
        )
    kind, group, profile = (
        np.tile(by_unit[:columns], (count, 1))
        for by_unit in (candidates.unit_kind, candidates.unit_group, candidates.unit_profile)
    )
    p, q, is_shunt = plans.power_mva.real, plans.power_mva.imag, KIND_IS_SHUNT[kind]
    for wrong, cause in (
        (p < 0, "its size is below zero. Give a size from 0 up"),
        (KIND_IS_STORAGE[kind] & (q != 0), "a battery has no fixed reactive power. Set it to 0"),
        (is_shunt & (q < 0), "a capacitor supplies reactive power. Give a rating from 0 up"),
        (is_shunt & (p != 0) & (q != 0) & (p != q), "a capacitor has one size. Set p_mw to 0"),
    ):
        if wrong.any():
            plan, unit = np.argwhere(wrong)[0]
            raise InputError(f"plan {plan}, unit {unit}: {cause}.")
    if q_mvar is None:
        least, most = candidates.q_range(np.pad(p, ((0, 0), (0, units - columns))))
        q = (np.clip(0, least, most)[:, :columns]) * (p != 0)
    power = np.where(is_shunt, 1j * np.maximum(p, q), p + 1j * q)
    connection = plans.connection.copy()
    for column, number in enumerate(candidates.unit_group[:columns]):
        if wiring := candidates.groups[number].wiring:
            connection[:, column] = feeder.connections_of(plans.bus[:, column], wiring)
    usual = candidates.hours(np.full(units, 0.5))[:columns]
    hours = _hours(usual if hours is None else hours, kind, p)
    return Plans(plans.bus, connection, power, kind, group, profile, hours)


def _hours(given: Any, kind: Ints, size: Floats) -> Floats:
    """A battery that is not built may have NaN hours, as 0 MWh over 0 MW gives."""
    try:
        hours = np.broadcast_to(np.asarray(given, float), kind.shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"hours must be numbers that broadcast to (plan, unit): {error}") from None
    is_storage = KIND_IS_STORAGE[kind] & ~(np.isnan(hours) & (size == 0))
    if (wrong := is_storage & ~((hours >= 0) & (hours < np.inf))).any():
        plan, unit = np.argwhere(wrong)[0]
        raise InputError(f"plan {plan}, unit {unit}: hours is {hours[plan, unit]}. Give 0 or more.")
    return np.where(is_storage, hours, 0)


def paired(plans: Plans, count: int, refusal: str) -> tuple[Plans, Ints]:
    """The plans, and which of `count` given entries each takes. One of either serves all."""
    if count == 1:
        return plans, np.zeros(plans.number, np.int64)
    if plans.number == 1:
        plans = plans.take(np.zeros(count, np.int64))
    if count != plans.number:
        raise InputError(refusal)
    return plans, np.arange(count)
