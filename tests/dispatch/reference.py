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


def reference_cost(case, schedule=None):
    """The least cost for the forecast, or None if the case is infeasible.

    `schedule` has the states of the units that the solver would switch. Starts and stops are free.
    """
    program, hours = _Program(), case.period_hours
    online = {
        unit.id: (schedule or {}).get(unit.id) or [_at(unit.online, t) for t in range(case.periods)]
        for unit in case.generators
    }
    for t in range(case.periods):
        given, load, sheddable = defaultdict(list), defaultdict(float), defaultdict(float)
        for each in case.loads:
            mw = each.mw * (case.profiles[each.profile][t] if each.profile else 1)
            load[each.bus] += mw
            sheddable[each.bus] += max(mw, 0)
        _reserves(program, case, t, load, online)
        for bus, mw in sheddable.items() if case.shedding_cost is not None else ():
            program.between(0, [(("shed", bus, t), 1)], mw)
            program.linear["shed", bus, t] = hours * case.shedding_cost
            given[bus].append((("shed", bus, t), 1))
        for unit in case.generators:
            _generator(program, case, unit, t, online[unit.id])
            _ramps(program, case, unit, t, online[unit.id])
            given[unit.bus].append((("p", unit.id, t), 1))
        for bus in case.buses if case.surplus_cost is not None else ():
            program.between(0, [(("dump", bus.id, t), 1)], None)
            program.linear["dump", bus.id, t] = hours * case.surplus_cost
            given[bus.id].append((("dump", bus.id, t), -1))
        for plant in case.plants:
            least = getattr(plant, "min_mw", None) or 0
            least = plant.forecast_mw if getattr(plant, "must_take", False) else least
            program.between(_at(least, t), [(("free", plant.id, t), 1)], plant.forecast_mw[t])
            given[plant.bus].append((("free", plant.id, t), 1))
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


def _at(value, t):
    return value[t] if isinstance(value, tuple) else value


def _generator(program, case, unit, t, online):
    key, hours, on = ("p", unit.id, t), case.period_hours, online[t]
    program.between(_at(unit.p_min_mw, t) * on, [(key, 1)], _at(unit.p_max_mw, t) * on)
    program.linear[key] = hours * case.emission_price * unit.emission_t_per_mwh
    if on and unit.cost.points:
        program.linear["epigraph", key] = hours
        for (x0, y0), (x1, y1) in pairwise(unit.cost.points):
            slope = (y1 - y0) / (x1 - x0)
            program.between(y0 - slope * x0, [(("epigraph", key), 1), (key, -slope)], None)
    elif on:
        program.linear[key] += hours * _at(unit.cost.linear, t)
        program.quadratic[key] = hours * unit.cost.quadratic
        program.constant += hours * unit.cost.constant


def _ramps(program, case, unit, t, online):
    initial_h, before_mw = unit.commitment and unit.commitment.initial_h, unit.p_initial_mw
    if t > 0:
        was_on, before_mw = online[t - 1], 0
    elif initial_h:
        was_on, before_mw = initial_h > 0, before_mw if initial_h > 0 else 0
    else:
        was_on = before_mw != 0 or _at(unit.p_min_mw, 0) <= 0
    if before_mw is None:
        return

    def output(t, sign, way=None):
        within = [r for r in case.reserves if r.within_ramps and r.direction == way]
        held = [((r.id, unit.id, t), 1) for r in within if unit.id in _offers(case, r)]
        return [(("p", unit.id, t), sign), *held] if t >= 0 else []

    def at_most(terms, limit):
        if limit < math.inf:
            program.between(None, terms, limit)

    up, down = (
        case.period_hours * (math.inf if ramp is None else ramp)
        for ramp in (unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h)
    )
    if was_on and online[t]:
        at_most(output(t, 1, "up") + output(t - 1, -1), up + before_mw)
        at_most(output(t, -1, "down") + output(t - 1, 1), down - before_mw)
    elif online[t]:
        at_most(output(t, 1, "up"), unit.startup_mw or max(up, _at(unit.p_min_mw, t)))
    elif was_on:
        limit = unit.shutdown_mw or max(down, _at(unit.p_min_mw, max(t - 1, 0)))
        at_most(output(t - 1, 1, "up") + output(t, 1), limit - before_mw)


