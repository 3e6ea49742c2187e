"""`dgray.evaluate` beside power-grid-model and pandapower: one thread, 1e-8 pu, same answers.

The peers always return every voltage. dgray is timed both with and without them.
"""

import copy
from functools import partial
from typing import Any

import numpy as np
import pandapower as pp

import dgray
from dgray._util.arrays import Floats, Ints
from dgray.cli.output import print_table
from dgray.network.feeder import model_of
from experiments.benchmarks import lightsim
from experiments.benchmarks.pgm import Peer
from experiments.benchmarks.timing import best_seconds
from experiments.feeders import matpower_case, urban_grid

PANDAPOWER_PLANS = 10


def random_plans(feeder: dgray.Feeder, plans: int, most_mw: float) -> tuple[Ints, Floats]:
    """Three units on distinct buses other than the first."""
    rng = np.random.default_rng(1)
    bus = np.array([rng.choice(feeder.buses[1:], 3, replace=False) for _ in range(plans)])
    return bus, rng.uniform(0, most_mw, bus.shape)


def _pandapower_loop(net: Any, bus: Ints, p_mw: Floats) -> Any:
    """With `recycle` it keeps its admittance matrix. A unit may then not change its bus."""
    net, sites = copy.deepcopy(net), np.unique(bus[:PANDAPOWER_PLANS])
    units = pp.create_sgens(net, sites, 0.0)
    powers = [
        np.bincount(np.searchsorted(sites, bus[n]), p_mw[n], len(sites))
        for n in range(PANDAPOWER_PLANS)
    ]
    pp.runpp(net, lightsim2grid=False)

    def loop() -> Floats:
        losses = []
        for power in powers:
            net.sgen.loc[units, "p_mw"] = power
            pp.runpp(net, recycle={"bus_pq": True, "trafo": False, "gen": False})
            losses.append(
                sum(net[f"res_{it}"].pl_mw.sum() for it in ("line", "trafo", "impedance"))
            )
        return np.array(losses)

    return loop


def compare(feeder: dgray.Feeder, plans: int, most_mw: float, rounds: int = 7) -> dict[str, Any]:
    """One row of the table. Raises if a peer's answers differ from ours."""
    bus, p_mw = random_plans(feeder, plans, most_mw)

    def ours() -> Any:
        return dgray.evaluate(feeder, bus, p_mw, metrics=["loss_mw", "vm_min_pu"])

    answer, loop = ours(), _pandapower_loop(model_of(feeder).source, bus, p_mw)
    np.testing.assert_allclose(loop(), answer.loss_mw[:PANDAPOWER_PLANS], rtol=1e-5)
    variants, errors = Peer(model_of(feeder).source).variants(bus, p_mw), {}
    for name, solve in variants.items():
        loss_mw, vm_min_pu = solve()
        np.testing.assert_allclose(vm_min_pu, answer.vm_min_pu, rtol=0, atol=1e-6)
        np.testing.assert_allclose(loss_mw, answer.loss_mw, rtol=1e-5)
        errors[name] = np.abs(vm_min_pu - answer.vm_min_pu.values).max()
    one = partial(dgray.evaluate, feeder, bus[0], p_mw[0], metrics=["loss_mw", "vm_min_pu"])
    voltages = partial(dgray.evaluate, feeder, bus, p_mw, metrics=["loss_mw", "vm_pu"])
    # Each batch follows a peer, so that neither finds the processor's caches filled by the other.
    calls = {"dgray": ours, "one": one, "pandapower": loop, "voltages": voltages}
    seconds = best_seconds(calls | variants, rounds)
    fastest = min(variants, key=seconds.__getitem__)
    ours_us, peer_us = (1e6 * seconds[name] / plans for name in ("dgray", fastest))
    return {
        "buses": len(feeder.buses),
        "plans": plans,
        "dgray µs": round(ours_us, 3),
        "a call for one, µs": round(1e6 * seconds["one"]),
        "PGM µs": round(peer_us, 1),
        "x PGM": round(peer_us / ours_us, 1),
        "x PGM, every voltage": round(seconds[fastest] / seconds["voltages"], 1),
        "x pandapower": round(1e6 * seconds["pandapower"] / PANDAPOWER_PLANS / ours_us),
        "pu apart": f"{errors[fastest]:.0e}",
        "PGM's fastest": fastest,
    }


def compare_meshed(plans: int = 4096) -> dict[str, Any]:
    """The IEEE 30-bus system, with its PV buses, beside lightsim2grid's batch solver."""
    feeder = dgray.load_feeder("ieee30")
    bus, p_mw = random_plans(feeder, plans, 30.0)

    def ours() -> Any:
        return dgray.evaluate(feeder, bus, p_mw, metrics=["loss_mw", "vm_min_pu"])

    variants = lightsim.variants(model_of(feeder).source, bus, p_mw)
    for solve in variants.values():
        np.testing.assert_allclose(solve(), ours().vm_min_pu, rtol=0, atol=1e-6)
    seconds = best_seconds({"dgray": ours, **variants}, 5)
    fastest = min(variants, key=seconds.__getitem__)
    return {
        "buses": len(feeder.buses),
        "dgray µs": round(1e6 * seconds["dgray"] / plans, 2),
        "lightsim2grid µs": round(1e6 * seconds[fastest] / plans, 1),
        "x lightsim2grid": round(seconds[fastest] / seconds["dgray"], 1),
        "its fastest": fastest,
    }


def main() -> None:
    cases = [
        ("ieee33", 4096, 1.5),
        ("ieee69", 4096, 1.5),
        (matpower_case("case533mt_hi"), 1024, 1.0),
        (matpower_case("case1197"), 512, 0.02),
        (urban_grid(), 64, 0.05),
    ]
    rows = [compare(dgray.load_feeder(case[0]), *case[1:]) for case in cases]
    print_table(list(rows[0]), [list(row.values()) for row in rows])
    meshed = compare_meshed()
    print()
    print_table(list(meshed), [list(meshed.values())])


if __name__ == "__main__":
    main()
