"""Where on a feeder distributed generation should go, and how big it should be.

The names in `__all__` are the public interface. Every submodule but `plots` is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dgray._compare import compare
    from dgray._errors import InputError, RunError
    from dgray._evaluate import evaluate
    from dgray._hosting import hosting_capacity
    from dgray._margin import pv_curve
    from dgray._run import run
    from dgray._sweep import sweep
    from dgray.feeder.load import load_feeder
    from dgray.feeder.model import Feeder
    from dgray.metrics.custom import SolvedPlans
    from dgray.profiles.read import load_profile
    from dgray.referee.verify import verify
    from dgray.report.page import write_report
    from dgray.results.applied import apply_plan
    from dgray.results.choice import choose
    from dgray.results.export import export
    from dgray.results.netcdf import open_result, save_result
    from dgray.results.reading import front_table
    from dgray.study.load import load_study
    from dgray.study.schema import Study

__all__ = [
    "Feeder",
    "InputError",
    "RunError",
    "SolvedPlans",
    "Study",
    "apply_plan",
    "choose",
    "compare",
    "evaluate",
    "export",
    "front_table",
    "hosting_capacity",
    "load_feeder",
    "load_profile",
    "load_study",
    "open_result",
    "pv_curve",
    "run",
    "save_result",
    "sweep",
    "verify",
    "write_report",
]

# Names load on first use, so that `dgray --help` and Ray's workers import only what they need.
_HOMES = {
    "Feeder": "feeder.model",
    "InputError": "_errors",
    "RunError": "_errors",
    "SolvedPlans": "metrics.custom",
    "Study": "study.schema",
    "apply_plan": "results.applied",
    "choose": "results.choice",
    "compare": "_compare",
    "evaluate": "_evaluate",
    "export": "results.export",
    "front_table": "results.reading",
    "hosting_capacity": "_hosting",
    "load_feeder": "feeder.load",
    "load_profile": "profiles.read",
    "load_study": "study.load",
    "open_result": "results.netcdf",
    "pv_curve": "_margin",
    "run": "_run",
    "save_result": "results.netcdf",
    "sweep": "_sweep",
    "verify": "referee.verify",
    "write_report": "report.page",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name == "plots":
        return import_module("dgray.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'dgray' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"dgray.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