def _storage(program, case, store, t):
    hours, level = case.period_hours, ("level", store.id, t)
    first = [(("level", store.id, -1), 1)]
    if t == 0 and store.final_mwh == "cyclic":
        program.between(0, [*first, (("level", store.id, case.periods - 1), -1)], 0)
    elif t == 0:
        program.between(store.initial_mwh, first, store.initial_mwh)
    spilled = [
        (("level", store.id, t - 1), (1 - store.self_discharge_per_h) ** hours),
        (("in", store.id, t), hours * store.charge_efficiency),
        (("out", store.id, t), -hours / store.discharge_efficiency),
        (level, -1),
    ]
    program.between(-hours * _at(store.inflow_mw, t), spilled, 0)
    final = store.initial_mwh if store.final_mwh is None else store.final_mwh
    is_bound = t == case.periods - 1 and not isinstance(final, str)
    program.between(final if is_bound else 0, [(level, 1)], final if is_bound else store.energy_mwh)
    program.between(0, [(("in", store.id, t), 1)], store.charge_power_mw or store.power_mw)
    program.between(0, [(("out", store.id, t), 1)], store.power_mw)
    program.linear["out", store.id, t] = hours * store.discharge_cost


def _offers(case, reserve):
    """Each provider's price and limit."""
    if reserve.offers is not None:
        return {o.generator or o.storage: (o.price, o.max_mw) for o in reserve.offers}
    return {g.id: (0, None) for g in case.generators if g.bus in (reserve.buses or [g.bus])}


def _reserves(program, case, t, load, online):
    held = defaultdict(list)
    for reserve in case.reserves:
        zone = reserve.buses or [bus.id for bus in case.buses]
        offers = _offers(case, reserve) | {"short": (reserve.shortfall_cost, None)}
        for name, (price, most) in offers.items():
            program.between(0, [((reserve.id, name, t), 1)], most)
            program.linear[reserve.id, name, t] = case.period_hours * price
            held[name, reserve.direction].append(reserve)
        need = _at(reserve.requirement_mw, t)
        need += reserve.load_share * max(sum(load[b] for b in zone), 0)
        need += reserve.wind_share * sum(f.forecast_mw[t] for f in case.wind_farms if f.bus in zone)
        helpers = [r for r in case.reserves if reserve.id in r.counts_toward]
        met = [(r.id, name) for r in helpers for name in _offers(case, r)]
        met += [(reserve.id, name) for name in offers]
        program.between(need, [((*key, t), 1) for key in met], None)
    for g in case.generators:
        ways = (
            ("up", 1, g.p_max_mw, g.ramp_up_mw_per_h),
            ("down", -1, g.p_min_mw, g.ramp_down_mw_per_h),
        )
        for way, sign, end, ramp in ways:
            terms = [((reserve.id, g.id, t), 1) for reserve in held[g.id, way]]
            room = sign * _at(end, t) * online[g.id][t]
            program.between(None, [*terms, (("p", g.id, t), sign)], room)
            timed = [r for r in held[g.id, way] if r.response_minutes and ramp]
            for minutes in {r.response_minutes for r in timed}:
                due = [((r.id, g.id, t), 1) for r in timed if r.response_minutes <= minutes]
                program.between(None, due, ramp * minutes / 60)
    for s in case.storage:
        for way, sign, power, loss, room in (
            ("up", 1, s.power_mw, 1 / s.discharge_efficiency, 0),
            ("down", -1, s.charge_power_mw or s.power_mw, s.charge_efficiency, s.energy_mwh),
        ):
            if terms := [((reserve.id, s.id, t), 1) for reserve in held[s.id, way]]:
                flows = [(("out", s.id, t), sign), (("in", s.id, t), -sign)]
                program.between(None, terms + flows, power)
                energy = [(key, case.period_hours * loss) for key, _ in terms]
                program.between(None, [*energy, (("level", s.id, t), -sign)], room)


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
