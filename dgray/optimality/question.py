"""What is to be bounded, and the plans that it allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray.optimality.tree import Tree
from dgray.search.encodings import Sizes

_DIFFERENCE, _MARGIN = 1e-5, 1e-7
_MOST_ITERATIONS = 25


class Plan(NamedTuple):
    value: float  # inf if it breaks a limit
    site: Ints
    mw: Floats


@dataclass(frozen=True, eq=False)
class Question:
    """The least of `loss + tilt * capacity`, over the plans in a range of capacity."""

    tree: Tree
    site_element: Ints
    units: int  # 0 where every site may have one
    sizes: Sizes
    # For sites and (plan, unit) sizes: the true loss, and (plan, limit) the room that is left.
    evaluate: Callable[[Ints, Floats], tuple[Floats, Floats]]
    capacity_mw: tuple[float, float]
    tilt: float = 0.0

    def allowed(self, site: Ints, mw: Floats) -> Plan:
        """The plan with the nearest sizes that the study allows."""
        sizes, (least, most) = self.sizes, self.capacity_mw
        if not len(site):
            site, mw = np.zeros(1, np.int64), np.zeros(1)
        else:
            mw = mw * max(1, least * (1 + 1e-11) / (mw.sum() or math.inf))
            mw = sizes.decode(sizes.encode(mw[None]), np.ones((1, len(mw)), bool), np.array(most))[
                0
            ]
        loss, room = self.evaluate(site, mw[None])
        holds = (room >= -1e-12).all() and least - 1e-9 <= mw.sum() <= most + 1e-9
        return Plan(float(loss[0] + self.tilt * mw.sum()) if holds else math.inf, site, mw)

    def within_limits(self, plan: Plan) -> Plan:
        """The best sizes at the plan's sites that hold the limits, by sequential programming."""
        from scipy.optimize import minimize

        sizes, (least, most), count = self.sizes, self.capacity_mw, len(plan.mw)
        nudges = np.vstack([np.zeros(count), _DIFFERENCE * np.eye(count)])

        @cache
        def measured(share: tuple[float, ...]) -> tuple[Floats, Floats]:
            """The value and then the rooms; and their slopes."""
            mw = (share + nudges) * sizes.most
            loss, room = self.evaluate(plan.site, mw)
            total = mw.sum(axis=1)
            value = (loss + self.tilt * total) / scale
            rooms = np.column_stack([room, total - least, most - total])
            table = np.nan_to_num(np.column_stack([value, rooms.clip(-9, 9)]), nan=-9)
            return table[0], (table[1:] - table[0]).T / _DIFFERENCE

        scale = self.evaluate(plan.site, plan.mw[None])[0][0]
        if not scale > 0:
            return plan
        found = minimize(
            lambda it: (measured(tuple(it))[0][0], measured(tuple(it))[1][0].copy()),
            plan.mw / sizes.most,
            jac=True,
            method="SLSQP",
            bounds=[(sizes.least / sizes.most, 1)] * count,
            constraints={
                "type": "ineq",
                "fun": lambda it: measured(tuple(it))[0][1:] - _MARGIN,
                "jac": lambda it: measured(tuple(it))[1][1:].copy(),
            },
            options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-8},
        )
        return self.allowed(plan.site, np.nan_to_num(found.x) * sizes.most)
