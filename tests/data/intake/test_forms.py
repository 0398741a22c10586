"""Single numbers and dates, as people write them."""

import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from jcurve.data.intake.vocabulary.date_forms import parse_date
from jcurve.data.intake.vocabulary.number_forms import is_nothing, parse_number


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1,250.50", ".", 1250.5),
        ("1.250,50", ",", 1250.5),
        ("1\u202f250,5 €", ",", 1250.5),
        ("1'250.50", ".", 1250.5),
        ("12,34,567.8", ".", 1234567.8),
        ("($1,250.50)", ".", -1250.5),
        ("$(1,250.50)", ".", -1250.5),
        ("-£7.5", ".", -7.5),
        ("1.250,50-", ",", -1250.5),
        ("\u22123.5", ".", -3.5),
        ("EUR 0.500", ".", 0.5),
        ("7.2%", ".", 0.072),
        ("(1.125)%", ".", -0.01125),
        ("550 bps", "", 0.055),
        ("1,25E+03", ",", 1250),
        ("１２.５", ".", 12.5),
        ("1.234.567", ",", 1234567),
    ],
)
def test_a_written_number_has_its_value_and_proves_its_decimal_mark(text, decimal, value):
    written = parse_number(text)
    assert written.mark == decimal
    assert written.value(decimal or ".") == value


@pytest.mark.parametrize("text", ["1.234", "12,345", "-999.000", "$1,250"])
def test_three_digits_after_a_single_mark_prove_nothing(text):
    assert parse_number(text).mark == "?"


@pytest.mark.parametrize(
    "text",
    [
        "1.2.3",
        "12,34.5",
        "1 2",
        "5m",
        "(5",
        "-5-",
        "inf",
        "12²",
        "1$2",
        "0x1F",
        "1_000",
        "3-4",
        "about 5",
    ],
)
def test_what_is_almost_a_number_is_neither_a_number_nor_nothing(text):
    assert parse_number(text) is None
    assert not is_nothing(text)


@pytest.mark.parametrize("text", ["", " - ", "\u2013", "$ -", "n/a", "N/A", "#N/A", ".", "NaN"])
def test_the_usual_ways_to_write_nothing(text):
    assert is_nothing(text)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_reads_back_exactly(number):
    assert parse_number(repr(number)).value(".") == number


@pytest.mark.parametrize(
    "text",
    [
        *("2019-09-30", "2019/9/30", "20190930", "30.09.2019", "9/30/19", "43738", "43738.75"),
        *("30 Sep 2019", "30-SEP-19", "Sept. 30th, 2019", "30. September 2019", "30 sept. 2019"),
        *("Monday, September 30, 2019", "2019Q3", "2019-Q3", "Q3 2019", "Q3/19", "3Q19", "Q3'19"),
        *("2019-09", "201909", "Sep-19", "09/2019", "2019M09", "30SEP2019", "9/30/2019 11:59 PM"),
        *("2019-09-30T23:30:00-05:00", "2019-09-30 00:00:00.000Z", "2019-09-30 00:10 CEST"),
    ],
)
def test_a_written_date_is_the_day_that_it_shows(text):
    assert set(parse_date(text)) - {None} == {datetime.date(2019, 9, 30)}


@pytest.mark.parametrize(
    "text", ["2019-02-30", "31/31/2019", "Q5 2019", "9999-12-31", "17", "Jui 2019", "1569801600"]
)
def test_what_is_almost_a_date_is_none(text):
    assert parse_date(text) is None


def test_two_digit_years_turn_at_50():
    assert [parse_date(f"12.31.{year}").month_first.year for year in (69, 50, 49)] == [
        1969,
        1950,
        2049,
    ]
