"""The quantities that the linear model predicts for plans."""

import math
from typing import Any

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints
from dgray._util.jit import inner, kernel
from dgray.powerflow.measure import Quantity
from dgray.surrogate.linear_model import LINEAR, QUADRATIC, LinearModel
from dgray.surrogate.quadratic_model import add_scaled


def predict(model: LinearModel, variable: Ints, mw: Floats, profile: Ints) -> tuple[Floats, Floats]:
    """Quantities (quantity, plan, step), and each plan's worst excess: negative if there is room.

    `variable` and `mw` are (plan, term), and `profile` is (term,).
    """
    quantities = np.empty((len(model.base), len(mw), len(model.output)))
    past = np.full(len(mw), -np.inf)
    profiles, group = np.unique(profile, return_inverse=True)
    widest = max(it.shape[1] for it in (model.voltage, model.current, model.stability))
    _predict(
        model,
        np.ascontiguousarray(variable),
        np.ascontiguousarray(mw),
        group,
        np.ascontiguousarray(model.output[:, profiles]),
        np.empty((len(profiles), widest + len(profile))),
        np.empty((len(profiles), widest + len(profile))),
        np.empty((len(profiles), widest + len(profile)), complex),
        quantities,
        past,
    )
    return quantities, past


@kernel(allocates=False)
def _predict(
    model: LinearModel,
    variable: Ints,
    mw: Floats,
    group: Ints,
    output: Floats,
    shift: Floats,
    lost: Floats,
    turn: Complexes,
    quantities: Floats,
    past: Floats,
) -> None:
    """Terms that follow one profile form a group. Each group's effect is found once per plan."""
    for plan in range(len(mw)):
        at, size, out = variable[plan], mw[plan], quantities[:, plan]
        for quantity in range(len(out)):
            for step in range(len(output)):
                out[quantity, step] = model.base[quantity, step]
        _add_forms(model, at, size, group, output, shift, out)

        shared = _gather(model.by_voltage, model.sites, at, size, group, shift)
        for step in range(len(output)):
            low, high = math.inf, 0.0
            for place in range(shared + len(at)):
                column = place if place < shared else shared + at[place - shared] % model.sites
                v = model.voltage[step, column] + _at_step(output, step, shift, place)
                low, high = min(low, v), max(high, v)
                past[plan] = max(
                    past[plan], model.lowest[step, column] - v, v - model.highest[step, column]
                )
            out[Quantity.VM_MIN.value, step], out[Quantity.VM_MAX.value, step] = low, high
            away = max(high - model.slack_voltage, model.slack_voltage - low)
            out[Quantity.DEPARTURE.value, step] = away / model.slack_voltage

        shared = _gather(model.by_current, model.sites, at, size, group, turn)
        for step in range(len(output)):
            most = 0.0
            for place in range(shared + len(at)):
                column = place if place < shared else shared + at[place - shared] % model.sites
                current = model.current[step, column] + _at_step(output, step, turn, place)
                loading = math.sqrt(current.real**2 + current.imag**2)
                most = max(most, loading)
                past[plan] = max(past[plan], loading / model.most_loading[step, column] - 1)
            out[Quantity.LOADING.value, step] = most

        _set_stability(model, at, size, group, output, shift, lost, out)


@inner
def _set_stability(
    model: LinearModel,
    at: Ints,
    size: Floats,
    group: Ints,
    output: Floats,
    shift: Floats,
    lost: Floats,
    out: Floats,
) -> None:
    """`shift` comes in with the effect on the voltages.

    A share of a unit's power is lost on its way to a branch: about the voltage that it raises at
    its own bus, less that at the branch.
    """
    weak, own = model.stability.shape[1] // 3, model.voltage.shape[1] - model.sites
    for row in range(len(lost)):
        for place in range(2 * weak):
            lost[row, place] = 0
    for term in range(len(at)):
        raised = shift[group[term], own + term]
        add_scaled(lost[group[term], : 2 * weak], size[term] * raised, model.by_stability[at[term]])
    _gather(model.by_stability, 0, at, size, group, shift)
    for step in range(len(output)):
        most = -math.inf
        for branch in range(weak):
            rise = _at_step(output, step, shift, 2 * weak + branch)
            along, across = model.stability[step, branch], model.stability[step, weak + branch]
            for row in range(len(lost)):
                now = output[step, row]
                along += now * (shift[row, branch] * (1 + rise / 2) - now * lost[row, branch])
                across += now * (
                    shift[row, weak + branch] * (1 + rise / 2) - now * lost[row, weak + branch]
                )
            per_squared = 1 / (model.stability[step, 2 * weak + branch] + rise)
            most = max(most, along * per_squared + (across * per_squared) ** 2)
        out[Quantity.STABILITY.value, step] = 4 * most


@inner
def _at_step(output: Floats, step: int, effect: Any, place: int) -> Any:
    total = output[step, 0] * effect[0, place]
    for group in range(1, len(effect)):
        total += output[step, group] * effect[group, place]
    return total


@inner
def _gather(slope: Any, sites: int, at: Ints, size: Floats, group: Ints, effect: Any) -> int:
    """Each group's effect on the shared columns, and then on each term's own. Counts the former."""
    shared = slope.shape[1] - sites
    for row in range(len(effect)):
        for place in range(shared + len(at)):
            effect[row, place] = 0
    for term in range(len(at)):
        source, target = slope[at[term]], effect[group[term]]
        add_scaled(target[:shared], size[term], source)
        for other in range(len(at) if sites else 0):
            target[shared + other] += size[term] * source[shared + at[other] % sites]
    return shared


@inner
def _add_forms(
    model: LinearModel,
    at: Ints,
    size: Floats,
    group: Ints,
    output: Floats,
    pairs: Floats,
    out: Floats,
) -> None:
    groups = output.shape[1]
    for form in range(len(QUADRATIC)):
        for a in range(groups):
            for b in range(groups):
                pairs[a, b] = 0
        for term in range(len(at)):
            row = model.hessian[form, at[term]]
            for other in range(len(at)):
                pairs[group[term], group[other]] += size[term] * size[other] * row[at[other]]
        for step in range(len(output)):
            for a in range(groups):
                out[QUADRATIC[form], step] += output[step, a] * _at_step(output, step, pairs, a)
            for term in range(len(at)):
                now = size[term] * output[step, group[term]]
                out[QUADRATIC[form], step] += now * model.gradient[form, step, at[term]]
                out[LINEAR[form], step] += now * model.linear[form, at[term]]
