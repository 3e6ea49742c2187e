"""MATPOWER's power flow on its raw matrices. Nothing here uses dgray or pandapower."""

import re

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def _cell(text):
    top, _, bottom = text.partition("/")
    return float(top) / (3**0.5 if bottom == "sqrt(3)" else float(bottom or 1))


def raw_case(path):
    """The matrices of one of MATPOWER's own files, whose few closing statements are known."""
    text = re.sub("%.*", "", path.read_text(errors="replace"))
    case = {"baseMVA": _cell(re.search(r"mpc.baseMVA = (.*);", text)[1])}
    for name in ("bus", "gen", "branch"):
        rows = re.search(rf"mpc\.{name} = \[(.*?)\]", text, re.DOTALL)[1].replace(";", "\n")
        case[name] = np.array([[*map(_cell, r.split())] for r in rows.split("\n") if r.strip()])
    bus = case["bus"]
    if "(Vbase^2 / Sbase)" in text:
        case["branch"][:, 2:4] /= bus[0, 9] ** 2 / case["baseMVA"]
    if "[PD, QD]) / 1e3" in text:
        bus[:, 2:4] /= 1000
    if "pf = 0.85" in text:
        bus[:, 2:4] = bus[:, 2:3] * [0.85, (1 - 0.85**2) ** 0.5]
    return case


def solve(case):
    """Voltage magnitudes by bus number, the loss in MVA, and each branch's current in pu."""
    base, bus, gen, branch = (case[name] for name in ("baseMVA", "bus", "gen", "branch"))
    bus = bus[np.argsort(bus[:, 0])]
    gen, branch, count = gen[gen[:, 7] > 0], branch[branch[:, 10] > 0], len(bus)
    at, f, t = (np.searchsorted(bus[:, 0], it) for it in (gen[:, 0], branch[:, 0], branch[:, 1]))
    series, half = 1 / (branch[:, 2] + 1j * branch[:, 3]), 0.5j * branch[:, 4]
    tap = np.where(branch[:, 8] == 0, 1, branch[:, 8]) * np.exp(1j * np.radians(branch[:, 9]))
    shunt = (bus[:, 4] + 1j * bus[:, 5]) / base
    cells = [(series + half) / abs(tap) ** 2, -series / tap.conj(), -series / tap, series + half]
    y = sparse.csr_array((np.concatenate(cells), (np.r_[f, f, t, t], np.r_[f, t, f, t])))
    y = y + sparse.diags_array(shunt)
    power = -(bus[:, 2] + 1j * bus[:, 3]) / base
    np.add.at(power, at, (gen[:, 1] + 1j * gen[:, 2]) / base)
    held = np.isin(np.arange(count), at) & (bus[:, 1] > 1)
    free, pq = np.flatnonzero(~(held & (bus[:, 1] == 3))), np.flatnonzero(~held)
    vm, va = bus[:, 7].copy(), np.radians(bus[:, 8])
    vm[at[held[at]]] = gen[held[at], 5]
    for _ in range(30):
        v = vm * np.exp(1j * va)
        through = series * (v[f] / tap - v[t])
        i_from, i_to = (through + half * v[f] / tap) / tap.conj(), half * v[t] - through
        current = shunt * v
        np.add.at(current, np.r_[f, t], np.r_[i_from, i_to])
        miss = v * current.conj() - power
        dv, di, unit = (sparse.diags_array(it) for it in (v, current, v / vm))
        by_va = (1j * dv @ (di - y @ dv).conj()).tocsr()
        by_vm = (dv @ (y @ unit).conj() + di.conj() @ unit).tocsr()
        jacobian = sparse.block_array(
            [
                [by_va[free][:, free].real, by_vm[free][:, pq].real],
                [by_va[pq][:, free].imag, by_vm[pq][:, pq].imag],
            ],
            format="csc",
        )
        step = spsolve(jacobian, np.r_[miss[free].real, miss[pq].imag])
        if abs(step).max() < 1e-11:
            charging = half * (abs(v[f] / tap) ** 2 + abs(v[t]) ** 2)
            loss = (abs(through) ** 2 / series - charging).sum() * base
            return vm, loss, np.maximum(abs(i_from * tap), abs(i_to))
        va[free] -= step[: len(free)]
        vm[pq] -= step[len(free) :]
    raise AssertionError("the reference did not converge")
