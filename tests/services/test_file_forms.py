"""One small table, as people save it. Every form must give the numbers that went in."""

import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import xlsxwriter

from rotorwatch.models.errors import InputError
from rotorwatch.services.gateway.dropped import ended_lines
from rotorwatch.services.readers.files import read_record
from rotorwatch.services.readers.record import ReadOptions

START = datetime(2026, 3, 14, 23, 40, tzinfo=UTC)
TIMES = [START + timedelta(minutes=10 * n) for n in range(6)]
POWER = [1210.5, 1305.25, np.nan, 987.75, 1500.5, 1422.0]
WIND = [8.1, 8.4, 7.9, 7.5, 9.05, 8.85]


def table(head="time", stamp="{:%FT%TZ}".format, missing="", power="power [kW]", times=TIMES):
    rows = (
        f"{stamp(t)},{missing if p != p else p},{w}"
        for t, p, w in zip(times, POWER, WIND, strict=True)
    )
    return "\n".join([f"{head},{power},wind_speed [m/s]", *rows, ""])


def long_table(head="time,tag,value", line="{t:%FT%TZ},{tag},{v}", by_tag=False):
    tags = {"power [kW]": POWER, "wind_speed [m/s]": WIND}
    rows = [(t, tag, values[n]) for n, t in enumerate(TIMES) for tag, values in tags.items()]
    rows = sorted(rows, key=lambda row: row[1]) if by_tag else rows
    return "\n".join([head, *(line.format(t=t, tag=g, v=v) for t, g, v in rows if v == v), ""])


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(top=0, cover=False, as_dates=True):
    options = {
        "in_memory": True,
        "default_date_format": "dd/mm/yyyy hh:mm",
        "remove_timezone": True,
    }
    with xlsxwriter.Workbook(data := io.BytesIO(), options) as book:
        if cover:
            book.add_worksheet("Cover").write(0, 0, "Export of March")
        sheet = book.add_worksheet("Data")
        sheet.write(0, 0, "Turbine report")
        sheet.write_row(top, top, ["time", "power [kW]", "wind_speed [m/s]"])
        for row, (t, p, w) in enumerate(zip(TIMES, POWER, WIND, strict=True), top + 1):
            sheet.write_row(row, top, [t if as_dates else f"{t:%F %T}", None if p != p else p, w])
    return data.getvalue()


def days(time):
    return (time - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1)


def spelt(form):
    return table(stamp=f"{{:{form}}}".format)


