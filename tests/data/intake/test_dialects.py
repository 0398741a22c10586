"""Random tables, written in random dialects, read back as they were."""

import csv
import datetime
import io
import unicodedata

import pandas as pd
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from jcurve import InputError
from jcurve.data.intake.reader import read_table
from jcurve.data.intake.vocabulary.funds_schema import FUNDS

NAMES = [
    "007",
    "NA",
    "Société II",
    'The "Big" Fund',
    "A, B; C",
    "=1+1",
    "<b>x</b>",
    "1e5",
    "Müller & Söhne",
    "null",
]
HEADERS = [
    ["fund_id", "Fund", "FUND NAME"],
    ["date", "As Of", "Period End "],
    ["contribution", "Paid-In", "Capital Called (EUR)"],
    ["distribution", "Distributions", "Cash Out"],
    ["nav", "Fair Value", "FMV", "Remaining Value"],
]
DATES = [
    *(
        lambda day, form=form: day.strftime(form)
        for form in ("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d")
    ),
    lambda day: f"{day}T23:00:00-08:00",
    lambda day: f"{day.year}Q{day.month // 3}",
    lambda day: f"Q{day.month // 3} {day.year}",
    lambda day: str((day - datetime.date(1899, 12, 30)).days),
]
cents = st.integers(1, 10**11).map(lambda count: count / 100)
flows = st.just(0.0) | cents


@st.composite
def tables(draw):
    rows = []
    for name in draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True)):
        days = pd.date_range(
            f"{draw(st.integers(1985, 2030))}-01-01", periods=draw(st.integers(2, 4)), freq="QE"
        )
        rows += [
            [name, day.date(), draw(cents if day == days[0] else flows), draw(flows), draw(cents)]
            for day in days
        ]
    return draw(st.permutations(rows))


@st.composite
def number_writers(draw):
    decimal, thousands = draw(
        st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")])
    )
    unit = draw(st.sampled_from(["{}", "${}", "{} €", "EUR {}"]))
    negative = draw(st.sampled_from(["-{}", "({})", "{}-"]))
    zero = draw(st.sampled_from(["0", "-", "\u2013", "", "n/a"]))

    def write(value):
        text = unit.format(f"{abs(value):,.2f}".translate({ord("."): decimal, ord(","): thousands}))
        return zero if value == 0 else negative.format(text) if value < 0 else text

    return write


@st.composite
def sheets(draw, rows, typed):
    """The rows of a sheet, in one of the layouts, with something around them."""
    number = (lambda value: value) if typed else draw(number_writers())
    date = (lambda day: day) if typed else draw(st.sampled_from(DATES))
    sign = draw(st.sampled_from([1, -1]))
    headers = [draw(st.sampled_from(names)) for names in HEADERS]
    kinds = ("Capital Call", "Distribution", "Valuation")
    entries = [
        (name, day, kind, value)
        for name, day, call, *rest in rows
        for kind, value in zip(kinds, [sign * call, *rest], strict=True)
    ]
    layout = draw(st.sampled_from(["rows", "transactions", "wide"]))
    if layout == "rows":
        cells = [
            headers,
            *(
                [name, date(day), number(sign * call), *map(number, rest)]
                for name, day, call, *rest in rows
            ),
        ]
    elif layout == "transactions":
        cells = [
            [*headers[:2], "Type", "Amount"],
            *(
                [name, date(day), kind, number(value)]
                for name, day, kind, value in entries
                if value
            ),
        ]
    else:
        days = sorted({row[1] for row in rows})
        found = {entry[:3]: number(entry[3]) for entry in entries}
        lines = dict.fromkeys((name, kind) for name, _, kind, _ in entries)
        cells = [[headers[0], "Item", *map(date, days)]]
        cells += [
            [name, kind, *(found.get((name, day, kind), "") for day in days)]
            for name, kind in lines
        ]
    order = draw(st.permutations(range(len(cells[0]))))
    margin = [""] * draw(st.integers(0, 2))
    cells = [[*margin, *(row[place] for place in order)] for row in cells]
    cells.insert(draw(st.integers(1, len(cells))), [""] * draw(st.sampled_from([0, len(cells[0])])))
    above = draw(
        st.sampled_from(
            [[], [["Portfolio report"], []], [["Exported", "2020-01-15"], ["By", "A; B, C"]]]
        )
    )
    below = draw(st.sampled_from([[], [[], ["* Unaudited"]], [["Source: books", "not audited"]]]))
    return above + cells + below


def assert_read_back(path, rows):
    frame = read_table(path, FUNDS, cumulative=False).frame
    assert sorted(frame.assign(date=frame["date"].dt.date).to_numpy().tolist()) == sorted(rows)


@settings(max_examples=100)
@given(st.data(), tables())
def test_a_text_file_in_any_dialect_reads_back(tmp_path, data, rows):
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=data.draw(st.sampled_from(",;\t|")),
        lineterminator=data.draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=data.draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(data.draw(sheets(rows, typed=False)))
    encoding = data.draw(
        st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
    )
    form = "NFC" if encoding == "cp1252" else data.draw(st.sampled_from(["NFC", "NFD"]))
    (tmp_path / "table.txt").write_bytes(
        unicodedata.normalize(form, text.getvalue()).encode(encoding)
    )
    assert_read_back(tmp_path / "table.txt", rows)


@settings(max_examples=40)
@given(st.data(), tables(), st.booleans(), st.booleans())
def test_a_workbook_in_any_layout_reads_back(tmp_path, data, rows, typed, from_1904):
    options = {
        "strings_to_formulas": False,
        "default_date_format": "dd/mm/yy",
        "date_1904": from_1904,
    }
    with xlsxwriter.Workbook(tmp_path / "table.xlsx", options) as book:
        book.add_worksheet("Cover").write(0, 0, "Quarterly report")
        sheet = book.add_worksheet()
        for number, row in enumerate(data.draw(sheets(rows, typed))):
            sheet.write_row(number + 2, 1, row)
    assert_read_back(tmp_path / "table.xlsx", rows)


@settings(max_examples=80)
@given(
    st.lists(
        st.dates(datetime.date(1990, 1, 1), datetime.date(2030, 1, 1)),
        min_size=1,
        max_size=3,
        unique=True,
    ),
    st.lists(st.integers(1, 10**7), min_size=3, max_size=3),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y"]),
    st.sampled_from([(1, "{:,.0f}"), (1000, "{:.3f}"), (1000, "{:,.3f}")]),
    st.sampled_from([{}, {ord("."): ",", ord(","): "."}]),
)
def test_a_file_that_may_be_ambiguous_is_read_rightly_or_refused(
    tmp_path, days, sizes, order, style, marks
):
    divisor, form = style
    rows = [
        [f"F{n}", day, size / divisor, 0.0, size / divisor]
        for n, (day, size) in enumerate(zip(days, sizes, strict=False))
    ]
    lines = [
        f"{name};{day:{order}};{text};0;{text}"
        for name, day, size, *_ in rows
        for text in [form.format(size).translate(marks)]
    ]
    (tmp_path / "table.csv").write_text(
        "\n".join(["fund_id;date;contribution;distribution;nav", *lines])
    )
    try:
        assert_read_back(tmp_path / "table.csv", rows)
    except InputError as error:
        assert "Pass --" in str(error)
        settled = read_table(
            tmp_path / "table.csv", FUNDS, day_first=order[1] == "d", decimal="," if marks else "."
        )
        assert settled.frame.assign(date=settled.frame["date"].dt.date).to_numpy().tolist() == rows
