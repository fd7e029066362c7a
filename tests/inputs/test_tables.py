import contextlib
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phreatic.errors import InputError
from phreatic.inputs.files.tables import parse_table
from phreatic.inputs.files.text import decode


@pytest.mark.parametrize(
    "text",
    [
        "date,rate\n2020-01-01,1.5\n2020-01-13,1200\n",
        "Date;Rate\r\n01-01-2020;1,5\r\n13-01-2020;1.200\r\n",
        "DATE\trate (m3/d)\n1/1/2020\t1.5\n1/13/2020\t1,200\n",
        'Pumping, Café site\n\ndate, rate,\n20200101, 1.5,\n,,\n20200113,"1,200",\n',
        "# a comment\n,rate\n2020-01-01 00:00:00,1.5\n# another\n2020-01-13 00:00:00,1.2e3",
        "date,rate\n,[m3/d]\n2020-01-01,1.5\n2020-01-13,1200\n",
        "date  rate\n1-Jan-2020  1.5\n13-Jan-2020  1200\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_table_reads_the_same_however_it_is_saved(text, encoding):
    table = parse_table(decode(text.encode(encoding), "t.csv"), "t.csv")
    assert table.days.tolist() == [date(2020, 1, 1).toordinal(), date(2020, 1, 13).toordinal()]
    assert table.numbers("rate").tolist() == [1.5, 1200]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("01/02/2020,1\n01/03/2020,1", "line 2.*day or the month first"),
        ("2020-02-30,1", "not a day of the calendar"),
        ("2020-01-01,1\n2020-01-01,2", "lines 2 and 3 are both dated 2020-01-01"),
        ("2020-01-01,1,5", "line 2 has 3 values under 2 column names"),
        ('2020-01-01,"1,500"', "decimal mark or a thousands mark"),
        ("2020-01-01,lots", 'line 2, column "rate": "lots" is not a number'),
        ("", "no rows"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_line(rows, cause):
    with pytest.raises(InputError, match=cause):
        table = parse_table(f"date,rate\n{rows}", "t.csv")
        assert len(table.days) == len(table.numbers("rate"))


def test_a_point_among_semicolons_may_be_a_thousands_mark():
    with pytest.raises(InputError, match="decimal mark or a thousands mark"):
        parse_table("name;x;rate\nMill, east;5;1.250", "t.csv").numbers("rate")


def test_a_guessed_code_page_gives_a_warning():
    warnings = []
    assert decode("Café".encode("cp1252"), "t.csv", warnings.append) == "Café"
    assert "read as Windows-1252" in warnings[0]


@given(st.binary() | st.text('012-.,;"# \t\nx').map(lambda rows: f"date,x\n{rows}".encode()))
def test_any_bytes_give_a_table_or_an_input_error(data):
    with contextlib.suppress(InputError):
        table = parse_table(decode(data, "t.csv"), "t.csv")
        assert len(table.numbers("x")) == len(table.days)
