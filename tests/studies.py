"""Small studies for tests."""

import dgray
from tests.opendss_reference import VILLAGE


def study(source="ieee33", **tables):
    """Two units and a short search, with `tables` laid over them."""
    defaults = {
        "feeder": {"source": source},
        "units": {"count": 2, "max_mw": 2.0},
        "search": {"evaluations": 1200},
    }
    return dgray.load_study(
        {name: defaults.get(name, {}) | tables.get(name, {}) for name in defaults | tables}
    )


GROUPS = [
    {"name": "solar", "technology": "pv", "count": 2, "max_mw": 1.5, "buses": [6, 14, 18, 33]},
    {"name": "farm", "technology": "wind", "count": 1, "buses": [24, 25, 30], "power_factor": 0.95},
    {"technology": "capacitor", "count": 1, "min_mvar": 0.3, "max_mvar": 1.2, "step_mvar": 0.3},
]


OPERATED = {
    "source": str(VILLAGE),
    "units": {"technology": "pv", "max_mw": 9.0, "volt_var": "ieee1547-b"},
    "operation": {"taps": "controlled", "curtailment": "pro-rata"},
    "limits": {"curtailed_percent": 5, "reverse_flow_mw": 3},
    "time": {"check_year": False},
    "search": {
        "objectives": ["dg_energy_mwh", "energy_loss_mwh"],
        "maximize": ["dg_energy_mwh"],
        "evaluations": 600,
        "front_size": 3,
    },
}


def grouped(source="ieee33", units=GROUPS, **tables):
    return study(source, **tables).replace({"units": units})


def solve(source="ieee33", **tables):
    return dgray.run(study(source, **tables), engine="inline")


def recommended(result):
    return result.sel(solution=int(result.compromise))


def hosting_of(source="ieee33", units=None, direction="generation", options=None, **tables):
    tables |= {"feeder": {"source": source}, "units": {"count": 1} | (units or {})}
    options = {"engine": "inline", "direction": direction} | (options or {})
    return dgray.hosting_capacity(dgray.load_study(tables), **options)
