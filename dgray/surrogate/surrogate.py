"""The model that `auto` consults: it predicts plans, and seeds and varies them."""

from itertools import pairwise

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray.assets.candidates import Candidates
from dgray.assets.plans import Plans
from dgray.metrics.custom import Custom
from dgray.metrics.limits import Limits
from dgray.metrics.outcome import Outcome, Simulation
from dgray.metrics.table import Metric
from dgray.operation.operation import Operation
from dgray.powerflow.flows import Flows
from dgray.powerflow.measure import Quantity
from dgray.search.infill import Prediction
from dgray.search.joint_encoding import JointEncoding
from dgray.surrogate.linear_model import LinearModel, linearise
from dgray.surrogate.moves import Neighbourhoods
from dgray.surrogate.prediction import predict
from dgray.surrogate.sensitivity import loss_saving, sensitivities, typical_periods
from dgray.surrogate.terms import PlanTerms

_MOST_VARIABLES = 1200
_MOST_SENSITIVITIES = 4_000_000
_MOST_TERMS = 96
_FEATURES = 24
_SIZES = ("dg_capacity_mw", "dg_energy_mwh")


class _NoShortCircuit:
    """The surrogate says nothing about fault currents."""

    def largest_rise(self, plans: Plans, subtransient_pu: float) -> Floats:
        return np.zeros(plans.number)


class Surrogate(Neighbourhoods):
    def __init__(
        self,
        typical: Simulation,
        terms: PlanTerms,
        model: LinearModel,
        objectives: dict[str, Metric],
        signs: Floats,
    ) -> None:
        wants_more = any(
            it < 0 for name, it in zip(objectives, signs, strict=True) if name in _SIZES
        )
        super().__init__(
            typical.operation,
            terms,
            model,
            with_stability="vsi" in objectives,
            wants_more=wants_more,
        )
        self._typical, self._linear, self._objectives = typical, model, objectives
        self._signs = signs
        vars(typical)["short_circuit"] = _NoShortCircuit()
        self.power_flows = model.hessian.shape[1] + 1
        values, vectors = np.linalg.eigh(model.hessian[0].astype(float))
        self._features = (vectors * np.sqrt(np.abs(values)))[:, -_FEATURES:].astype(np.float32)

    def predict(self, genes: Floats) -> Prediction:
        terms = self._terms
        choice = terms.encoding.decode(genes)
        sizing = terms.sizing(choice)
        variable = terms.variables(sizing)
        quantities, past = predict(self._linear, variable, sizing.mw, terms.profile)
        outcome = Outcome(self._typical, terms.candidates.plans(*choice), Flows(quantities))
        values = [
            np.zeros(len(genes)) if isinstance(it.compute, Custom) else it.compute(outcome)
            for it in self._objectives.values()
        ]
        rules = self._typical.operation.rules
        if rules.limits.reverse_flow_pu < np.inf and rules.curtailment == "none":
            reverse = -quantities[Quantity.INTAKE_P].min(axis=1)
            past = np.maximum(past, reverse - rules.limits.reverse_flow_pu)
        features = np.einsum("pt,ptf->pf", sizing.mw.astype(np.float32), self._features[variable])
        return Prediction(np.column_stack(values) * self._signs, past, features.astype(float))


def build_surrogate(
    simulation: Simulation,
    encoding: JointEncoding,
    candidates: Candidates,
    objectives: dict[str, Metric],
    signs: Floats,
    limits: Limits,
    most_flows: int,
) -> Surrogate | None:
    """None where a model cannot help: too many units, or too small a budget to pay for it."""
    operation = simulation.operation
    directions = 1 + any(it.runs[2] for it in encoding.groups)
    variables = min(_MOST_VARIABLES, _MOST_SENSITIVITIES // operation.grid.node_count, most_flows)
    modelled = _modelled_sites(operation, encoding, candidates, variables // directions)
    if modelled is None or encoding.units * directions > _MOST_TERMS:
        return None
    terms = PlanTerms(operation.grid, encoding, candidates, modelled)
    found = sensitivities(operation, *terms.variable_powers())
    typical = simulation.over(typical_periods(operation.periods, candidates.unit_profile))
    if found is None or not typical.base.converged.all():
        return None
    node, with_stability = candidates.site_node[modelled], "vsi" in objectives
    model = linearise(typical.operation, found, node, limits.band, with_stability=with_stability)
    return Surrogate(typical, terms, model, objectives, signs)


def _modelled_sites(
    operation: Operation, encoding: JointEncoding, candidates: Candidates, room: int
) -> Ints | None:
    """All sites if there is room. Else the most promising, and some spread along the feeder."""
    if room >= encoding.sites:
        return np.arange(encoding.sites)
    ranges, chosen = list(pairwise(encoding.first_site.tolist())), list[Ints]()
    for number in np.argsort([it.sites for it in encoding.groups], kind="stable"):
        group, (first, end) = encoding.groups[number], ranges[number]
        count = min(group.sites, room // (len(ranges) - len(chosen)))
        if count < min(group.sites, group.units + 1):
            return None
        merit = loss_saving(operation, candidates.site_node[first:end], group.sizes.most)
        merit[np.linspace(0, group.sites - 1, count // 3).astype(int)] = np.inf
        chosen.append(first + np.argsort(-merit, kind="stable")[:count])
        room -= count
    return np.sort(np.concatenate(chosen))
