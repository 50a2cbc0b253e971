"""A second opinion: the dispatch written by hand for Clarabel, with every outage's own angles.

It shares nothing with the model: piecewise costs are epigraphs, and there are no outage factors.
"""

import math
from collections import defaultdict
from itertools import pairwise

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components


class _Program:
    def __init__(self):
        self.index = defaultdict(lambda: len(self.index))
        self.linear, self.quadratic, self.constant = defaultdict(float), defaultdict(float), 0.0
        self.equal, self.at_most = [], []

    def between(self, low, terms, high):
        if low == high:
            self.equal.append((terms, high))
            return
        if high is not None:
            self.at_most.append((terms, high))
        if low is not None:
            self.at_most.append(([(key, -factor) for key, factor in terms], -low))

    def minimum(self):
        rows = self.equal + self.at_most
        found = [(a, i, self.index[key]) for i, (terms, _) in enumerate(rows) for key, a in terms]
        values, *places = zip(*found, strict=True)
        problem = (
            sp.diags([2 * self.quadratic[key] for key in self.index], format="csc"),
            np.array([self.linear[key] for key in self.index]),
            sp.csc_matrix((np.array(values, float), places), (len(rows), len(self.index))),
            np.array([limit for _, limit in rows], float),
            [clarabel.ZeroConeT(len(self.equal)), clarabel.NonnegativeConeT(len(self.at_most))],
        )
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.tol_feas, settings.tol_gap_rel = False, 1e-10, 1e-9
        # Many limits coincide here, so the default setting does not always converge.
        for regularisation in (1e-8, 1e-7, 1e-6, 1e-9, 1e-5):
            settings.static_regularization_constant = regularisation
            answer = clarabel.DefaultSolver(*problem, settings).solve()
            if str(answer.status) == "PrimalInfeasible":
                return None
            if str(answer.status) == "Solved":
                return answer.obj_val + self.constant
        raise AssertionError(answer.status)


def reference_cost(case):
    """The least cost for the forecast, or None if the case is infeasible."""
    program, hours = _Program(), case.period_hours
    for t in range(case.periods):
        given, load, sheddable = defaultdict(list), defaultdict(float), defaultdict(float)
        for each in case.loads:
            mw = each.mw * (case.profiles[each.profile][t] if each.profile else 1)
            load[each.bus] += mw
            sheddable[each.bus] += max(mw, 0)
        _reserves(program, case, t, load)
        for bus, mw in sheddable.items() if case.shedding_cost is not None else ():
            program.between(0, [(("shed", bus, t), 1)], mw)
            program.linear["shed", bus, t] = hours * case.shedding_cost
            given[bus].append((("shed", bus, t), 1))
        for unit in case.generators:
            _generator(program, case, unit, t)
            given[unit.bus].append((("p", unit.id, t), 1))
        for farm in case.wind_farms:
            program.between(0, [(("wind", farm.id, t), 1)], farm.forecast_mw[t])
            given[farm.bus].append((("wind", farm.id, t), 1))
        for store in case.storage:
            _storage(program, case, store, t)
            given[store.bus] += [(("out", store.id, t), 1), (("in", store.id, t), -1)]
        for link in case.dc_lines:
            key = ("dc", link.id, t)
            program.between(link.p_min_mw, [(key, 1)], link.p_max_mw)
            program.linear[key] = hours * link.cost.linear
            given[link.from_bus].append((key, -1))
            given[link.to_bus].append((key, 1 - link.loss_fraction))
            load[link.to_bus] += link.loss_mw
        for lost in [None, *_outages(case)]:
            _network(program, case, t, lost, given, load)
    if case.emission_cap_t is not None:
        periods = range(case.periods)
        tonnes = [
            (("p", g.id, t), hours * g.emission_t_per_mwh) for g in case.generators for t in periods
        ]
        program.between(None, tonnes, case.emission_cap_t)
    return program.minimum()


def _online(unit, t):
    return unit.online if isinstance(unit.online, bool) else unit.online[t]