CLEAN = table()
HEAD, *ROWS = CLEAN.splitlines(True)
FORMS = {
    "zip": zipped({"a.csv": CLEAN}),
    "zip from a Mac": zipped({"d/a.csv": CLEAN, "__MACOSX/d/._a.csv": "\0", "d/.DS_Store": "\0"}),
    "gzip in a zip": zipped({"a.csv.gz": gzip.compress(CLEAN.encode())}),
    "xlsx": workbook(),
    "xlsx with a title, a margin and a cover": workbook(top=2, cover=True),
    "xlsx with times as text": workbook(as_dates=False),
    "xlsx in a zip": zipped({"a.xlsx": workbook()}),
    "utf-32": CLEAN.encode("utf-32"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "empty rows and columns": "\n,,,,\n".join(f",{row}," for row in CLEAN.splitlines()),
    "capitals and stray spaces": CLEAN.replace("power", " POWER ").replace(",8", " , 8"),
    "unit after an underscore": table(power="power_kW"),
    "unit after a slash": table(power="power / kW"),
    "unit in words": table(power="power in kW"),
    "newest first": HEAD + "".join(ROWS[::-1]),
    **{f"missing as {mark}": table(missing=mark) for mark in ("NaN", "NAN", "#N/A", "-9999")},
    **{
        form: spelt(form)
        for form in (
            "%Y/%m/%d %H:%M",
            "%d.%m.%Y %H:%M:%S",
            "%d/%m/%y %H:%M",
            "%m/%d/%Y %I:%M:%S %p",
            "%d-%b-%Y %H:%M:%S",
            "%d-%b-%y %H:%M",
            "%d %B %Y %H:%M",
            "%b %d %Y %I:%M%p",
            '"%B %d, %Y %H:%M"',
            '"%a, %d %b %Y %H:%M:%S GMT"',
            "%Y%m%dT%H%M%SZ",
            "%Y%m%d%H%M%S",
            "%Y%m%d%H%M",
            "%Y-%m-%d_%H-%M-%S",
            "%Y年%m月%d日 %H:%M",
        )
    },
    "an offset": table(stamp=lambda t: t.astimezone(ZoneInfo("Asia/Kolkata")).isoformat()),
    "a zone's letters": table(stamp=lambda t: f"{t + timedelta(hours=1):%F %T} CET"),
    "epoch seconds": table(stamp=lambda t: int(t.timestamp())),
    "epoch milliseconds": table(stamp=lambda t: int(t.timestamp() * 1000)),
    "spreadsheet days": table("date", days),
    "spreadsheet day and time": table("date,time", lambda t: f"{int(days(t))},{days(t) % 1}"),
    "date and time apart": table("Date,Time", "{:%d.%m.%Y,%H:%M}".format),
    "six columns": table("year,month,day,hour,minute,second", "{:%Y,%m,%d,%H,%M,%S}".format),
    "three columns and a time": table("Year,Month,Day,Time", "{:%Y,%m,%d,%H:%M}".format),
    "long": long_table(),
    "long, tag by tag": long_table("TagName,DateTime,Value", "{tag},{t:%F %T},{v}", by_tag=True),
    "long, with a bad quality": long_table("time,tag,value,quality", "{t:%FT%TZ},{tag},{v},Good")
    + f"{TIMES[2]:%FT%TZ},power [kW],0,Bad\n",
    "TOA5": '"TOA5","Mast","CR1000","1","OS","p.CR1","2","Ten"\n"TIMESTAMP","power","wind_speed"\n'
    '"TS","kW","m/s"\n"","Avg","Avg"\n'
    + table(stamp='"{:%F %T}"'.format, missing='"NAN"').partition("\n")[2],
}


@pytest.fixture
def read(tmp_path):
    def reader(content, **options):
        (path := tmp_path / "t").write_bytes(content.encode() if type(content) is str else content)
        return read_record(path, ReadOptions(**options))

    return reader


def assert_same(record, times=TIMES):
    assert record.clock.dated
    assert record.clock.times_ns.tolist() == [int(t.timestamp()) * 10**9 for t in times]
    for name, unit, values in (("power", "kW", POWER), ("wind_speed", "m/s", WIND)):
        assert record.find(name).unit == unit
        np.testing.assert_array_equal(record.values(record.find(name)), values)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(read, form):
    assert_same(read(FORMS[form]))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Außentemperatur"),
        ("cp1251", "Температура"),
        ("cp932", "外気温度の平均"),
        ("gb18030", "环境温度"),
        ("cp949", "외기온도"),
        ("cp950", "環境溫度"),
    ],
)
def test_a_code_page_keeps_its_letters(read, encoding, name):
    text = HEAD.replace("\n", f",{name}\n") + "".join(ROWS).replace("\n", ",4.5\n")
    assert_same(record := read(text.encode(encoding)))
    assert record.columns[-1].name == name


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("change", ["2026-03-29T01:00Z", "2026-10-25T01:00Z"])
def test_local_time_is_read_across_both_changes_of_the_clocks(read, change, newest_first):
    times = [datetime.fromisoformat(change) + timedelta(minutes=30 * n) for n in range(-3, 3)]
    zone = ZoneInfo("Europe/Berlin")
    head, *rows = table(stamp=lambda t: f"{t.astimezone(zone):%F %T}", times=times).splitlines(True)
    text = head + "".join(rows[::-1] if newest_first else rows)
    assert_same(read(text, timezone="Europe/Berlin"), times)


def test_times_of_day_run_on_past_midnight(read):
    record = read(spelt("%H:%M:%S"))
    assert not record.clock.dated
    assert set(np.diff(record.clock.times_ns)) == {600 * 10**9}


def test_a_tag_in_two_units_cannot_be_used(read):
    rows = (f"{t:%FT%TZ},power,{n},{'MW' if n else 'kW'}\n" for n, t in enumerate(TIMES))
    record = read("time,tag,value,unit\n" + "".join(rows))
    with pytest.raises(InputError, match="power is given in MW and kW"):
        record.values(record.find("power"))


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, seed):
    rng, refused = np.random.default_rng(seed), 0
    for content in FORMS.values():
        data = bytearray(content.encode() if type(content) is str else content)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(data))
            data[at : at + rng.integers(3)] = rng.choice(list(b'09,;"-:./ \n\0\xffe'), 2).tolist()
        try:
            record = read(bytes(data))
        except InputError:
            refused += 1
        else:
            assert all(len(column.values) == record.rows for column in record.columns)
    assert 0 < refused < len(FORMS)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_running_through_midnight_tells_the_day_from_the_month(read, form):
    times = [time - timedelta(days=10) for time in TIMES]
    assert_same(read(table(stamp=f"{{:{form}}}".format, times=times)), times)
    for step in (timedelta(days=1), timedelta(hours=7)):  # such rows might be months apart
        with pytest.raises(InputError, match="--date-order"):
            read(table(stamp=f"{{:{form}}}".format, times=[times[0] + n * step for n in range(6)]))


@pytest.mark.parametrize("digit", ["2026", "50:00"])
def test_a_digit_of_another_script_in_a_time_is_refused_by_its_line(read, digit):
    with pytest.raises(InputError, match=r"Line 3 .* not a time"):
        read(HEAD + ROWS[0] + ROWS[1].replace(digit, "٣" + digit[1:]) + "".join(ROWS[2:]))


@pytest.mark.parametrize("form", ["zip", "xlsx"])
def test_a_dropped_archive_is_not_cut_at_its_last_line_end(read, form):
    assert_same(read(ended_lines(FORMS[form])))
