import numpy as np
import pytest

from dgray.search.algorithms import ALGORITHMS
from dgray.search.archipelago import Archipelago, Design, IslandDesign, in_process, shares
from dgray.search.space import Space
from experiments.zdt import Plain
from tests.search.problems import zdt1


def found(names, evaluations, genes=10, **design):
    islands = [
        IslandDesign(name, ALGORITHMS[name].settings_type(population=40), budget)
        for name, budget in zip(names, shares(evaluations, len(names)), strict=True)
    ]
    return Archipelago.create(Design(islands, **({"seed": 1} | design)), Space(genes))


def finish(archipelago, evaluate=zdt1):
    while not archipelago.finished:
        archipelago = archipelago.after_epoch(in_process(Plain(evaluate)))
    return archipelago


def rows(population):
    return {genes.tobytes() for genes in population.genes}


@pytest.mark.parametrize("topology", ["ring", "none"])
def test_migrants_arrive_in_another_islands_archive(topology):
    archipelago = found(["emopso", "nsga2"], 4000, topology=topology)
    archipelago = archipelago.after_epoch(in_process(Plain(zdt1)))
    sent = [rows(island.emigrants) for island in archipelago.islands]
    assert sent[0] and not sent[0] & rows(archipelago.islands[1].archive)

    def nothing_new(genes):
        return np.full((len(genes), 2), np.inf), np.full(len(genes), np.inf)

    archipelago = archipelago.after_epoch(in_process(Plain(nothing_new)))
    arrived = [sent[1 - n] & rows(it.archive) for n, it in enumerate(archipelago.islands)]
    assert any(arrived) == (topology == "ring")
    logged = {crossing.destination: crossing.admitted for crossing in archipelago.migrations}
    for number, island in enumerate(archipelago.islands):
        assert logged.get(number, 0) == len(arrived[number])
        assert arrived[number] <= rows(island.algorithm.population)


def test_slow_mail_takes_an_epoch_so_that_the_next_orders_are_known():
    archipelago, calls = found(["emopso", "nsga2"], 2000, epochs=5, delayed_migration=True), []

    def advance(islands, tasks, following):
        calls.append((islands, tasks, following))
        return in_process(Plain(zdt1))(islands, tasks, following)

    def gist(tasks):
        return [(it.until, {n: rows(party) for n, party in it.immigrants.items()}) for it in tasks]

    while not archipelago.finished:
        archipelago = archipelago.after_epoch(advance)
    islands, tasks, following = zip(*calls, strict=True)
    foreseen = [
        [route.task([it.departure for it in before]) for route in routes]
        for before, routes in zip(islands, following, strict=True)
    ]
    assert list(map(gist, foreseen)) == [*map(gist, tasks[1:]), []]
    assert rows(tasks[2][1].immigrants[0]) == rows(islands[1][0].emigrants)
    assert {it.epoch for it in archipelago.migrations} == {2, 3, 4} and archipelago.spent == 2000


@pytest.mark.parametrize(
    ("topology", "links"),
    [
        ("ring", {(0, 1), (1, 2), (2, 0)}),
        ("full", {(0, 1), (1, 2), (2, 0), (1, 0), (2, 1), (0, 2)}),
    ],
)
def test_topologies(topology, links):
    migrations = finish(found(["nsga2"] * 3, 1200, topology=topology)).migrations
    assert {(it.origin, it.destination) for it in migrations} == links


@pytest.mark.parametrize("evaluations", [3, 101, 1234])
def test_the_budget_is_spent_exactly(evaluations):
    counted = []

    def counting(genes):
        counted.append(len(genes))
        return zdt1(genes)

    finish(found(["emopso", "nsga2", "nsga2"], evaluations), counting)
    assert sum(counted) == evaluations


def test_the_seed_alone_decides_the_front():
    fronts = [finish(found(["emopso", "nsga2"], 1000, seed=seed)).front() for seed in (1, 1, 2)]
    assert rows(fronts[0]) == rows(fronts[1]) != rows(fronts[2])


@pytest.mark.parametrize("name", [name for name in ALGORITHMS if name != "exhaustive"])
def test_a_small_feasible_region_is_found_among_unscored_points(name):
    def constrained(genes):
        objectives = zdt1(genes)[0]
        violation = np.maximum(abs(genes[:, 1:] - 0.3) - 0.1, 0).sum(axis=1)
        objectives[genes[:, 1] > 0.6] = violation[genes[:, 1] > 0.6] = np.inf
        return objectives, violation

    front = finish(found([name], 6000, genes=5), constrained).front()
    assert front.feasible.all() and (abs(front.genes[:, 1:] - 0.3) <= 0.1).all()
