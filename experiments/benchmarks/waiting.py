"""Islands that wait for an epoch's measured time in place of computing."""

import copy
import time

from dgray.search.archipelago import Archipelago, in_process
from dgray.search.island import EpochTask, Evaluator, Island, Route
from dgray.study.prepare import Prepared


class WaitingIsland(Island):
    """It has a real island's last state, so that as much travels between processes."""

    seconds: list[float]  # for each of the epochs that are left

    def advance(self, task: EpochTask, evaluator: Evaluator) -> None:
        time.sleep(self.seconds[0])
        self.seconds, self.spent = self.seconds[1:], task.until
        self.admitted = dict.fromkeys(task.immigrants, 0)


def recorded(prepared: Prepared) -> list[WaitingIsland]:
    """Run the search in this process, and time each island's every epoch."""
    prepared.problem.warm_up()
    state = Archipelago.create(prepared.design, prepared.problem.placement.encoding)
    advance, seconds = in_process(prepared.problem), [list[float]() for _ in state.islands]

    def timed(islands: list[Island], tasks: list[EpochTask], _: list[Route]) -> list[Island]:
        advanced = []
        for island, task, own in zip(islands, tasks, seconds, strict=True):
            started = time.perf_counter()
            advanced += advance([island], [task], [])
            own.append(time.perf_counter() - started)
        return advanced

    while not state.finished:
        state = state.after_epoch(timed)
    waiting = [object.__new__(WaitingIsland) for _ in seconds]
    for it, real, own in zip(waiting, state.islands, seconds, strict=True):
        vars(it).update(vars(real), seconds=own, spent=0, batches_without_new=0)
    return waiting


def waiting_search(prepared: Prepared, samples: list[WaitingIsland]) -> Archipelago:
    """The study's islands, with the `samples` dealt out in their place."""
    state = Archipelago.create(prepared.design, prepared.problem.placement.encoding)
    for number, real in enumerate(state.islands):
        island = state.islands[number] = copy.copy(samples[number % len(samples)])
        island.budget = real.budget
        assert len(island.seconds) == prepared.design.epochs
    return state
