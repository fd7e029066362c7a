import contextlib
import gzip
import io
import zipfile
from datetime import date, datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phreatic.errors import InputError
from phreatic.inputs.files.text import decode
from phreatic.inputs.tables import packed as packed_tables
from phreatic.inputs.tables.reader import parse_table, read_table
from phreatic.inputs.tables.spelling import moment_parser
from phreatic.inputs.tables.table import Dialect

CLEAN = "date,rate\n2020-01-01,1.5\n2020-01-13,1200\n"
DINOLOKET = (
    "Locatie,Filternummer,X-coordinaat,Y-coordinaat\nB1,001,5,6\n"
    "Locatie,Filternummer,Peildatum,Stand (cm t.o.v. NAP)\nB1,001,01-02-2020,150\n"
)


def table_of(text, **dialect):
    return parse_table(text if isinstance(text, bytes) else text.encode(), "t.csv", None, Dialect(**dialect))


def assert_clean(table):
    assert table.days.tolist() == [date(2020, 1, 1).toordinal(), date(2020, 1, 13).toordinal()]
    assert table.numbers("rate").tolist() == [1.5, 1200]


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Date;Rate\r\n01-01-2020;1,5\r\n13-01-2020;1.200\r\n",
        "DATE\trate (m3/d)\n1/1/2020\t1.5\n1/13/2020\t1,200\n",
        'Pumping, Café site\n\ndate, rate,\n20200101, 1.5,\n,,\n20200113,"1,200",\n',
        "# a comment\n,rate\n2020-01-01 00:00:00,1.5\n# another\n2020-01-13 00:00:00,1.2e3",
        "date,rate\n,[m3/d]\n2020-01-01,1.5\n2020-01-13,1200\n",
        "date,rate\nyyyy-mm-dd,m3/d\n2020-01-01,1.5\ndate,rate\n2020-01-13,1200\n",
        "date  rate\n1-Jan-2020  1.5\n13-Jan-2020  1200\n",
        "sep=;\nDatum;22-01-2021\ndatum;rate_m3_d\n1.1.2020;1,5\n13.1.2020;1 200\nTotal;1201,5\nSource: the meter",
        "rate,# date\n1.5,20200101.0\n1200,20200113.0\n",
        "Year,Month,Day,Rate\n2020,1,1,1.5\n2020,1,13,1200\n",
        "rate,date,time\n1.5,43831,08:00\n1200,43843,08:00\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_table_reads_the_same_however_it_is_saved(text, encoding):
    assert_clean(table_of(text.encode(encoding)))


@pytest.mark.parametrize(
    "cell",
    [
        *("2018-03-31", "2018/3/31", "20180331", "31.03.2018", "31. 3. 2018", "3/31/2018", "31-Mar-18", "31MAR2018"),
        *("31 maart 2018", "31. März 2018", "March 31st, 2018", "Saturday, March 31, 2018", "Sat 31-03-2018", "43190"),
    ],
)
@pytest.mark.parametrize(("clock", "hours"), [("", 0), (" 18:30", 18.5), (" 6:30:00 PM", 18.5), ("T06:00+01:00", 6)])
def test_the_usual_spellings_give_the_same_moment(cell, clock, hours):
    assert moment_parser([cell + clock])(cell + clock) == date(2018, 3, 31).toordinal() + hours / 24


