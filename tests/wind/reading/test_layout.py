import gzip
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pyomo_sed import InputError, read_wind
from tests.wind.reading.records_for_tests import SPEED, TIMES, assert_speeds, frame, lines, said

pytestmark = pytest.mark.filterwarnings("ignore:.*the speeds are from")

LAYOUTS = {
    "western wind": (
        "Date(YYYY-MM-DD hh:mm:ss),100m wind speed (m/s), rated power output at 100m (MW),"
        " SCORE-lite power output at 100m (MW),CorrectedScore",
        "{t},{v},{w},{w},{w}",
    ),
    "wind toolkit": (
        "SiteID,1,Site Timezone,-6\nYear,Month,Day,Hour,Minute,wind speed at 80m (m/s),"
        "wind speed at 100m (m/s),wind direction at 100m (deg)",
        "{t.year},{t.month},{t.day},{t.hour},30,{w},{v},270",
    ),
    "open-meteo": (
        "latitude,longitude,elevation\n44.0,-95.1,438.0\n\ntime,wind_speed_10m (m/s),"
        "wind_speed_100m (m/s),wind_gusts_100m (m/s)",
        "{t:%Y-%m-%dT%H:%M},{w},{v},{w}",
    ),
    "toa5": (
        '"TOA5","mast","CR1000","1","Std.22","CPU:a.CR1","1","Table"\n'
        '"TIMESTAMP","RECORD","WS_80m","WS_80m_b"\n"TS","RN","meters/second","meters/second"\n'
        '"","","Avg","Max"',
        '"{t}",{i},{v},{w}',
    ),
    "windographer": (
        "Created 10-05-2019 14:36\n\nCalm threshold = 0 m/s\n\nDate/Time\tSpd80mN\tSpd80mNStd\tT2m",
        "{t:%d/%m/%Y %H:%M}\t{v}\t0.5\t3",
    ),
    "nasa power": (
        "-BEGIN HEADER-\nDates (month/day/year): 02/01/2020 through 02/03/2020\n"
        "WS50M     MERRA-2 Wind Speed at 50 Meters (m/s)\n-END HEADER-\n"
        "YEAR,MO,DY,HR,WS10M,WS50M,WD50M",
        "{t.year},{t.month},{t.day},{t.hour},{w},{v},200",
    ),
    "renewables.ninja": (
        "# Wind (Point API) - 52.0, 4.0\n"
        "# Units: time in UTC, electricity in kW, wind_speed in m/s\n"
        '# {"units": {"time": "UTC", "a": 1, "b": 2}}\ntime,local_time,electricity,wind_speed',
        "{t:%Y-%m-%d %H:%M},{t:%Y-%m-%d %H}:30,0.5,{v}",
    ),
    "dwd": ("STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor", "   691;{t:%Y%m%d%H};  10;  {v}; 250;eor"),
    "ndbc": (
        "#YY  MM DD hh mm WDIR WSPD GST\n#yr  mo dy hr mn degT m/s  m/s",
        "{t:%Y %m %d %H} 50 270  {v} {w}",
    ),
    "era5": (
        "valid_time,u10,v10,u100,v100,latitude,longitude",
        "{t},1,1,-{v},0,52.0,4.0",
    ),
    "nrg": (
        "Site Number:\t1\nChannel:\t1\nHeight:\t80.00\n\nData\n"
        "Timestamp\tCh1_Anem_80.00m_N_Avg_m/s\tCh1_Anem_80.00m_N_SD_m/s\tCh2_Vane_78.00m_N_Avg_Deg",
        "{t}\t{v}\t0.3\t200",
    ),
    "scada": (
        '# Date and time,Rotor speed (RPM),Wind speed (m/s),"Wind speed, Maximum (m/s)",Power (kW)',
        "{t},12,{v},{w},{i}",
    ),
    "german": (
        "Datum;Uhrzeit;Windgeschwindigkeit [m/s];Windrichtung",
        "{t:%d.%m.%Y};{t:%H:%M};{v};200",
    ),
    "spreadsheet with a title": (
        "Wind speed report,,\nExported,2021-03-04,\n,,\nTime,Speed,Comment\n,m/s,",
        "{t},{v},",
    ),
    "dated title": ("2021-03-04,export\ntime,speed", "{t},{v}"),
    "empty first column": (",time,speed", ",{t},{v}"),
    "saved index": (",time,mast", "{i},{t},{v}"),
    "time as a saved index": (",speed", "{t},{v}"),
    "trailing delimiter": ("time;speed", "{t};{v};"),
    "spaces round names": (" TIME , Wind Speed ", " {t} , {v} "),
    "remark under the headings": ("time,speed\n# checked", "{t},{v}"),
    "row of heights": ("time,speed,speed\n,40,100", "{t},{w},{v}"),
    "pipes": ("time|speed", "{t}|{v}"),
    "time last": ("speed,time", "{v},{t}"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_give_the_same_speeds(write, name):
    assert_speeds(read_wind(write(lines(*LAYOUTS[name]))))


@pytest.mark.parametrize("name", LAYOUTS)
def test_blank_rows_and_capitals_change_nothing(write, name):
    text = [part for line in lines(*LAYOUTS[name]) for part in (line.upper(), "")]
    assert_speeds(read_wind(write(["", *text])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_decimal_commas(tmp_path, encoding, line_end):
    text = line_end.join(lines("time;Søby", "{t};{v}")).replace(".", ",")
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    history = read_wind(tmp_path / "a.csv")
    assert history.sites == ("Søby",)
    assert_speeds(history)


def test_text_deep_in_a_large_file_is_a_missing_value(write):
    times = pd.date_range("2020-01-01", periods=210 * 1440, freq="min")
    text = ["time,site,speed", *(times.astype(str) + ",7,5.5")]
    text[-9] = text[-9].replace("5.5", "ERR")
    with warnings.catch_warnings(action="error"):
        history = read_wind(write(text))
    assert history.days == 210
    assert said(history, f"the first 'ERR' in line {len(text) - 8}")


@pytest.mark.parametrize("delimiter", ",;\t")
def test_closing_rows_of_bare_delimiters(write, delimiter):
    text = [line.replace(",", delimiter) for line in lines("time,speed", "{t},{v}")]
    assert_speeds(read_wind(write([*text, delimiter * 5, delimiter * 5])))


def test_quoted_decimal_commas(write):
    assert_speeds(read_wind(write([r.replace(".", ",") for r in lines("time,speed", '{t},"{v}"')])))


def test_unquoted_decimal_commas_are_refused(write):
    with pytest.raises(InputError, match="line 2: more cells than the 2 headings"):
        read_wind(write([row.replace(".", ",") for row in lines("time,speed", "{t},{v}")]))


@pytest.mark.parametrize(
    ("delimiter", "speed", "power"),
    [
        (",", "7.5", '"1,234"'),
        (";", "7,5", "1.234"),
        (";", "7,5", "1 234,0"),
        (";", "7.5", "1,234.0"),
    ],
)
def test_thousands_separators(write, delimiter, speed, power):
    row = delimiter.join(["{t}", speed, power])
    text = lines(delimiter.join(["time", "speed", "power"]), row)
    text[1] = text[1].replace(power, "950")
    assert read_wind(write(text)).power.ravel()[:2].tolist() == [950, 1234]


def test_sam_resource_is_hourly_from_new_year(write):
    heading = (
        "1,city,TX,US,2012,35.2,-101.9,0,1,72\nA remark\nTemperature,Speed,Direction,Speed\n"
        "C,m/s,Degrees,m/s\n80,80,80,100"
    )
    assert_speeds(read_wind(write(lines(heading, "4,{w},350,{v}"), "a.srw")), first="2012-01-01")


def test_sam_resource_without_a_direction_or_a_year(write):
    path = write(lines("1,city\nA remark\nTemperature,Speed\nC,m/s\n70,70", "4,{v}"), "a.srw")
    assert_speeds(read_wind(path), first="2001-01-01")


def test_repeated_headings_and_totals_are_left_out(write):
    text = lines("time,speed", "{t},{v}")
    history = read_wind(write([*text[:30], text[0], *text[30:], "Average,8.1"]))
    assert_speeds(history)
    assert said(history, "rows without a time are left out: 2, from line 31")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ([""], "is empty"),
        (["time,speed"], "no rows"),
        (lines("", "{t},{v}"), "line 2: the data has no row of headings"),
        (lines("hour,speed", "{i},{v}"), "no column holds dates"),
        (lines("speed,direction", "{v},{i}"), "no column holds dates"),
        (lines("speed", "{v}"), "two columns or more"),
        (['{"hourly": {"time": [1, 2]}}'], "JSON"),
        (
            [
                *lines("date clock a b", "{t} {v} {w}")[:9],
                "2020-02-09 00:00 3",
                "2020-02-09 01:00 3 4",
            ],
            "line 10: fewer cells",
        ),
        ([*lines("time,speed", "{t},{v}"), '"2020'], "line 74: .* unclosed quote"),
    ],
)
def test_unusable_files_name_the_cause(write, text, message):
    with pytest.raises(InputError, match=f"mast.csv: .*{message}"):
        read_wind(write(text))


def test_gzip_parquet_and_frames(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(frame().to_csv(index=False).encode()))
    frame().set_index("time").to_parquet(tmp_path / "a.parquet")
    given = frame()
    unnamed_index = pd.DataFrame({"speed": SPEED}, index=TIMES)
    for source in (
        *tmp_path.iterdir(),
        given,
        unnamed_index,
        pd.Series(SPEED, TIMES),
        frame().assign(raw=b"\xff"),
    ):
        assert_speeds(read_wind(source))
    pd.testing.assert_frame_equal(given, frame())


def test_workbook_with_a_cover_sheet_and_title_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Prepared for", "planning"], ["Exported", TIMES[0]]):
        book.active.append(row)
    sheet = book.create_sheet("Data")
    for row in (["Mast 3"], [], ["Date", "Time", "Speed (m/s)"]):
        sheet.append(row)
    for time, speed in zip(TIMES, SPEED, strict=True):
        sheet.append([time.date(), time.time(), speed])
    book.save(tmp_path / "mast.xlsx")
    history = read_wind(tmp_path / "mast.xlsx")
    assert history.sites == ("mast",)
    assert_speeds(history)


def test_each_sheet_is_a_site(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        frame().to_excel(book, sheet_name="north", index=False)
        frame(speed=SPEED + 1).to_excel(book, sheet_name="south", index=False)
    history = read_wind(tmp_path / "a.xlsx")
    assert history.sites == ("north", "south")
    assert_speeds(history, SPEED, SPEED + 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"PAR1 cut", "Parquet"), (b"PK\x03\x04 cut", "workbook"), (b"\x89HDF\r\n", "NetCDF")],
)
def test_binary_files_name_their_kind(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_wind(tmp_path / "a")


def test_a_zip_of_text_is_no_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "time,speed")
    with pytest.raises(InputError, match="unpack"):
        read_wind(tmp_path / "a.zip")


@pytest.mark.parametrize(
    ("heading", "row", "factor"),
    [
        ("time,temp,wdir,wspd,wpgt", "{t},3,200,36,50", 1),
        ("station,valid,drct,sknt", "DSM,{t},200,10", 1852 / 3600),
        ("STATION,DATE,WND", '72,{t},"318,1,N,0100,1"', 1),
        ("# STN,YYYYMMDD,HH,DD,FH,FX", "260,{t:%Y%m%d},{t.hour},200,100,150", 1),
    ],
)
def test_services_with_unstated_units(write, heading, row, factor):
    assert_speeds(read_wind(write(lines(heading, row))), np.full(72, 10 * factor))
