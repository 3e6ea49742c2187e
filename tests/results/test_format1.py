"""Files as format version 1 wrote them. They are never written again."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import dgray

FOLDER = Path(__file__).parent / "format1"


@pytest.mark.parametrize("name", ["result.nc", "opendss_seasonal.nc"])
def test_a_result_opens_whole_and_can_be_used(name, tmp_path):
    result = dgray.open_result(FOLDER / name)
    for key, stored in xr.load_dataset(FOLDER / name).items():
        xr.testing.assert_identical(result[key], stored)
    assert dgray.verify(result).passed
    assert dgray.choose(result) == dgray.front_table(result).recommended.idxmax()
    dgray.write_report(result, tmp_path / "report.html")


def test_a_checkpoint_resumes(tmp_path):
    shutil.copy(FOLDER / "result.nc.checkpoint", tmp_path)
    study = dgray.load_study(FOLDER / "study.toml")
    result = dgray.run(study, "inline", output=tmp_path / "result.nc", resume=True)
    assert 0 < result.attrs["resumed_at"] < result.attrs["evaluations"] <= 800
    assert dgray.verify(result).passed
