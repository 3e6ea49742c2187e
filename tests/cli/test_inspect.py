import json
import tomllib
from pathlib import Path

import pandapower as pp
import pytest

from tests import pandapower_reference as reference

TABLE = "from,to,R (ohm),X (ohm),P (kW),Q (kvar)\n1,2,0.5,0.25,100,60\n2,3,0.4,0.2,90,40\n"


@pytest.mark.parametrize(
    ("table", "rows", "columns", "factor", "culprit"),
    [
        ("load", slice(None), ["p_mw", "q_mvar"], 1000, "kW given as MW"),
        ("load", 16, ["p_mw"], 1000, "load at bus 18"),
        ("line", slice(None), ["r_ohm_per_km", "x_ohm_per_km"], 16.03, "ohms given as per unit"),
        ("line", slice(None), ["length_km"], 1000, "metres given as km"),
        ("line", 4, ["length_km"], 1000, "Line 4 (bus 5 to 6)"),
    ],
)
def test_a_feeder_that_does_not_solve_is_still_described(
    cli, table, rows, columns, factor, culprit
):
    net = reference.ieee33()
    net[table].loc[rows, columns] *= factor
    pp.to_json(net, "f.json")
    status, output, errors = cli("inspect", "f.json", "--json")
    facts = json.loads(output)
    assert (status, facts["buses"], facts["base"]) == (2, 33, None)
    assert culprit in facts["suspects"][0] and culprit in errors.split("likely culprit")[1]


def test_a_sound_feeder_raises_no_suspicion(cli):
    for name in ("ieee69", "ieee30"):
        assert json.loads(cli("inspect", name, "--json")[1])["suspects"] == []


def test_a_missing_base_is_asked_for_and_then_taken(cli):
    Path("f.csv").write_text(TABLE)
    status, _, errors = cli("inspect", "f.csv")
    assert status == 2 and "feeder.base_kv" in errors and "--base-kv" in errors
    for command in ("inspect", "evaluate", "margin"):
        assert cli(command, "f.csv", "--base-kv", 11)[0] == 0
    study = tomllib.loads(cli("init", "f.csv", "--base-kv", 11)[1])
    assert study["feeder"] == {"source": "f.csv", "base_kv": 11}
