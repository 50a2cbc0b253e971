import pytest

import pyomo_sed as sed
from tests.formats.psse.samples import generator, line, ratings, raw, winding


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "grid.raw").write_text(text)
        return sed.load_case(tmp_path / "grid.raw")

    return load


def by_id(parts, *keys):
    return {part.id: tuple(getattr(part, key) for key in keys) for part in parts}


@pytest.mark.filterwarnings("ignore:.*powerio reports.*revision 32")
@pytest.mark.parametrize("version", [32, 33, 34, 35])
def test_each_version_gives_the_same_grid(version, load):
    more = [generator(version, 2, "7", 30, status=0), generator(version, 2, "1", 40)]
    case = load(raw(version, generator=more, branch=[line(version, 1, 2, "1", 0.2, 0, status=0)]))
    assert by_id(case.buses, "reference", "area")["1"] == (True, "1")
    assert by_id(case.loads, "bus", "mw") == {"2_1": ("2", 150)}
    assert by_id(case.generators, "p_max_mw", "online", "cost") == {
        "1_1": (200, True, None),
        "2_G2": (80, True, None),
        "2_7": (30, False, None),
        "2_1": (40, True, None),
    }
    assert by_id(case.branches, "x_pu", "rating_mw", "emergency_rating_mw", "in_service") == {
        "1_2_A": (0.1, 100, 120, True),
        "1_2_1": (0.2, None, None, False),
    }


def test_comments_line_ends_and_blanks_change_nothing(load):
    plain = load(raw())
    assert load(raw().replace("\n0\n", "\n 0 / the end\n").replace("\n", "\r\n")) == plain
    assert load(raw().replace(",", " ")) == plain
    assert load(raw().replace("2,'1 ',1,1,1,150,", "2,'1 ',,,,150,")) == plain


@pytest.mark.parametrize(
    ("status", "closed"), [(1, "123"), (0, ""), (2, "13"), (3, "12"), (4, "23")]
)
def test_three_windings_become_a_star(status, closed, load):
    # Ratios in kV; 0.1, 0.3 and 0.24 pu between the windings once they are on 100 MVA.
    record = [f"2,3,4,'T',2,2,1,0,0,2,'name',{status}", "0,0.2,200,0,0.15,50,0,0.24,100,1,0"]
    record += [winding(33, 241.5, 5, 80), winding(33, 115, 0, 70), winding(33, 13.8, 30, 60)]
    case = load(raw(transformer=record))
    star = case.branches[1:]
    assert [(b.from_bus, b.to_bus) for b in star] == [(bus, "2_3_4_T") for bus in "234"]
    assert [b.x_pu for b in star] == pytest.approx([0.02, 0.08, 0.22])
    assert [b.tap for b in star] == pytest.approx([1.05, 1, 1])
    assert [(b.shift_deg, b.rating_mw) for b in star] == [(5, 80), (0, 70), (30, 60)]
    assert "".join(b.id[-1] for b in star if b.in_service) == closed


def test_a_transformer_counts_both_ratios_and_its_correction_table(load):
    record = [
        "2,3,0,'1',1,1,1,0,0,2,'name',1",
        "0,0.1,100",
        winding(33, 1.05, 15, table=1),
        "1.1,0",
    ]
    shifter = load(raw(transformer=record, correction=["1,-30,1.4,0,1.0,30,1.4"])).branches[1]
    assert shifter.x_pu * shifter.tap == pytest.approx(0.1 * 1.05 * 1.1 * 1.2)
    assert shifter.shift_deg == 15


def test_switches_are_branches(load):
    switches = [f"2,3,'{n}',0.000{n + 1},{ratings(35, 50)},{n},1,1,2,'x'" for n in (0, 1, 2)]
    assert by_id(
        load(raw(35, switch=switches)).branches[1:], "x_pu", "rating_mw", "in_service"
    ) == {
        "2_3_0": (0.0001, 50, False),
        "2_3_1": (0.0002, 50, True),
        "2_3_2": (0.0003, 50, True),  # stuck closed
    }


@pytest.mark.parametrize(
    ("mode", "setting", "sent_mw", "lost_mw"),
    [(1, 100, 100, 0.2), (1, -100, 100.2, 0.2), (2, 400, 200, 0.8)],
)
def test_a_dc_line_carries_its_schedule_and_loses_i2r(mode, setting, sent_mw, lost_mw, load):
    converter = ",2,13,7.5,0,3.9,230,0.44,1.06,1.1,0.9,0.005,0,0,0,'1',0"
    record = [f"'LINK',{mode},5,{setting},500,0,0,0,'I',0,20,1", f"1{converter}", f"2{converter}"]
    (link,) = load(raw(dc=record)).dc_lines
    assert (link.id, link.from_bus, link.to_bus) == ("LINK", "1", "2")
    assert (link.p_min_mw, link.p_max_mw) == pytest.approx((sent_mw, sent_mw), rel=5e-3)
    assert link.loss_mw == pytest.approx(lost_mw, rel=5e-3)


def test_loads_shunts_and_isolated_buses(load):
    loads = ["3,'Z',1,1,1,10,0,4,0,2,0,1,1,0,5,0,1", "3,'X',0,1,1,99", "5,'1',1,1,1,9"]
    units = [generator(35, 3, "1", 9)]
    case = load(raw(35, bus=["5,'OFF',230,4"], load=loads, shunt=["3,'1',1,3,9"], generator=units))
    assert by_id(case.loads, "mw") == {"2_1": (150,), "3_Z": (10 + 4 + 2 - 5,), "shunt3": (3,)}
    assert case.generators[-1].online is False
    for words in ('load "3_X", out of service', 'load "5_1", at an isolated bus', "load bus"):
        assert words in case.source


def test_omitted_limits_are_the_formats_own(load):
    with pytest.warns(sed.SedWarning, match='"2_9" has PSS/E\'s default limit'):
        unit = load(raw(generator=["2,'9',50"])).generators[-1]
    assert (unit.p_min_mw, unit.p_max_mw) == (-9999, 9999)


def test_what_powerio_does_not_read_is_refused_if_it_moves_power(load):
    vsc = ["'ON',1,0.7", "1,2,2,-20", "2,1,1,100", "'OFF',0,0.7", "1,2,2,-20", "2,1,1,100"]
    facts = ["'STATCOM',2,0,1", "'UPFC',2,3,1"]
    with pytest.raises(sed.InputError) as refusal:
        load(raw(vsc=vsc, facts=facts, induction=["2,'M',1"], terminals=["'MT',0,0,0,1"]))
    assert [row.split('"')[1] for row in str(refusal.value).split("\n")[1:]] == [
        "ON",
        "MT",
        "UPFC",
        "2_M",
    ]
    assert 'FACTS device "STATCOM"' in load(raw(vsc=vsc[3:], facts=facts[:1])).source


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (raw(30), "it is of version 30"),
        (raw().replace("0, 100.0, 33, 0, 1, 60.0", "0, 100.0"), "it states no version"),
        ("1" + raw()[1:], "IC is 1"),
        (raw().partition("1,-2")[0], "it ends in the branch data without a Q"),
        (raw().replace(",0.1,", ",abc,"), 'line 15: field 4 "abc" is not a finite number'),
        (raw(load=["9,'1',1,1,1,5"]), r"bus \W?9"),
        ("time,load\n", "line 1: this is not a PSS/E RAW file"),
        ("\n", "the file is empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, cause, load):
    with pytest.raises(sed.InputError, match=rf"grid\.raw: .*{cause}"):
        load(text)
