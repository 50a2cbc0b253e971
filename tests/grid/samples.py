"""Small inputs that several test modules start from."""

import copy

_CASE = {
    "format": "pyomo-sed-case",
    "version": 1,
    "name": "Zürich",
    "base_mva": 100,
    "periods": 2,
    "profiles": {"day": [0.5, 1]},
    "buses": [{"id": "1", "reference": True}, {"id": "north"}],
    "loads": [{"id": "d", "bus": "north", "mw": 80, "profile": "day"}],
    "branches": [{"id": "7", "from_bus": "1", "to_bus": "north", "x_pu": 0.1, "rating_mw": 90}],
    "generators": [
        {"id": "g", "bus": "1", "p_min_mw": 0, "p_max_mw": 100, "cost": {"linear": 10}},
        {
            "id": "peaker",
            "bus": "north",
            "p_min_mw": 0,
            "p_max_mw": 50,
            "cost": {"points": [[0, 0], [20, 400], [50, 1300]]},
            "online": [False, True],
        },
    ],
    "wind_farms": [{"id": "w", "bus": "north", "capacity_mw": 30, "forecast_mw": [10, 30]}],
    "storage": [
        {
            "id": "s",
            "bus": "1",
            "power_mw": 5,
            "energy_mwh": 10,
            "initial_mwh": 5,
            "charge_efficiency": 0.9,
            "discharge_efficiency": 0.9,
        }
    ],
    "dc_lines": [{"id": "dc", "from_bus": "1", "to_bus": "north", "p_min_mw": 0, "p_max_mw": 9}],
    "reserves": [{"id": "r", "direction": "up", "offers": [{"generator": "peaker"}]}],
    "outages": ["7"],
}


def case_data():
    """A case with one of everything."""
    return copy.deepcopy(_CASE)


# Bus 30 takes 150 MW. The line from the 10 $/MWh unit carries 100, and the rest costs 30 $/MWh.
MATPOWER = """function mpc = two
%% A planner's grid; it's small [really]
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
\t10\t3\t0\t0\t0\t0\t1\t1\t0\t230\t1\t1.1\t0.9;
\t30\t1\t150\t20\t0\t0\t1\t1\t0\t230\t1\t1.1\t0.9;
];
mpc.gen = [
\t10\t0\t0\tInf\t-Inf\t1\t100\t1\t200\t0;
\t30\t0\t0\t99\t-99\t1\t100\t1\t80\t0;
];
mpc.branch = [
\t10\t30\t0.01\t0.1\t0\t100\t0\t0\t0\t0\t1\t-360\t360;
];
mpc.gencost = [
\t2\t0\t0\t3\t0\t10\t0;
\t2\t0\t0\t3\t0\t30\t0;
];
"""
MATPOWER_COST = 2500
