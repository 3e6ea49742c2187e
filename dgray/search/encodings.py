"""How genes stand for a choice of sites and sizes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dgray._util.arrays import Bools, Floats, Ints
from dgray._util.jit import kernel
from dgray.search.counting import arrangements, combinations, digits
from dgray.search.space import Space, scrambled

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Sizes:
    """The sizes that a unit may have, and the cap on their sum."""

    least: float
    most: float
    step: float | None = None  # sizes are its multiples
    cap: float = math.inf

    @property
    def levels(self) -> range | None:
        """The allowed multiples of the step, or None if sizes are continuous."""
        if self.step is None:
            return None
        lowest = math.ceil(self.least / self.step - _ROUNDING)
        return range(lowest, math.floor(self.most / self.step + _ROUNDING) + 1)

    @property
    def choices(self) -> int | None:
        if self.levels is not None:
            return len(self.levels)
        return 1 if self.least == self.most else None

    def decode(self, genes: Floats, present: Bools, cap: Floats | None = None) -> Floats:
        """Sizes for (plan, unit) genes. A plan over its cap is scaled back onto it."""
        most = self.cap if cap is None else cap
        if self.step is None or self.levels is None:
            floor = self.least * present
            extra = genes * (self.most - self.least) * present
            return floor + _scaled_into(extra, most * (1 - 1e-12) - floor.sum(axis=1))
        floor = float(self.levels.start) * present
        extra = np.minimum(genes * len(self.levels), len(self.levels) - 1) // 1 * present
        room = np.floor(most / self.step + _ROUNDING) - floor.sum(axis=1)
        return np.round((floor + _whole(_scaled_into(extra, room))) * self.step, 12)

    def encode(self, sizes: Floats) -> Floats:
        if self.step is None or self.levels is None:
            return ((sizes - self.least) / ((self.most - self.least) or 1)).clip(0, 1)
        level = (np.round(sizes / self.step) - self.levels.start).clip(0, len(self.levels) - 1)
        return (level + 0.5) / len(self.levels)


def _scaled_into(parts: Floats, room: Floats) -> Floats:
    total, room = parts.sum(axis=1), np.maximum(room, 0)
    return parts * np.divide(room, total, out=np.ones_like(total), where=total > room)[:, None]


def _whole(parts: Floats) -> Floats:
    """Whole numbers with the same sum in each row: the largest remainders are rounded up."""
    whole = np.floor(parts + _ROUNDING)
    short = np.round((parts - whole).sum(axis=1, keepdims=True))
    return whole + (np.argsort(np.argsort(whole - parts, kind="stable"), kind="stable") < short)


class Choice(NamedTuple):
    """Decoded genes, (plan, unit) each."""

    site: Ints
    size: Floats
    setting: Floats  # a further gene of each unit, 0.5 if the encoding has none
    built: Bools


class Encoding(Space):
    """Genes in up to three runs, each with one gene per unit: sites, sizes and settings.

    A run is left out when there is nothing to choose. So this one class gives (site, size) pairs,
    sites alone, sizes alone, and a size at every site.
    """

    def __init__(
        self,
        sites: int,
        units: int,
        sizes: Sizes,
        *,
        with_setting: bool = False,
        alike: bool = True,
    ) -> None:
        """Unless the units are `alike`, it matters which of them goes where."""
        self.sites, self.units, self.sizes, self.alike = sites, units, sizes, alike
        self.runs = (self._chooses_sites(), sizes.choices != 1, with_setting)
        super().__init__(max(1, units * sum(self.runs)))

    def _chooses_sites(self) -> bool:
        return self.units < self.sites or not self.alike

    def _split(self, genes: Floats) -> list[Floats]:
        starts = self.units * np.cumsum((0, *self.runs))
        unused = np.full((len(genes), self.units), 0.5)
        return [
            genes[:, start : start + self.units] if used else unused
            for start, used in zip(starts, self.runs, strict=False)
        ]

    def _join(self, *runs: Floats) -> Floats:
        used = [run for run, is_used in zip(runs, self.runs, strict=True) if is_used]
        return np.hstack(used or [np.zeros((len(runs[0]), 1))])

    def _place(self, genes: Floats) -> tuple[Ints, Bools]:
        """Each unit's site, and whether it is built."""
        if not self.runs[0]:
            site = np.tile(np.arange(self.sites), (len(genes), 1))
        else:
            site = np.minimum(genes * self.sites, self.sites - 1).astype(np.int64, order="C")
            _make_distinct(site, np.zeros(self.sites, np.int64))
        return site, np.ones(site.shape, bool)

    def decode(self, genes: Floats, cap: Floats | None = None) -> Choice:
        """`cap` is each plan's own, in the place of that of the sizes."""
        site_genes, size_genes, setting = self._split(genes)
        site, present = self._place(site_genes)
        return Choice(site, self.sizes.decode(size_genes, present, cap), setting, present)

    def _site_genes(self, choice: Choice) -> Floats:
        return (choice.site + 0.5) / self.sites

    def encode(self, choice: Choice) -> Floats:
        return self._join(self._site_genes(choice), self.sizes.encode(choice.size), choice.setting)

    def fingerprints(self, genes: Floats, *, layout_only: bool = False) -> NDArray[np.uint64]:
        return self.fingerprints_of(self.decode(genes), layout_only=layout_only)

    def fingerprints_of(self, choice: Choice, *, layout_only: bool) -> NDArray[np.uint64]:
        """The order of like units does not matter, nor the site of one that amounts to nothing."""
        fingerprints = scrambled(
            choice.site + self.sites * np.arange(self.units) * (not self.alike)
        )
        for part in () if layout_only else (choice.size, choice.setting):
            fingerprints = scrambled(fingerprints + np.ascontiguousarray(part).view(np.uint64))
        counts = choice.built & ((choice.size != 0) | self.runs[2])
        return (fingerprints * counts).sum(axis=1, dtype=np.uint64)

    def layouts(self) -> int:
        """The number of ways to site the units."""
        return (math.comb if self.alike else math.perm)(self.sites, self.units)

    def _layout_genes(self, numbers: Ints) -> Floats:
        ways = combinations if self.alike else arrangements
        return (ways(numbers, self.sites, self.units) + 0.5) / self.sites

    def size(self) -> int | None:
        if self.sizes.choices is None or self.runs[2]:
            return None
        return self.layouts() * self.sizes.choices**self.units

    def points(self, start: int, stop: int) -> Floats:
        return self.points_numbered(np.arange(start, stop))

    def points_numbered(self, numbers: Ints) -> Floats:
        choices = self.sizes.choices or 1
        layout, sizing = np.divmod(numbers, choices**self.units)
        size_genes = (digits(sizing, choices, self.units) + 0.5) / choices
        return self._join(self._layout_genes(layout), size_genes, size_genes)


