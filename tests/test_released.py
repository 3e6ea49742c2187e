"""Programs written against a released version keep working."""

import inspect
import json
import tomllib
from operator import attrgetter
from pathlib import Path

import pytest
import typer

import dgray
from dgray._util.validation import all_keys
from dgray.cli import app
from tests.studies import solve, study

RELEASED = tomllib.loads(Path(__file__).with_name("released.toml").read_text())


@pytest.mark.parametrize(("name", "arguments"), RELEASED["functions"].items())
def test_a_function_takes_its_arguments_with_their_defaults(name, arguments):
    released = inspect.signature(eval(f"lambda {arguments[1:-1]}: None")).parameters
    now = inspect.signature(attrgetter(name)(dgray)).parameters
    for place, (key, then) in enumerate(released.items()):
        assert now[key].default == then.default
        assert then.kind == then.KEYWORD_ONLY or (list(now)[place], now[key].kind) == (
            key,
            then.kind,
        )
    assert all(it.default is not it.empty for key, it in now.items() if key not in released)


def test_the_names_flags_and_keys_are_there():
    functions = [it for it in RELEASED["functions"] if "." not in it]
    assert {*RELEASED["classes"], *functions} <= set(dgray.__all__)
    commands = typer.main.get_command(app).commands
    for name, flags in RELEASED["commands"].items():
        assert set(flags) <= {flag for it in commands[name].params for flag in it.opts}
    keys = {f"{table}.{key}".lstrip(".") for table, own in RELEASED["keys"].items() for key in own}
    assert keys <= set(all_keys(dgray.Study))


def test_objects_keep_their_attributes_and_values():
    feeder = dgray.load_feeder("ieee33")
    assert (feeder.name, feeder.buses[-1], feeder.notes) == ("ieee33", 33, ())
    assert isinstance(feeder, dgray.Feeder)
    checked = study(limits={"existing_violations": "mend"})
    assert (checked.units.count, checked.limits.existing_violations) == (2, "mend")
    assert issubclass(dgray.InputError, ValueError) and issubclass(dgray.RunError, RuntimeError)


def test_a_result_has_the_variables_and_attributes_of_a_released_one():
    then = dgray.open_result(Path(__file__).parent / "results/format1/result.nc")
    now = solve()
    assert {name: now[name].dims for name in then.variables} == {
        name: it.dims for name, it in then.variables.items()
    }
    assert then.attrs.keys() <= now.attrs.keys()
    assert json.loads(now.attrs["verification"])["referee"] == "pandapower"