def _generator(program, case, unit, t):
    key, hours, on = ("p", unit.id, t), case.period_hours, _online(unit, t)
    program.between(unit.p_min_mw * on, [(key, 1)], unit.p_max_mw * on)
    program.linear[key] = hours * case.emission_price * unit.emission_t_per_mwh
    if on and unit.cost.points:
        program.linear["epigraph", key] = hours
        for (x0, y0), (x1, y1) in pairwise(unit.cost.points):
            slope = (y1 - y0) / (x1 - x0)
            program.between(y0 - slope * x0, [(("epigraph", key), 1), (key, -slope)], None)
    elif on:
        program.linear[key] += hours * unit.cost.linear
        program.quadratic[key] = hours * unit.cost.quadratic
        program.constant += hours * unit.cost.constant
    if unit.ramp_up_mw_per_h is None:
        return
    up, down = hours * unit.ramp_up_mw_per_h, hours * unit.ramp_down_mw_per_h
    if t > 0:
        if on != _online(unit, t - 1):
            up, down = max(up, unit.p_min_mw), max(down, unit.p_min_mw)
        program.between(-down, [(key, 1), (("p", unit.id, t - 1), -1)], up)
    elif unit.p_initial_mw is not None:
        program.between(unit.p_initial_mw - down, [(key, 1)], unit.p_initial_mw + up)


def _storage(program, case, store, t):
    gains = []
    for before in range(t + 1):
        gains.append((("in", store.id, before), case.period_hours * store.charge_efficiency))
        gains.append((("out", store.id, before), -case.period_hours / store.discharge_efficiency))
    room = (-store.initial_mwh, store.energy_mwh - store.initial_mwh)
    low, high = (0, 0) if t == case.periods - 1 else room
    program.between(low, gains, high)
    for way in ("in", "out"):
        program.between(0, [((way, store.id, t), 1)], store.power_mw)


def _reserves(program, case, t, load):
    held = defaultdict(list)
    for reserve in case.reserves:
        zone = reserve.buses or [bus.id for bus in case.buses]
        prices = {g.id: 0 for g in case.generators if g.bus in zone}
        if reserve.offers is not None:
            prices = {offer.generator: offer.price for offer in reserve.offers}
        for name, price in {**prices, "short": reserve.shortfall_cost}.items():
            program.between(0, [((reserve.id, name, t), 1)], None)
            program.linear[reserve.id, name, t] = case.period_hours * price
            held[name, reserve.direction].append(reserve)
        need = reserve.requirement_mw + reserve.load_share * max(sum(load[b] for b in zone), 0)
        need += reserve.wind_share * sum(f.forecast_mw[t] for f in case.wind_farms if f.bus in zone)
        program.between(need, [((reserve.id, name, t), 1) for name in [*prices, "short"]], None)
    for g in case.generators:
        ways = (
            ("up", 1, g.p_max_mw, g.ramp_up_mw_per_h),
            ("down", -1, g.p_min_mw, g.ramp_down_mw_per_h),
        )
        for way, sign, end, ramp in ways:
            terms = [((reserve.id, g.id, t), 1) for reserve in held[g.id, way]]
            program.between(None, [*terms, (("p", g.id, t), sign)], sign * end * _online(g, t))
            for minutes in {r.response_minutes for r in held[g.id, way]} if ramp else ():
                due = [
                    ((r.id, g.id, t), 1) for r in held[g.id, way] if r.response_minutes <= minutes
                ]
                program.between(None, due, ramp * minutes / 60)


def _outages(case):
    index = {bus.id: k for k, bus in enumerate(case.buses)}
    working = [branch for branch in case.branches if branch.in_service]

    def islands(without):
        joined = np.zeros((len(index), len(index)))
        for branch in working:
            joined[index[branch.from_bus], index[branch.to_bus]] += branch.id != without
        return connected_components(joined, directed=False)[0]

    listed = [b.id for b in working if case.outages == "all" or b.id in case.outages]
    return [name for name in listed if islands(name) == islands(None)]


def _network(program, case, t, lost, given, load):
    balance = {bus.id: list(given[bus.id]) for bus in case.buses}
    for branch in case.branches:
        if not branch.in_service or branch.id == lost:
            continue
        flow = ("flow", branch.id, t, lost)
        across = [(("angle", branch.from_bus, t, lost), 1), (("angle", branch.to_bus, t, lost), -1)]
        scale = math.radians(case.base_mva)
        shift = scale * branch.shift_deg
        program.between(shift, [*across, (flow, -branch.x_pu * branch.tap)], shift)
        if rating := (lost and branch.emergency_rating_mw) or branch.rating_mw:
            program.between(-rating, [(flow, 1)], rating)
        if lost is None and branch.angle_min_deg is not None:
            program.between(scale * branch.angle_min_deg, across, scale * branch.angle_max_deg)
        balance[branch.from_bus].append((flow, -1))
        balance[branch.to_bus].append((flow, 1))
    program.between(0, [(("angle", case.buses[0].id, t, lost), 1)], 0)
    if lost is not None:  # the first bus's balance follows from the others and the intact grid's
        del balance[case.buses[0].id]
    for bus, terms in balance.items():
        program.between(load[bus], terms, load[bus])
