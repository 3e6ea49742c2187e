"""A battery as the surrogate sees it: a unit whose profile is a typical dispatch.

A dispatch doubles when the power and the energy both do. So near the typical plan it is
`MW * a + MWh * b`, and each of the two terms has its own profile.
"""

from dataclasses import replace

import numpy as np

from dgray._util.arrays import Floats, Ints
from dgray.assets.candidates import Candidates
from dgray.operation.operation import Operation
from dgray.search.joint_encoding import JointEncoding
from dgray.timeseries.periods import Periods

_LONGER = 1.3


def with_dispatch(
    operation: Operation, encoding: JointEncoding, candidates: Candidates
) -> tuple[Periods, Ints]:
    """The periods with those profiles added, and (2, unit) the profile of each unit's terms."""
    periods, profile = operation.periods, np.tile(candidates.unit_profile, (2, 1))
    if not candidates.is_storage.any():
        return periods, profile
    choice = encoding.decode(np.full((2, encoding.genes), 0.5))
    most = encoding.by_unit(lambda it: it.sizes.most) * np.where(candidates.is_storage, 0.25, 0.5)
    size = np.tile(np.minimum(most, abs(operation.grid.load_mva) / 2), (2, 1))
    plans = candidates.plans(*choice._replace(size=size, built=np.ones_like(choice.built)))
    plans.hours[1] *= _LONGER
    output, columns = operation.solve(plans).output_mva, list[Floats]()
    assert output is not None
    for unit in np.flatnonzero(candidates.is_storage).tolist():
        usual, longer = (
            np.nan_to_num(output[:, : operation.steps_per_year, unit].real) / size[0, unit]
        )
        is_free = np.ptp(candidates.hours_range[:, unit]) > 0
        by_mwh = (longer - usual) / np.ptp(plans.hours[:, unit]) * is_free
        profile[:, unit] = periods.scale.shape[1] + len(columns) + np.arange(2)
        columns += [usual - plans.hours[0, unit] * by_mwh, by_mwh]
    scale, critical = np.split(np.column_stack([periods.all_scale, *columns]), [len(periods.scale)])
    return replace(
        periods, scale=scale, critical_scale=critical if len(critical) else None
    ), profile
