"""`dgray.evaluate` beside power-grid-model and pandapower: one thread, 1e-8 pu, same answers."""

import copy
from typing import Any

import numpy as np
import pandapower as pp

import dgray
from dgray._arrays import Floats, Ints
from dgray.cli.output import print_table
from experiments.benchmarks.pgm import Peer
from experiments.benchmarks.timing import best_seconds

PANDAPOWER_PLANS = 10


def random_plans(feeder: dgray.Feeder, plans: int, most_mw: float) -> tuple[Ints, Floats]:
    """Three units on distinct buses other than the first."""
    rng = np.random.default_rng(1)
    bus = np.array([rng.choice(feeder.buses[1:], 3, replace=False) for _ in range(plans)])
    return bus, rng.uniform(0, most_mw, bus.shape)


def _pandapower_loop(net: Any, bus: Ints, p_mw: Floats) -> Any:
    net = copy.deepcopy(net)
    units = pp.create_sgens(net, bus[0], p_mw[0])

    def loop() -> Floats:
        losses = []
        for plan in range(PANDAPOWER_PLANS):
            net.sgen.loc[units, "bus"] = bus[plan].astype(net.sgen.bus.dtype)
            net.sgen.loc[units, "p_mw"] = p_mw[plan]
            pp.runpp(net)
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

    answer, loop = ours(), _pandapower_loop(feeder._net, bus, p_mw)
    np.testing.assert_allclose(loop(), answer.loss_mw[:PANDAPOWER_PLANS], rtol=1e-5)
    variants, errors = Peer(feeder._net).variants(bus, p_mw), {}
    for name, solve in variants.items():
        loss_mw, vm_min_pu = solve()
        np.testing.assert_allclose(vm_min_pu, answer.vm_min_pu, rtol=0, atol=1e-6)
        np.testing.assert_allclose(loss_mw, answer.loss_mw, rtol=1e-5)
        errors[name] = np.abs(vm_min_pu - answer.vm_min_pu.values).max()
    seconds = best_seconds({"dgray": ours, "pandapower": loop, **variants}, rounds)
    fastest = min(variants, key=seconds.__getitem__)
    ours_us, peer_us = (1e6 * seconds[name] / plans for name in ("dgray", fastest))
    return {
        "buses": len(feeder.buses),
        "plans": plans,
        "dgray µs": round(ours_us, 3),
        "PGM µs": round(peer_us, 1),
        "x PGM": round(peer_us / ours_us, 1),
        "x pandapower": round(1e6 * seconds["pandapower"] / PANDAPOWER_PLANS / ours_us),
        "pu apart": f"{errors[fastest]:.0e}",
        "PGM's fastest": fastest,
    }


def main() -> None:
    rows = [compare(dgray.load_feeder(name), 4096, 1.5) for name in ("ieee33", "ieee69")]
    print_table(list(rows[0]), [list(row.values()) for row in rows])


if __name__ == "__main__":
    main()
