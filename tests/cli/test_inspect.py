import json
import re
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


def test_the_substation_is_named_in_every_format(cli):
    Path("f.dss").write_text(
        "New Circuit.c bus1=Head basekv=11\nNew Line.a bus1=Head bus2=b\n"
        "New Load.b bus1=b kv=11 kw=90\nSet VoltageBases=[11]\nCalcVoltageBases\n"
    )
    assert json.loads(cli("inspect", "f.dss", "--json")[1])["substation"] == ["head"]
    assert re.search(r"substation +bus 1\n", cli("inspect", "ieee33")[1])


def test_stated_columns_reach_the_reader_and_the_study(cli):
    Path("f.txt").write_text("1 2 0.5 0.25 0.1 0.06\n2 3 0.4 0.2 0.09 0.04\n")
    flags = ("--base-kv", 11, "--substation", 1, "--line-columns", "from,to,R,X,MW,Mvar")
    facts = json.loads(cli("inspect", "f.txt", *flags, "--json")[1])
    assert facts["load_mw"] == pytest.approx(0.19)
    assert cli("init", "f.txt", *flags, "-o", "s.toml")[0] == cli("evaluate", "s.toml")[0] == 0


@pytest.mark.parametrize(
    ("table", "suspect"),
    [
        (TABLE.replace("0.5,", "0,").replace("0.4,", "0,"), "no loss under 0.19 MW"),
        (TABLE.replace("0.5,", "-0.5,"), "The loss is negative"),
        (TABLE.replace("100,60", "0,0").replace("90,40", "0,0"), "has no load"),
        (TABLE.replace("0.5,", "110,"), "% of the load"),
    ],
)
def test_an_unlikely_outcome_is_a_suspect(cli, table, suspect):
    Path("f.csv").write_text(table)
    facts = json.loads(cli("inspect", "f.csv", "--base-kv", 11, "--json")[1])
    assert suspect in " ".join(facts["suspects"])


def test_a_feeder_without_ratings_shows_no_loading(cli):
    assert "max_loading" not in cli("inspect", "ieee33")[1] + cli("evaluate", "ieee33")[1]
    assert "max_loading" in cli("inspect", "singh38")[1]
