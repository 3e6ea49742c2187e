import os

import pytest
import xarray as xr
from dgray_actors.embedded import embedded_ray

import dgray
from tests.studies import study


@pytest.fixture(scope="module")
def callers_ray():
    with embedded_ray(2):
        import ray

        yield ray


@pytest.mark.parametrize("workers", [1, 2])
def test_ray_gives_the_result_of_this_process(callers_ray, workers):
    seasonal = study(
        "ieee69",
        feeder={"load_model": "residential"},
        units={"count": 3, "technology": "wind"},
        time={},
        search={"algorithm": ["emopso", "nsga2"], "islands": 2, "population": 60},
    )
    on_ray = dgray.run(seasonal, engine="ray", workers=workers)
    xr.testing.assert_equal(on_ray, dgray.run(seasonal, engine="inline"))
    assert (on_ray.attrs["engine"], on_ray.attrs["workers"]) == ("ray", workers)
    assert on_ray.migration_admitted.sum() > 0
    assert callers_ray.is_initialized()


def test_the_callers_home_is_left_alone(callers_ray):
    assert "dgray-" not in os.environ.get("HOME", "")
