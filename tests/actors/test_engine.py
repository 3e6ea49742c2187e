import os

import pytest
import xarray as xr
from dgray_actors.embedded import embedded_ray

import dgray
from tests.studies import study

PRICE = 100.0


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


def test_an_objective_of_ones_own_and_isc_work_on_ray(callers_ray):
    def cost(plans):
        return (
            PRICE * plans.p_mw.sum(axis=1)
            + plans.metric("energy_loss_mwh")
            + plans.vm_pu.max((1, 2))
        )

    own = study("singh38", search={"objectives": [cost, "isc"], "islands": 1})
    xr.testing.assert_equal(dgray.run(own, engine="ray"), dgray.run(own, engine="inline"))


def test_a_comparison_is_the_same_on_ray(callers_ray):
    on_ray, here = (
        dgray.compare(study(), ["demo", "pso"], 3, engine) for engine in ("ray", "inline")
    )
    xr.testing.assert_equal(on_ray, here)
