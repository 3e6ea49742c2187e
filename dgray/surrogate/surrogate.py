"""The model that `auto` consults: it predicts plans, and seeds and varies them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from dgray._util.algebra import leading_factor
from dgray._util.arrays import Bools, Floats, Ints
from dgray.assets.candidates import Candidates
from dgray.assets.plans import Plans
from dgray.metrics.assumptions import Assumptions
from dgray.metrics.custom import Custom
from dgray.metrics.money import MONEY
from dgray.metrics.outcome import Outcome
from dgray.metrics.returns import NEVER, RETURNS
from dgray.metrics.security import OF_OUTAGES
from dgray.metrics.table import Metric
from dgray.operation.operation import Operation
from dgray.powerflow.flows import Flows
from dgray.powerflow.measure import Quantity
from dgray.powerflow.short_circuit import ShortCircuitSolver
from dgray.search.infill import InfillRequest, Prediction, propose
from dgray.search.joint_encoding import JointEncoding
from dgray.surrogate.batteries import with_dispatch
from dgray.surrogate.linear_model import LinearModel, linearise
from dgray.surrogate.moves import Neighbourhoods
from dgray.surrogate.prediction import Predictor
from dgray.surrogate.sensitivity import loss_saving, sensitivities, typical_steps
from dgray.surrogate.terms import PlanTerms

_MOST_VARIABLES = 1200
_MOST_SENSITIVITIES = 4_000_000
_MOST_TERMS = 96
_FEATURES = 24
_SIZES = ("dg_capacity_mw", "dg_energy_mwh")


class _NoShortCircuit(ShortCircuitSolver):
    """The surrogate says nothing about fault currents."""

    def __init__(self) -> None:
        pass

    def largest_rise(self, plans: Plans, subtransient_pu: float) -> Floats:
        return np.zeros(plans.number)


class Surrogate(Neighbourhoods):
    def __init__(
        self,
        typical: Operation,
        assumptions: Assumptions,
        terms: PlanTerms,
        model: LinearModel,
        objectives: dict[str, Metric],
        signs: Floats,
    ) -> None:
        wants_more = any(
            it < 0 for name, it in zip(objectives, signs, strict=True) if name in _SIZES
        )
        counts_money = _counts_money(objectives)
        super().__init__(
            typical,
            terms,
            model,
            with_stability="vsi" in objectives,
            wants_more=wants_more or counts_money,
            counts_money=counts_money,
        )
        self._typical, self._linear, self._objectives = typical, model, objectives
        self._signs, self._predictor = signs, Predictor(model)
        self._assumptions = replace(assumptions, short_circuit=_NoShortCircuit())
        self.power_flows = model.hessian.shape[1] + 1
        self._features = leading_factor(model.hessian[0].astype(float), _FEATURES).astype(
            np.float32
        )
        # The best plan for money lies at kinks of prices and curtailment, which the model lacks.
        self.is_rough = counts_money and len(objectives) == 1

    def warm_up(self) -> None:
        self.predict(self.seeds(np.random.default_rng(0), 1))

    def propose(self, request: InfillRequest) -> Floats:
        return propose(self, request)

    def predict(self, genes: Floats) -> Prediction:
        terms = self._terms
        choice = terms.encoding.decode(genes)
        sizing = terms.sizing(choice)
        variable = terms.variables(sizing)
        quantities, past = self._predictor(variable, sizing.mw, terms.profile)
        if self._counts_money:
            quantities[Quantity.INTAKE_P] = self._intake(quantities, sizing.mw)
        flows = Flows(
            quantities, np.zeros((*quantities.shape[1:], self._typical.steps.state.shape[1]))
        )
        outcome = Outcome(self._typical, self._assumptions, terms.candidates.plans(*choice), flows)
        values = [
            np.zeros(len(genes))
            if isinstance(metric.compute, Custom) or name in OF_OUTAGES
            else metric.minimised(outcome, sign)
            for (name, metric), sign in zip(self._objectives.items(), self._signs, strict=True)
        ]
        reverse = self._typical.limits.by_kind.get("reverse_flow")
        if reverse and not self._typical.rules.curtails:
            past = np.maximum(past, reverse.stress(flows).max(axis=(1, 2)) - reverse.most)
        blocks = self._features_of(variable, sizing.mw)
        block = np.arange(len(blocks)).repeat([own.shape[1] for own in blocks])
        objectives = np.column_stack(values)
        objectives[np.isinf(objectives)] = NEVER
        return Prediction(objectives, past, np.hstack(blocks), block if self.is_rough else None)

    def _intake(self, quantities: Floats, mw: Floats) -> Floats:
        """By the balance of power, since the model's own intake lacks the loss's curvature."""
        terms, model = self._terms, self._linear
        candidates = terms.candidates
        supplies = terms.by_term(
            candidates.p_per_size * candidates.unit_sign, candidates.is_storage
        )
        given = np.einsum("pt,st->ps", mw * supplies, model.output[:, terms.profile])
        drawn = quantities[Quantity.LOSS_P] + quantities[Quantity.LOAD_P]
        before = model.base[Quantity.LOSS_P] + model.base[Quantity.LOAD_P]
        return model.base[Quantity.INTAKE_P] + drawn - before - given / self._typical.grid.base_mva

    def _features_of(self, variable: Ints, mw: Floats) -> list[Floats]:
        """Blocks of them: where the power goes in, and how much. A battery's count apart."""

        def located(own: Bools, count: int) -> Floats:
            by_variable = self._features[variable][..., :count]
            return np.einsum("pt,ptf->pf", (mw * own).astype(np.float32), by_variable).astype(float)

        is_storage, profile = self._terms.is_storage, self._terms.profile
        is_size = np.arange(len(is_storage)) < self._units
        blocks, amounts = [located(~is_storage, _FEATURES)], []
        if is_storage.any():
            blocks.append(located(is_storage & is_size, _FEATURES // 4))
            amounts += list(mw[:, is_storage].T)
        if self.is_rough:
            sizes = (is_size & (profile == it) for it in np.unique(profile[is_size & ~is_storage]))
            amounts += [mw[:, own].sum(axis=1) for own in sizes]
        scale = np.abs(self._features).max() / 4
        return blocks + [scale * amount[:, None] for amount in amounts]


def _counts_money(objectives: dict[str, Metric]) -> bool:
    return bool({*MONEY, *RETURNS, "emissions_t"} & set(objectives))


def build_surrogate(
    operation: Operation,
    assumptions: Assumptions,
    encoding: JointEncoding,
    candidates: Candidates,
    objectives: dict[str, Metric],
    signs: Floats,
    most_flows: int,
) -> Surrogate | None:
    """None where a model cannot help: too many units, or too small a budget to pay for it."""
    directions = 1 + any(it.runs[2] for it in encoding.groups)
    variables = min(_MOST_VARIABLES, _MOST_SENSITIVITIES // operation.grid.node_count, most_flows)
    modelled = _modelled_sites(operation, encoding, candidates, variables // directions)
    if modelled is None or encoding.units * directions > _MOST_TERMS:
        return None
    cases, profile = with_dispatch(operation, encoding, candidates)
    terms = PlanTerms(operation.grid, encoding, candidates, modelled, profile)
    found = sensitivities(operation, *terms.variable_powers())
    price, economics = None, assumptions.economics
    if economics and _counts_money(objectives):
        price = economics.prices.imports
    has_storage = bool(candidates.is_storage.any())
    cases = cases.map(lambda future: typical_steps(future, terms.profile, price, has_storage))
    typical = replace(operation, cases=cases)
    if found is None or not typical.base.converged.all():
        return None
    node, with_stability = candidates.site_node[modelled], "vsi" in objectives
    model = linearise(typical, found, node, with_stability=with_stability)
    return Surrogate(typical, assumptions, terms, model, objectives, signs)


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
