"""The largest differences from a reference solver, and the verdict on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from dgray.results.variables import dataset


@dataclass
class Finding:
    """The difference of one quantity that is largest beside what is allowed."""

    difference: float
    allowed: float
    where: str

    @property
    def share(self) -> float:
        return self.difference / self.allowed


class Findings(dict[str, Finding]):
    """By quantity."""

    def add(self, quantity: str, difference: Any, allowed: Any, where: str) -> None:
        apart = np.append(np.nan_to_num(difference, nan=np.inf, posinf=np.inf), 0)
        allowed = np.resize(allowed, len(apart))
        worst = (apart / allowed).argmax()
        finding = Finding(float(apart[worst]), float(allowed[worst]), where)
        if quantity not in self or finding.share > self[quantity].share:
            self[quantity] = finding

    @property
    def passed(self) -> bool:
        return all(it.share <= 1 for it in self.values())

    def verdict(self, reference: str, cases: int) -> xr.Dataset:
        return dataset(
            {
                "passed": ([], self.passed),
                "difference": (["quantity"], [it.difference for it in self.values()]),
                "allowed": (["quantity"], [it.allowed for it in self.values()]),
                "place": (["quantity"], [it.where for it in self.values()]),
            },
            quantity=list(self),
        ).assign_attrs(referee=reference, cases=cases)