class SwitchedEncoding(Encoding):
    """A switch and a size for every site, so the number of units is free (Ganguly's Fig. 1)."""

    def __init__(self, sites: int, sizes: Sizes, *, with_setting: bool = False) -> None:
        super().__init__(sites, sites, sizes, with_setting=with_setting)
        self.binary = sites

    def _chooses_sites(self) -> bool:
        return True

    def _place(self, genes: Floats) -> tuple[Ints, Bools]:
        """Where even the least sizes exceed the cap, the switches that are most on prevail."""
        built, least = (
            genes >= 0.5,
            self.sizes.decode(np.zeros((1, 1)), np.ones((1, 1), bool)).item(),
        )
        if least * self.sites > self.sizes.cap:
            rank = np.argsort(np.argsort(-genes, kind="stable"), kind="stable")
            built &= rank < math.floor(self.sizes.cap / least + _ROUNDING)
        return np.tile(np.arange(self.sites), (len(genes), 1)), built

    def _site_genes(self, choice: Choice) -> Floats:
        return choice.built.astype(float)

    def layouts(self) -> int:
        return 2**self.sites

    def _layout_genes(self, numbers: Ints) -> Floats:
        return digits(numbers, 2, self.sites).astype(float)


@kernel(allocates=False)
def _make_distinct(site: Ints, taken_by: Ints) -> None:
    """Move each unit whose site is taken to the nearest free one."""
    for plan in range(len(site)):
        for unit in range(site.shape[1]):
            wanted, offset = site[plan, unit], 0
            while not 0 <= wanted + offset < len(taken_by) or taken_by[wanted + offset] == plan + 1:
                offset = -offset if offset > 0 else 1 - offset
            site[plan, unit] = wanted + offset
            taken_by[wanted + offset] = plan + 1
