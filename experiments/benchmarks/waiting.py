"""Islands that wait for an epoch's measured time in place of computing.

Island actors import this module in their first epoch, so it imports only what they have already.
"""

import pickle
import time
from pathlib import Path

from dgray.search.island import EpochTask, Evaluator, Island


class WaitingIsland(Island):
    """It ends each epoch in a real island's state, so that as much travels between processes."""

    epochs: list[tuple[float, Path]]  # of those that are left: the seconds, and the state's file

    def advance(self, task: EpochTask, evaluator: Evaluator) -> None:
        started, (seconds, state) = time.perf_counter(), self.epochs[0]
        vars(self).update(pickle.loads(state.read_bytes()), budget=self.budget, spent=task.until)
        self.epochs, self.admitted = self.epochs[1:], dict.fromkeys(task.immigrants, 0)
        time.sleep(max(0, started + seconds - time.perf_counter()))
