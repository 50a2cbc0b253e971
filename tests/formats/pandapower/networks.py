"""Seeded random pandapower networks, and pandapower's own optimum."""

import copy

import numpy as np
import pandapower as pp

from pyomo_sed.formats.translation import hushed

with hushed():
    _EMPTY = pp.create_empty_network()


def empty_network():
    return copy.deepcopy(_EMPTY)


def optimum(net):
    """None if pandapower's interior-point method does not converge."""
    try:
        with hushed():
            pp.rundcopp(net)
    except pp.OPFNotConverged:
        return None
    return float(net.res_cost)


def random_network(seed):
    """A mesh over three voltages, with some of everything that is mapped."""
    rng = np.random.default_rng(seed)
    u, pick = rng.uniform, lambda *choices: choices[rng.integers(len(choices))]
    net = empty_network()
    net.sn_mva = pick(1, 100)
    high = [pp.create_bus(net, 110, index=index) for index in (3, 1, 7, 12)]
    middle, low = [pp.create_bus(net, 20) for _ in range(3)], pp.create_bus(net, 10)
    for a, b in ((0, 1), (1, 2), (2, 0), (2, 3), (3, 0)):
        limit = {"df": pick(1, 0.8), "parallel": pick(1, 2), "max_loading_percent": u(20, 70)}
        pp.create_line(net, high[a], high[b], u(5, 40), "149-AL1/24-ST1A 110.0", **limit)
    pp.create_switch(net, high[2], 2, "l", closed=pick(True, False))
    net.line.loc[4, "in_service"] = pick(True, False)
    pp.create_switch(net, middle[0], middle[1], "b", closed=pick(True, False), z_ohm=pick(0, 0.3))
    pp.create_impedance(net, middle[1], middle[2], 0.01, u(0.05, 0.2), 40)
    for bus, other in zip(high[:2], middle[:2], strict=True):
        tap = {"tap_pos": pick(-2, 0, 3), "max_loading_percent": u(60, 100)}
        pp.create_transformer(net, bus, other, "40 MVA 110/20 kV", **tap)
    net.trafo["shift_degree"] = [pick(0, u(-2, 2)), 0.0]
    pp.create_switch(net, middle[1], 1, "t", closed=pick(True, True, False))
    tap = {"tap_pos": pick(-3, 0, 2), "max_loading_percent": u(50, 100)}
    pp.create_transformer3w(net, high[3], middle[2], low, "63/25/38 MVA 110/20/10 kV", **tap)
    pp.create_switch(net, pick(high[3], middle[2]), 0, "t3", closed=pick(True, True, False))
    buses = [*high, *middle, low]
    for bus in buses:
        pp.create_load(net, bus, u(3, 18), scaling=pick(1, 0.8), controllable=False)
    pp.create_sgen(net, pick(*buses), u(0, 5), scaling=0.5, controllable=False)
    pp.create_storage(net, pick(*buses), u(-3, 3), 10, controllable=False)
    pp.create_shunt(net, pick(*buses), 1, p_mw=u(0, 1))
    pp.create_ward(net, pick(*buses), u(0, 2), 0, u(0, 1), 0)
    pp.create_xward(net, pick(*buses), u(0, 2), 0, u(0, 1), 0, 1, 5, 1.0)
    pp.create_motor(net, pick(*buses), u(0, 2), 0.9, efficiency_percent=90)
    pp.create_gen(net, pick(*buses), u(0, 4), min_p_mw=0, max_p_mw=9, controllable=False)
    _add_priced(net, buses, rng)
    return net


def _add_priced(net, buses, rng):
    u, pick = rng.uniform, lambda *choices: choices[rng.integers(len(choices))]
    curved, free = pick(True, False), {"min_p_mw": 0, "controllable": True}
    units = [("ext_grid", pp.create_ext_grid(net, buses[0], min_p_mw=-20, max_p_mw=200))]
    units += [("gen", pp.create_gen(net, bus, 0, max_p_mw=40, **free)) for bus in buses[2::2]]
    units += [("sgen", pp.create_sgen(net, bus, 0, max_p_mw=30, **free)) for bus in buses[1::2]]
    for kind, index in units:
        price = u(10, 60)
        if curved:
            pp.create_pwl_cost(net, index, kind, [[0, 10, price], [10, 40, price + u(1, 20)]])
        else:
            pp.create_poly_cost(net, index, kind, price, u(0, 50), cp2_eur_per_mw2=u(0, 0.3))
    load = pp.create_load(net, pick(*buses), 5, max_p_mw=15, **free)
    pp.create_poly_cost(net, load, "load", -u(20, 60))
    store = pp.create_storage(net, pick(*buses), 0, 9, min_p_mw=-5, max_p_mw=4, controllable=True)
    pp.create_poly_cost(net, store, "storage", -u(20, 60))
    # rundcopp takes loss_mw as per unit, and goes wrong if an end of the line is not supplied.
    schedule = pick((5, u(0, 4), u(0, 0.3) * (net.sn_mva == 1)), (-5, 0, 0))
    link = pp.create_dcline(net, buses[1], buses[4], *schedule, 1, 1, max_p_mw=12)
    pp.create_poly_cost(net, link, "dcline", u(0, 2))