@pytest.mark.parametrize("cell", ["2018-03", "03/2018", "Mar 2018", "mrt-2018", "201803", "2018 March"])
def test_a_month_begins_on_its_first_day(cell):
    assert moment_parser([cell])(cell) == date(2018, 3, 1).toordinal()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("01/02/2020,1\n01/03/2020,1", "line 2.*day or the month first. Set day_first"),
        ("13/02/2020,1\n02/14/2020,1", "both orders"),
        ("20-01-13,1", "year of two digits"),
        ("2020-02-30,1", "not a day of the calendar"),
        ("2020-01-01,1\n2020-01-01,2", "lines 2 and 3 are both dated 2020-01-01"),
        ("2020-01-01,1,5", "line 2 has 3 values under 2 column names"),
        ('2020-01-01,"1,500"', "decimal mark or a thousands mark"),
        ('2020-01-01,"1,5"\n2020-01-02,1.5\n2020-01-03,1.500', "line 4.*decimal mark or a thousands mark"),
        ("2020-01-01,lots", 'line 2, column "rate": "lots" is not a number'),
        ('2020-01-01,"1\n2020-01-02,2\n', "line 2.*quote left open"),
        ("", "no rows"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_line(rows, cause):
    with pytest.raises(InputError, match=cause):
        table = table_of(f"date,rate\n{rows}")
        assert len(table.days) == len(table.numbers("rate"))


def test_a_point_among_semicolons_may_be_a_thousands_mark():
    with pytest.raises(InputError, match="decimal mark or a thousands mark"):
        table_of("name;x;rate\nMill, east;5;1.250").numbers("rate")


def test_what_the_user_states_settles_the_doubt():
    table = table_of("date;Łódź\n01/02/20;1.250".encode("cp1250"), day_first=True, decimal=",", encoding="cp1250")
    assert (table.days[0], table.numbers("Łódź")[0]) == (date(2020, 2, 1).toordinal(), 1250)
    assert table_of("date,x\n01/02/2020,1", day_first=False).days[0] == date(2020, 1, 2).toordinal()


def test_a_guessed_code_page_gives_a_warning():
    warnings = []
    assert decode("Café".encode("cp1252"), "t.csv", warnings.append) == "Café"
    assert "read as Windows-1252" in warnings[0]


def test_one_stray_byte_does_not_garble_a_file_in_utf8():
    assert decode("Süd, Café, ".encode() + "Zoë".encode("cp1252"), "t.csv") == "Süd, Café, Zoë"


def test_a_workbook_reads_as_its_text_would():
    rows = [["Pumping"], [], ["Date", "Rate"], [datetime(2020, 1, 1), 1.5], [date(2020, 1, 13), 1200]]
    assert_clean(table_of(workbook(notes=[["From the meter"]], rates=rows)))
    assert_clean(table_of(workbook(rates=[[line] for line in CLEAN.split()])))
    assert table_of(workbook(a=[["x", "y"], [1.234, "2,5"]])).numbers("x")[0] == 1.234
    both = workbook(old=[["x", "y"], [1, 2]], new=rows)
    assert_clean(table_of(both, sheet="new"))
    with pytest.raises(InputError, match="Set sheet to one of old, new"):
        table_of(both)


def test_a_packed_table_is_unpacked():
    assert_clean(table_of(gzip.compress(CLEAN.encode())))
    assert_clean(table_of(zipped(**{"a/t.csv": CLEAN, "README.txt": "", "__MACOSX/._t.csv": ""})))
    with pytest.raises(InputError, match=r"holds 2 tables: a\.csv, b\.csv"):
        table_of(zipped(**{"a.csv": CLEAN, "b.csv": CLEAN}))
    with pytest.raises(InputError, match="archive within an archive"):
        table_of(gzip.compress(zipped(**{"a.csv": CLEAN})))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped(**{"t.csv": data})])
def test_a_table_beyond_the_limit_is_refused_packed_or_not(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(packed_tables, "LARGEST_TABLE", 10**6)
    (tmp_path / "t").write_bytes(pack(b"0" * (10**6 + 1)))
    with pytest.raises(InputError, match="larger than the limit of 1 MB"):
        read_table(tmp_path / "t")


SAMPLES = [
    *(text.encode() for text in (CLEAN, DINOLOKET)),
    gzip.compress(CLEAN.encode(), mtime=0),
    zipped(**{"t.csv": CLEAN}),
    workbook(a=[["date", "rate"], [date(2020, 1, 1), 1]]),
]


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(SAMPLES))
    start = draw(st.integers(0, len(data)))
    return data[:start] + draw(st.binary(max_size=4)) + data[start + draw(st.integers(0, 4)) :]


@given(st.binary() | damaged() | st.text('0129-/:.,;"# \t\nxT').map(lambda rows: f"date,x\n{rows}".encode()))
def test_any_bytes_give_a_table_or_an_input_error(data):
    with contextlib.suppress(InputError):
        table = table_of(data)
        assert len(table.days) == len(table.numbers(table.header[-1])) == len(table.rows)


@given(st.dates(date(1000, 1, 1)), st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_date_and_amount_are_read_back(day, cents, marks):
    amount = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    table = table_of(f"date;rate\n{day:%d-%m-%Y};{amount}", day_first=True)
    assert (table.days[0], table.numbers("rate")[0]) == (day.toordinal(), cents / 100)
