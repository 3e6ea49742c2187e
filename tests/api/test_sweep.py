import json

import numpy as np
import pytest

import dgray
from tests.opendss_reference import VILLAGE
from tests.studies import solve, study


def test_each_member_is_the_run_of_its_study():
    swept = dgray.sweep(study(), {"units.count": [1, 2], "search.seed": [3, 4]}, "inline")
    for count, seed in ((1, 4), (2, 3)):
        alone = solve(units={"count": count}, search={"seed": seed})
        member = swept.sel(units_count=count, search_seed=seed, solution=alone.solution)
        np.testing.assert_array_equal(member.objective_value, alone.objective_value)
        np.testing.assert_array_equal(member.unit_bus[:, :count], alone.unit_bus)


def test_a_failing_member_loses_no_other(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'feeder.source = "ieee33"\nunits.count = 1\nsearch.evaluations = 300'
    )
    over = f"feeder.source=ieee69,gone.json,{VILLAGE}"
    status, said, _ = cli("sweep", "s.toml", "--over", over, "--json")
    outcomes = [it["outcome"] for it in json.loads(said)["members"]]
    assert status == 1 and outcomes[::2] == ["feasible"] * 2 and "no such file" in outcomes[1]
    assert dgray.open_result("s-sweep.nc").objective_value[::2, 0].notnull().all()


@pytest.mark.parametrize("over", [{}, {"units.count": []}, {"units.cont": [1]}])
def test_bad_axes_are_refused(over):
    with pytest.raises(dgray.InputError):
        dgray.sweep(study(), over)
