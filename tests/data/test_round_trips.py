"""Any table, saved in any of the usual ways, reads back as the same table."""

import csv
import gzip
import io
import random
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from toolkit import DataError, File
from toolkit.core.data.reading import read_table
from toolkit.core.data.table import Column

SCHEMA = [
    Column("zip", "postcode"),
    Column("site", "label"),
    Column("date", "date"),
    Column("cases", "count"),
    Column("signal", "concentration", blank_ok=True),
]
NAMES = [column.name for column in SCHEMA]
SITES = ["Doña Ana", "O'Hare", "East; West", 'The "Yard"', "NA", "007", "Hume, Vic", "$x$", "<b>"]
DATE_FORMS = {
    "%Y-%m-%d": None,
    "%Y%m%d": None,
    "%Y/%m/%d 08:30": None,
    "%d %B %Y": None,
    "%b %d, %Y": None,
    "%d/%m/%Y": "dmy",
    "%d.%m.%y": "dmy",
    "%m/%d/%Y": "mdy",
}

tables = st.lists(
    st.tuples(
        st.integers(501, 99950).map("{:05d}".format),
        st.sampled_from(SITES),
        st.integers(0, 900).map(lambda days: date(2020, 1, 1) + timedelta(days)),
        st.integers(0, 50_000_000),
        st.one_of(st.none(), st.just(0.0), st.integers(1, 10**9).map(lambda n: n / 1000)),
    ),
    min_size=1,
    max_size=6,
    unique_by=lambda row: row[:3],
)
forms = st.fixed_dictionaries(
    {
        "container": st.sampled_from(["text", "text", "gzip", "xlsx"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "delimiter": st.sampled_from(",;\t"),
        "newline": st.sampled_from(["\n", "\r\n"]),
        "decimal": st.sampled_from(".,"),
        "grouping": st.sampled_from(["", "mark", " "]),
        "header": st.sampled_from([str, str.upper, str.title, "  {} ".format]),
        "date": st.sampled_from(list(DATE_FORMS)),
        "non_detect": st.sampled_from(["0", "ND", "<LOD", "<50"]),
        "zeros_lost": st.booleans(),
        "title": st.booleans(),
        "total": st.booleans(),
        "shuffle": st.integers(0, 99),
    }
)


def spell(number, form):
    text = f"{number:,}".replace(",", "_").replace(".", form["decimal"])
    other = {".": ",", ",": "."}[form["decimal"]]
    return text.replace("_", other if form["grouping"] == "mark" else form["grouping"])


def save(rows, form, path):
    native, lines = form["container"] == "xlsx", []
    for code, site, day, cases, signal in rows:
        if signal == 0:
            signal = form["non_detect"]
        elif signal is not None and not native:
            signal = spell(signal, form)
        lines.append(
            [
                int(code) if form["zeros_lost"] else code,
                site,
                day if native else day.strftime(form["date"]),
                cases if native else spell(cases, form),
                signal,
            ]
        )
    lines.append([None] * 5)
    random.Random(form["shuffle"]).shuffle(lines)
    lines = [[form["header"](name) for name in NAMES], *lines]
    lines = [["Weekly report, by site"], []] * form["title"] + lines
    lines += [["Total", None, None, 12, None]] * form["total"]
    if native:
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line)
        book.save(path)
        return
    text = io.StringIO()
    csv.writer(text, delimiter=form["delimiter"], lineterminator=form["newline"]).writerows(lines)
    content = text.getvalue().encode(form["encoding"])
    path.write_bytes(gzip.compress(content) if form["container"] == "gzip" else content)


def assert_reads_back(source, rows):
    found = read_table(source, SCHEMA, keys=NAMES[:3]).frame
    expected = pd.DataFrame(sorted(rows, key=lambda row: row[:3]), columns=NAMES)
    for name in ("zip", "site", "cases"):
        assert found[name].tolist() == expected[name].tolist()
    assert found["date"].dt.date.tolist() == expected["date"].tolist()
    np.testing.assert_array_equal(found["signal"], expected["signal"].astype(float))


@pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
@settings(derandomize=True, database=None, deadline=None, max_examples=120)
@given(tables, forms)
def test_a_table_reads_back_or_the_error_names_the_option_that_makes_it(
    tmp_path_factory, rows, form
):
    save(rows, form, path := tmp_path_factory.getbasetemp() / "table")
    known = {"decimal": form["decimal"], "date_order": DATE_FORMS[form["date"]]}
    assert_reads_back(File(path, **known), rows)
    # A lone 1.234 outside a semicolon file is by convention a decimal, so cannot also be 1234.
    if form["decimal"] == "," and form["grouping"] == "mark" and form["delimiter"] != ";":
        return
    try:
        assert_reads_back(path, rows)
    except DataError as error:
        assert "decimal=" in str(error) or "date_order=" in str(error)
