import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dgray
from dgray._util.validation import all_keys
from tests.studies import study

LEAST = '[feeder]\nsource = "ieee33"\n[units]\ncount = 3\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    return dgray.load_study(tmp_path / "study.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_the_least_study_in_any_encoding(tmp_path, encoding):
    loaded = load(tmp_path, f"# Tromsø\n{LEAST}".replace("\n", "\r\n"), encoding)
    assert (loaded.units.count, loaded.limits.voltage_pu, loaded.time) == (3, [0.9, 1.05], None)
    assert loaded.search.objectives == ["loss_mw", "voltage_deviation"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("max_mv = 2", "line 5, units.max_mv: unknown key. Did you mean 'max_mw'"),
        ("seed = 2", r"line 5, units.seed: unknown key here. Move it under \[search\]"),
        ("[serach]\nseed = 1", "line 5, serach: unknown key. Did you mean 'search'"),
        ("max_mw = -1", "units.max_mw: it is -1. It must be greater than 0"),
        ("max_mw = nan", "units.max_mw: it is nan. It must be a finite number"),
        ('max_mw = "2"', "units.max_mw: it is '2'. It must be a number"),
        ("max_mw = 1\nmin_mw = 2", "line 6, units.min_mw: 2.0 is above max_mw"),
        ("max_mw = 1,5", r"(?s)line 5: not valid TOML.*decimal point"),
        ("technology = pv", r'(?s)line 5: not valid TOML.*"quotes"'),
        ('technology = "solar"', "no technology 'solar'. Choose from: constant, pv, wind"),
        ("power_factor = 1.2", "It must be less than or equal to 1 or 'free'"),
        ("buses = [3, 4, 3]", "3 is listed twice"),
        ("buses = []", "units.buses: it is empty"),
        ("[limits]\nvoltage_pu = [1.05, 0.95]", "line 6, limits.voltage_pu: .*lowest and then"),
        ("[limits]\nvoltage_pu = [95, 105]", "in per unit"),
        ("[limits]\nloading_percent = nan", "limits.loading_percent: it is nan"),
        ('[search]\nobjectives = ["loss_kw"]', "no metric 'loss_kw'. Did you mean 'loss_mw'"),
        ('[search]\nobjectives = ["vm_min_pu"]', "would seek the worst voltage"),
        ('[search]\nalgorithm = "nsga"', "no algorithm 'nsga'. Did you mean 'nsga2'"),
        ('[search]\nalgorithm = ["emopso", "nsga2"]\nislands = 1', "1 is too few"),
        ("[search]\nseed = true", "search.seed: it is True. It must be a whole number"),
        ("[search.emopso]\nc_hig = 2", "search.emopso.c_hig: unknown key. Did you mean 'c_high'"),
        (
            '[time]\nperiods = "weekly"',
            "time.periods: it is 'weekly'. It must be 'seasonal' or 'full'",
        ),
    ],
)
def test_an_error_names_the_file_line_key_and_fix(tmp_path, more, message):
    with pytest.raises(dgray.InputError, match=message) as caught:
        load(tmp_path, LEAST + more)
    assert "study.toml" in str(caught.value)


def test_every_fault_is_listed(tmp_path):
    with pytest.raises(dgray.InputError, match=r"(?s)feeder.source: it is required.*count = 3"):
        load(tmp_path, "")


def test_a_later_format_is_refused(tmp_path):
    with pytest.raises(dgray.InputError, match=r"format_version is 99.*Upgrade"):
        load(tmp_path, "format_version = 99\nnew_key = 1\n" + LEAST)


def test_a_study_survives_json():
    original = study(limits={"loading_percent": float("inf")}, time={})
    text = original.model_dump_json(exclude_none=True)
    again = dgray.load_study(json.loads(text, parse_constant=pytest.fail))
    assert again.model_dump() == original.model_dump()


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@given(st.sampled_from(list(all_keys(dgray.Study))), VALUES)
def test_any_value_is_taken_or_refused_in_words(key, value):
    with suppress(dgray.InputError):
        assert isinstance(study().replace({key: value}), dgray.Study)
