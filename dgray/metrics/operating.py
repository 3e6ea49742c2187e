"""What the units deliver, and what the taps do."""

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError
from dgray.metrics.outcome import Outcome
from dgray.network.controls import Regulator


def dg_energy_mwh(outcome: Outcome) -> Floats:
    energy = (outcome.delivered_mw * outcome.operation.periods.hours).sum(axis=1)
    return np.where(outcome.converged, energy, np.nan)


def curtailed_percent(outcome: Outcome) -> Floats:
    """Of the available energy, all that is not delivered, for any reason."""
    available = (outcome.available_mw * outcome.operation.periods.hours).sum(axis=1)
    lost = (available - dg_energy_mwh(outcome)) / np.where(available > 0, available, 1)
    return 100 * np.where(lost < 1e-12, 0, lost)


def tap_operations(outcome: Outcome) -> Floats:
    """Taps moved from step to step in a year; in a snapshot, from the base case.

    Each season's day ends as it began.
    """
    operation, state = outcome.operation, outcome.flows.state
    if not operation.rules.devices_move:
        raise InputError('tap_operations needs moving taps. Set operation.taps = "controlled".')
    if state is None:
        return np.where(outcome.converged, 0.0, np.nan)
    periods, devices = operation.periods, operation.rules.devices
    per_tap = [isinstance(it.control, Regulator) / it.increment for it in devices]
    taps = state[:, : len(periods.hours), : len(devices)] * per_tap
    if "hour" in periods.axes:
        days = taps.reshape(len(taps), *periods.shape, -1)
        moved = np.abs(days - np.roll(days, 1, axis=2)).sum(axis=3).reshape(len(taps), -1)
        return (moved * periods.hours).sum(axis=1).round(6)
    before = taps[:, :1] if periods.axes else operation.start_state[:1, : len(devices)] * per_tap
    moved = np.diff(taps, axis=1, prepend=np.broadcast_to(before, taps[:, :1].shape))
    return np.abs(moved).sum(axis=2).sum(axis=1).round(6)
