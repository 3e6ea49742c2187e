"""A hosting capacity as a dataset."""

import json
import math

import numpy as np
import xarray as xr

from dgray._util.errors import InputError
from dgray.assets.kinds import KIND_NAMED
from dgray.hosting.capacity import find_hosting
from dgray.results.layout import layout
from dgray.results.netcdf import RESULT_FORMAT
from dgray.results.provenance import study_as_json
from dgray.results.variables import dataset
from dgray.study.formulation import feeder_of, formulate
from dgray.study.schema.study import Study, unit_groups


def hosting_result(study: Study) -> xr.Dataset:
    """The hosting capacity under a study's limits, periods, technology and power factor."""
    units, *others = unit_groups(study).values()
    kinds = {KIND_NAMED[name] for it in (units, *others) for name in it.technology}
    if others or units.power_factor == "free" or len(kinds) > 1 or kinds.pop().is_shunt:
        raise InputError(
            "a hosting capacity is for one generator's technology at a fixed power factor. Set one."
        )
    feeder = feeder_of(study)
    one_unit = {"count": 1, "technology": units.technology[0], "power_factor": units.power_factor}
    one_unit |= {
        key: getattr(units, key) for key in ("buses", "kv", "phases", "single_phase", "connection")
    }
    one_unit |= units.model_dump(include={"volt_var", "volt_watt", "mva_per_mw"})
    one_unit |= {"max_mw": max(abs(feeder.grid.load_mva), 1e-3)}
    limits = {"limits.penetration": None, "limits.existing_violations": "no-worse"}
    limits |= {"limits.metrics": None, "limits.curtailed_percent": None}
    limits |= {"operation.curtailment": "none"}
    search = {"search": {"objectives": ["loss_mw"]}}
    prepared = formulate(study.replace({"units": one_unit} | limits | search), feeder)
    problem, candidates = prepared.problem, prepared.problem.placement.candidates
    buses = np.sort(candidates.site_bus)
    if units.buses is None and not feeder.grid.is_unbalanced:
        buses = feeder.buses[np.isin(feeder.bus_node, candidates.site_node)]
    node, of_bus = np.unique(feeder.connections_of(buses, units.connection), return_inverse=True)
    q_per_p = math.tan(math.acos(units.power_factor))
    hosting = find_hosting(
        problem.simulation, problem.limits, node, candidates.unit_kind[0], q_per_p
    )
    result = dataset(
        {
            "hosting_mw": (["bus"], hosting.mw[of_bus]),
            "limit": (["bus"], np.array(hosting.limit)[of_bus]),
            "element": (["bus"], np.array(hosting.element)[of_bus]),
        },
        bus=buses,
    )
    result.attrs = {
        "kind": "hosting",
        "format_version": RESULT_FORMAT,
        "feeder": feeder.name,
        "study": study_as_json(prepared.study, feeder),
        "notes": json.dumps(prepared.notes),
        # As text, so that the dataset has one dimension and makes a plain table.
        "layout": json.dumps(
            {
                name: it.values.tolist()
                for name, it in layout(feeder).variables.items()
                if name != "branch"
            }
        ),
    }
    return result
