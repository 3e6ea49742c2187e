"""Profiles that a feeder brings with it: SimBench's, and OpenDSS's load shapes."""

import numpy as np

from dgray._util.arrays import Floats
from dgray._util.errors import InputError, listing
from dgray.io.opendss.shapes import Shape, over_year, yearly_shapes
from dgray.network.grid import Profile
from dgray.network.model import FeederModel
from dgray.study.year_draft import YearDraft
from dgray.timeseries.periods import PROFILES
from dgray.timeseries.simbench import simbench_year


def assign_simbench(
    draft: YearDraft, own: dict[str, dict[str, Floats]], replaced: set[str]
) -> None:
    """Elements follow the profile that they name, unless the study gives one of its own."""
    demands, used = draft.demands, 0
    free = ~np.isin(demands.profile, [Profile[key.upper()] for key in replaced & set(PROFILES)])
    for name in np.unique(demands.own_profile[free & (demands.own_profile != "")]).tolist():
        for is_load, kind in ((True, "load"), (False, "generation")):
            terms = free & (demands.own_profile == name) & (demands.is_load == is_load)
            wanted = (f"{name}_pload", f"{name}_qload") if is_load else (name, name)
            if not terms.any():
                continue
            if not set(wanted) <= own[kind].keys():
                raise InputError(
                    f"{listing(np.unique(demands.element[terms]))} names the profile {name!r}, "
                    "which the feeder lacks. Add it, or set this key to false."
                )
            for profile, column in zip((draft.p_profile, draft.q_profile), wanted, strict=True):
                values = simbench_year(own[kind][column], draft.steps_per_hour)
                profile[terms] = draft.number(f"feeder.{column}", values)
            used += 1
    if used:
        draft.notes.append(f"Loads and generators follow {used} of the feeder's own profiles.")


def load_shapes(feeder: FeederModel) -> list[Shape]:
    shapes = yearly_shapes(feeder.source) if feeder.grid.is_unbalanced else []
    if not shapes:
        raise InputError(f"no load of {feeder.name} has a yearly or daily shape. Remove this key.")
    return shapes


def assign_shapes(draft: YearDraft, shapes: list[Shape]) -> None:
    for shape in shapes:
        terms, name = np.isin(draft.demands.element, shape.loads), f"feeder.{shape.name}"
        draft.assign(terms, name, over_year(shape.p, shape.minutes, draft.steps_per_hour))
        if not np.array_equal(shape.p, shape.q):
            by_q = over_year(shape.q, shape.minutes, draft.steps_per_hour)
            draft.q_profile[terms] = draft.number(f"{name}.q", by_q)
    count = sum(len(it.loads) for it in shapes)
    draft.notes.append(f"{count:,} loads follow the model's own load shapes.")
