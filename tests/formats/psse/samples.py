"""RAW files made for the tests, section by section, without the comments that are optional."""

_ORDER = (
    *("bus", "load", "shunt", "generator", "branch", "switch", "transformer", "area", "dc", "vsc"),
    *("correction", "terminals", "sections", "zone", "transfer", "owner", "facts", "switched"),
    *("gne", "induction"),
)


def ratings(version, *mva):
    return ",".join(map(str, [*mva, *[0] * 12][: 12 if version >= 34 else 3]))


def generator(version, bus, name, most_mw, status=1):
    node = "0," * (version >= 35)
    return f"{bus},'{name}',0,0,99,-99,1.0,0,{node}100,0,1,0,0,1,{status},100,{most_mw},0"


def line(version, start, end, circuit, x_pu, mva, status=1):
    name = "'a/b, c'," * (version >= 34)
    rated = ratings(version, mva, 0, 1.2 * mva)
    return f"{start},{end},'{circuit}',0.01,{x_pu},0,{name}{rated},0,0,0,0,{status}"


def winding(version, ratio, angle=0, mva=0, table=0):
    node = "0," * (version >= 35)
    return f"{ratio},0,{angle},{ratings(version, mva)},0,0,{node}1.1,0.9,1.1,0.9,33,{table},0,0"


def raw(version=33, **more):
    """150 MW at bus 2, a unit at each end of a line of 100 MW, and two more buses."""
    sections = {
        "bus": ["1,'NORTH',230,3,1", "2,'SOUTH',230,2,2", "3,'MID',115,1,2", "4,'LOW',13.8,1,2"],
        "load": ["2,'1 ',1,1,1,150,10,0,0,0,0"],
        "generator": [generator(version, 1, "1", 200), generator(version, 2, "G2", 80)],
        "branch": [line(version, 1, -2, "A", 0.1, 100)],
    }
    lines = [f"0, 100.0, {version}, 0, 1, 60.0 / made up", "a title", ""]
    lines += ["GENERAL, THRSHZ=0.0001", "0", "@! I,'NAME'"] * (version >= 34)
    for name in _ORDER:
        if name != "switch" or version >= 34:
            lines += [*sections.get(name, ()), *more.get(name, ()), "0"]
    return "\n".join([*lines, "Q", ""])
