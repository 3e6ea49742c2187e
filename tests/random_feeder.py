"""Seeded feeders that use every kind of element that dgray models."""

import numpy as np
import pandapower as pp

from tests.pandapower_reference import network


def random_feeder(seed):
    rng = np.random.default_rng(seed)
    net = network("create_empty_network")
    net.sn_mva = float(rng.choice([1, 10, 100]))
    numbers = iter(rng.permutation(300).tolist())

    def bus(kv):
        return pp.create_bus(net, kv, index=next(numbers))

    def line(a, b, **more):
        per_km = rng.uniform([0.1, 0.1, 0], [0.5, 0.4, 300])
        return pp.create_line_from_parameters(
            net, *rng.permutation([a, b]), rng.uniform(0.2, 2), *per_km, 0.3,
            g_us_per_km=rng.uniform(0, 1), parallel=int(rng.integers(1, 3)), df=0.9, **more,
        )  # fmt: skip

    def maybe(chance=0.5):
        return rng.random() < chance

    shift = float(rng.choice([0, 30, 150, -30]))
    hv, mv = bus(110), [bus(20)]
    pp.create_ext_grid(net, hv, rng.uniform(1, 1.04), va_degree=(angle := rng.uniform(-20, 20)))
    pp.create_transformer_from_parameters(
        net, hv, mv[0], 40, 110, 21, 0.3, 12, 25, 0.1, shift_degree=shift,
        tap_side=rng.choice(["hv", "lv"]), tap_neutral=0, tap_min=-9, tap_max=9,
        tap_step_percent=1.5, tap_step_degree=rng.choice([0, 10]),
        tap_pos=int(rng.integers(-2, 3)), tap_changer_type="Ratio",
    )  # fmt: skip
    for _ in range(rng.integers(10, 30)):
        parent, child, kind = rng.choice(mv), bus(20), rng.random()
        mv.append(child)
        if kind < 0.1:
            pp.create_switch(net, parent, child, "b", z_ohm=rng.choice([0, 0.05]))
        elif kind < 0.2:
            pp.create_impedance(net, parent, child, 0.01, 0.02, 10, rtf_pu=0.011, xtf_pu=0.019)
        else:
            line(parent, child)
    for _ in range(rng.integers(0, 4)):
        a, b = rng.choice(mv, 2, replace=False)
        pp.create_switch(net, a, line(a, b, in_service=maybe(0.8)), "l", closed=maybe())
    if maybe():
        third, fourth = bus(20), bus(10)
        pp.create_transformer3w_from_parameters(
            net, hv, third, fourth, 110, 20, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.31, 0.32, 30, 0.1,
            shift_mv_degree=shift, shift_lv_degree=150, tap_side="hv", tap_neutral=0, tap_min=-5,
            tap_max=5, tap_step_percent=1.2, tap_pos=1, tap_changer_type="Ratio",
            tap_at_star_point=maybe(),
        )  # fmt: skip
        pp.create_load(net, fourth, 3, 1)
        line(third, rng.choice(mv))
    if maybe():
        pp.create_ext_grid(net, second := bus(20), 1.03, va_degree=angle - shift)
        line(second, mv[-1])
    lv = bus(0.4)
    pp.create_transformer(net, rng.choice(mv), lv, "0.63 MVA 20/0.4 kV", parallel=2)
    for at in [lv, *rng.choice(mv, len(mv))]:
        pp.create_load(
            net, at, rng.uniform(0, 0.5), rng.uniform(-0.05, 0.2),
            scaling=rng.uniform(0.5, 1.2), in_service=maybe(0.9),
        )  # fmt: skip
    if maybe(0.3):
        for column in ("z_p", "i_p", "z_q", "i_q"):
            net.load[f"const_{column}_percent"] = rng.uniform(0, 50, len(net.load))
    pp.create_sgen(net, rng.choice(mv), 0.8, 0.1, scaling=0.7, type=rng.choice(["PV", "WP", "CHP"]))
    pp.create_storage(net, rng.choice(mv), rng.uniform(-0.3, 0.3), 2, q_mvar=0.05)
    pp.create_motor(net, rng.choice(mv), 0.2, 0.85, efficiency_percent=93, loading_percent=80)
    pp.create_shunt(net, rng.choice(mv), -0.3, 0.002, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, rng.choice(mv), 0.1, 0.05, 0.08, 0.02)
    if maybe(0.3):
        pp.create_xward(net, rng.choice(mv), 0.1, 0.05, 0.08, 0.02, 3, 20, 1.02)
    for _ in range(rng.integers(0, 3) * maybe()):
        line(rng.choice(mv), end := bus(20))
        pp.create_gen(net, end, 0.6, rng.uniform(1.02, 1.04), min_q_mvar=-2, max_q_mvar=2)
    dead, cut_off = bus(20), bus(20)
    net.bus.loc[dead, "in_service"] = False
    line(rng.choice(mv), dead)
    pp.create_switch(net, cut_off, line(rng.choice(mv), cut_off), "l", closed=False)
    pp.create_loads(net, [dead, cut_off], 0.2)
    return net
