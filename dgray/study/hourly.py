"""Sheng's section IV-F: a search for each hour on its own, and then sites by frequency."""

from dataclasses import dataclass, replace

import numpy as np

from dgray._arrays import Floats, Ints
from dgray._errors import RunError
from dgray.profiles.periods import snapshot
from dgray.search.compromise import fuzzy_compromise
from dgray.study.design import design_search
from dgray.study.engine import Engine, search_whole
from dgray.study.observer import Observer
from dgray.study.prepare import Prepared


@dataclass(frozen=True)
class Votes:
    """Each hour's recommended plan. An hour without output or a feasible plan has 0 MW."""

    site: Ints  # (step, unit)
    p_mw: Floats  # (step, unit)
    evaluations: int


def vote(prepared: Prepared, engine: Engine, observer: Observer) -> Votes:
    problem, simulation = prepared.problem, prepared.problem.simulation
    scale, placement = simulation.periods.scale, problem.placement
    steps = np.flatnonzero(scale[:, placement.follows].any(axis=1)).tolist()
    hours = [replace(problem, simulation=simulation.over(snapshot(scale[step]))) for step in steps]
    jobs = [
        (guided, replace(design, stream=(0, step)))
        for step, (guided, design) in zip(
            steps, (design_search(prepared.study, it) for it in hours), strict=True
        )
    ]
    site = np.zeros((len(scale), len(placement.follows)), np.int64)
    p_mw, spent = np.zeros(site.shape), 0
    for number, done in engine.each(search_whole, jobs):
        if isinstance(done, Exception):
            raise RunError(f"the search for hour {steps[number]} failed: {done}") from done
        front, spent = done.front(), spent + done.spent
        if front.feasible.any():
            choice = placement.encoding.decode(front.genes[[fuzzy_compromise(front.objectives)]])
            site[steps[number]], p_mw[steps[number]] = choice.site[0], choice.size[0]
        observer.progress(spent, len(jobs) * prepared.design.evaluations)
    return Votes(site, p_mw, spent)


def chosen_in(votes: Votes, sites: int) -> Floats:
    """(step, site): 1 where the hour's plan has a unit."""
    chosen = np.zeros((len(votes.site), sites))
    step, unit = np.nonzero(votes.p_mw)
    chosen[step, votes.site[step, unit]] = 1
    return chosen


def elect(votes: Votes, sites: int, hours: Floats) -> list[int]:
    """The most frequent site, then the most frequent in the hours that chose it, and so on.

    Plain frequency would often elect two neighbours that no hour wants together.
    """
    chosen, elected = chosen_in(votes, sites), list[int]()
    for _ in range(votes.site.shape[1]):
        weight = hours * 1e3 ** (chosen[:, elected].sum(axis=1) - len(elected))
        tally = (chosen * weight[:, None]).sum(axis=0)
        tally[elected] = -1
        elected.append(int(tally.argmax()))
    return elected
