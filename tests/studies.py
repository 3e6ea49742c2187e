"""Small studies for tests."""

import dgray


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


def solve(source="ieee33", **tables):
    return dgray.run(study(source, **tables), engine="inline")


def recommended(result):
    return result.sel(solution=int(result.compromise))
