"""A proof in rounds. Each starts afresh, and rules out all plans below a higher threshold."""

import math
from dataclasses import dataclass, field

from dgray.optimality.branching import Node, State, whole
from dgray.optimality.question import Plan, Question

# The gaps that the rounds aim at: just under 50%, 20%, 10%, 5% and so on.
_GAPS = [0.98 * first / 10**power for power in range(1, 9) for first in (5, 2, 1)]
# Taken off the bound, for floating point and the power flow's tolerance.
ROUNDING = 1e-6


@dataclass
class Proof:
    question: Question
    ceiling: float
    wanted: float  # the gap at which to stop, as a share of the loss
    best: Plan | None = None  # of the plans that the proof has met
    nodes: list[Node] = field(default_factory=list)  # left in this round
    gap: float = math.inf  # of this round
    proved: float = -math.inf  # in the rounds before
    seconds: float = 0.0  # spent on it

    @property
    def _loss(self) -> float:
        return max(self.ceiling - max(self._tilted), 1e-12)

    @property
    def _tilted(self) -> list[float]:
        return [self.question.tilt * it for it in self.question.capacity_mw]

    @property
    def bound(self) -> float:
        """Valid at any moment."""
        now = min([self.ceiling - self.gap, *(it.bound for it in self.nodes)])
        return max(self.proved, now, min(self._tilted))

    @property
    def safe_bound(self) -> float:
        return self.bound - ROUNDING * self._loss

    @property
    def share_left(self) -> float:
        return (self.ceiling - self.bound) / self._loss

    @property
    def is_done(self) -> bool:
        return self.share_left <= max(self.wanted, 2 * ROUNDING) or self.gap <= 0

    def take(self, count: int) -> list[State]:
        """The open nodes, dealt into so many parts at most."""
        if not self.nodes:
            share = next(it for it in _GAPS if it < 0.9 * self.share_left)
            gap, self.proved = max(share, 0.98 * self.wanted) * self._loss, self.bound
            self.nodes, self.gap = [whole(self.question)], gap
        parts = (self.nodes[number::count] for number in range(count))
        return [State(it, self.ceiling, self.best) for it in parts if it]

    def resume(self, parts: list[State]) -> None:
        """With what has become of all the parts."""
        plans = [it.best for it in parts if it.best]
        self.ceiling = min(it.ceiling for it in parts)
        self.best = min(plans, key=lambda it: it.value, default=None)
        self.nodes = [node for it in parts for node in it.nodes]
