"""The quantities that the linear model predicts for plans. Each lane holds a step."""

import math
from typing import Any, NamedTuple

import numpy as np

from dgray._util.arrays import Complexes, Floats, Ints
from dgray._util.jit import inner, kernel
from dgray.powerflow.measure import Quantity
from dgray.powerflow.simd import LANES, Real, abs2, every, fma, get, larger, put, smaller, sqrt
from dgray.surrogate.linear_model import LINEAR, QUADRATIC, LinearModel
from dgray.surrogate.quadratic_model import add_scaled


class _ByStep(NamedTuple):
    """A block of the model's steps, as (column, lane). The last step fills the block."""

    output: Floats
    base: Floats
    gradient: Floats  # columns are (form, variable)
    voltage: Floats
    lowest: Floats
    highest: Floats
    current: Floats  # complex lanes
    per_most_loading2: Floats
    stability: Floats


class _Effects(NamedTuple):
    """(group, place). Terms that follow one profile form a group, whose effect is found once."""

    shift: Floats
    lost: Floats
    turn: Complexes


class Predictor:
    def __init__(self, model: LinearModel) -> None:
        self._model, count = model, len(model.output)
        by_step = (
            model.output,
            model.base.T,
            np.hstack(list(model.gradient)),
            model.voltage,
            model.lowest,
            model.highest,
            np.stack([model.current.real, model.current.imag], axis=-1),
            model.most_loading**-2,
            model.stability,
        )
        steps = np.minimum(np.arange(-(-count // LANES) * LANES), count - 1).reshape(-1, LANES)
        self._blocks = [
            _ByStep._make(np.moveaxis(it[own], 0, -1).astype(float, order="C") for it in by_step)
            for own in steps
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return Predictor, (self._model,)

    def __call__(self, variable: Ints, mw: Floats, profile: Ints) -> tuple[Floats, Floats]:
        """Quantities (quantity, plan, step), and each plan's worst excess: negative with room.

        `variable` and `mw` are (plan, term), and `profile` is (term,).
        """
        quantities, past = self._predict(variable, mw, profile, len(Quantity))
        by_step = np.concatenate(quantities.transpose(0, 2, 1, 3), axis=2)
        return np.ascontiguousarray(by_step[..., : len(self._model.output)]), past

    def excess(self, variable: Ints, mw: Floats, profile: Ints) -> Floats:
        return self._predict(variable, mw, profile, 0)[1]

    def _predict(
        self, variable: Ints, mw: Floats, profile: Ints, wanted: int
    ) -> tuple[Floats, Floats]:
        model, (profiles, group) = self._model, np.unique(profile, return_inverse=True)
        quantities = np.empty((len(self._blocks), len(mw), wanted, LANES))
        past = np.full((len(mw), LANES), -np.inf)
        widest = max(it.shape[1] for it in (model.voltage, model.current, model.stability))
        shape = len(profiles), widest + len(profile)
        effects = _Effects(np.empty(shape), np.empty(shape), np.empty(shape, complex))
        variable, mw = np.ascontiguousarray(variable), np.ascontiguousarray(mw)
        for block, out in zip(self._blocks, quantities, strict=True):
            block = block._replace(output=block.output[profiles])
            _predict(model, block, variable, mw, group, effects, out, past)
        return quantities, past.max(axis=1)


@kernel(allocates=False)
def _predict(
    model: LinearModel,
    steps: _ByStep,
    variable: Ints,
    mw: Floats,
    group: Ints,
    effects: _Effects,
    quantities: Floats,
    past: Floats,
) -> None:
    for plan in range(len(mw)):
        at, size, out, worst = variable[plan], mw[plan], quantities[plan], get(past, plan)
        low, high, most, over = every(math.inf), every(0.0), every(0.0), every(0.0)
        shared = _gather(model.by_voltage, model.sites, at, size, group, effects.shift)
        for place in range(shared + len(at)):
            column = place if place < shared else shared + at[place - shared] % model.sites
            v = _moved(get(steps.voltage, column), steps.output, effects.shift, place)
            low, high = smaller(low, v), larger(high, v)
            outside = larger(get(steps.lowest, column) - v, v - get(steps.highest, column))
            worst = larger(worst, outside)
        shared = _gather(model.by_current, model.sites, at, size, group, effects.turn)
        for place in range(shared + len(at)):
            column = place if place < shared else shared + at[place - shared] % model.sites
            squared = abs2(_moved(get(steps.current, column), steps.output, effects.turn, place))
            most = larger(most, squared)
            over = larger(over, squared * get(steps.per_most_loading2, column))
        put(past, plan, larger(worst, sqrt(over) - 1.0))
        if len(out):
            for quantity in range(len(out)):
                put(out, quantity, get(steps.base, quantity))
            away = larger(high - model.slack_voltage, model.slack_voltage - low)
            put(out, Quantity.VM_MIN.value, low)
            put(out, Quantity.VM_MAX.value, high)
            put(out, Quantity.DEPARTURE.value, away / model.slack_voltage)
            put(out, Quantity.LOADING.value, sqrt(most))
            put(out, Quantity.STABILITY.value, _stability(model, steps, at, size, group, effects))
            _add_forms(model, steps, at, size, group, effects.shift, out)


@inner
def _stability(
    model: LinearModel, steps: _ByStep, at: Ints, size: Floats, group: Ints, effects: _Effects
) -> Real:
    """`effects.shift` comes in with the effect on the voltages.

    A share of a unit's power is lost on its way to a branch: about the voltage that it raises at
    its own bus, less that at the branch.
    """
    weak, own = model.stability.shape[1] // 3, model.voltage.shape[1] - model.sites
    shift, lost, most = effects.shift, effects.lost, every(-math.inf)
    for row in range(len(lost)):
        for place in range(2 * weak):
            lost[row, place] = 0
    for term in range(len(at)):
        raised = shift[group[term], own + term]
        add_scaled(lost[group[term], : 2 * weak], size[term] * raised, model.by_stability[at[term]])
    _gather(model.by_stability, 0, at, size, group, shift)
    for branch in range(weak):
        rise = _moved(every(0.0), steps.output, shift, 2 * weak + branch)
        along, across = get(steps.stability, branch), get(steps.stability, weak + branch)
        gain, other = fma(rise, 0.5, 1.0), weak + branch
        for row in range(len(lost)):
            now = get(steps.output, row)
            along = fma(now, shift[row, branch] * gain - now * lost[row, branch], along)
            across = fma(now, shift[row, other] * gain - now * lost[row, other], across)
        per_squared = 1.0 / (get(steps.stability, 2 * weak + branch) + rise)
        most = larger(most, fma(across * across, per_squared, along) * per_squared)
    return 4.0 * most


@inner
def _moved(value: Any, output: Floats, effect: Any, place: int) -> Any:
    for group in range(len(effect)):
        value = fma(get(output, group), effect[group, place], value)
    return value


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
    steps: _ByStep,
    at: Ints,
    size: Floats,
    group: Ints,
    pairs: Floats,
    out: Floats,
) -> None:
    output, groups = steps.output, len(steps.output)
    for form in range(len(QUADRATIC)):
        for a in range(groups):
            for b in range(groups):
                pairs[a, b] = 0
        for term in range(len(at)):
            row = model.hessian[form, at[term]]
            for other in range(len(at)):
                pairs[group[term], group[other]] += size[term] * size[other] * row[at[other]]
        quadratic, linear = get(out, QUADRATIC[form]), get(out, LINEAR[form])
        for a in range(groups):
            quadratic = fma(get(output, a), _moved(every(0.0), output, pairs, a), quadratic)
        for term in range(len(at)):
            now = size[term] * get(output, group[term])
            gradient = get(steps.gradient, form * model.hessian.shape[1] + at[term])
            quadratic = fma(now, gradient, quadratic)
            linear = fma(now, model.linear[form, at[term]], linear)
        put(out, QUADRATIC[form], quadratic)
        put(out, LINEAR[form], linear)
