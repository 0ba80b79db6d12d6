"""The reader gives the clean table, or says what is wrong and where."""

import gzip
import zipfile

import openpyxl
import pandas as pd
import pytest

from toolkit import DataError, DataWarning, File
from toolkit.core.data import sheets, workbooks
from toolkit.core.data.reading import read_table
from toolkit.core.data.table import Column

AREAS = [Column("zip", "postcode"), Column("cases", "count"), Column("population", "size")]
SAMPLES = [
    Column("site", "label"),
    Column("week", "period"),
    Column("signal", "concentration", blank_ok=True),
]
CLEAN = "zip,cases,population\n02134,12,21503\n19104,1606,52480\n"
EXPECTED = {"zip": ["02134", "19104"], "cases": [12, 1606], "population": [21503, 52480]}


@pytest.fixture
def read(tmp_path):
    def read(content, schema=AREAS, columns=None, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        keys = ["zip"] if schema is AREAS else ["site", "week"]
        return read_table(File(path, **options), schema, keys=keys, columns=columns)

    return read


def weeks(read, *spellings, **options):
    rows = "".join(f'A,"{spelling}",1\n' for spelling in spellings)
    found = read("site,week,signal\n" + rows, SAMPLES, **options).frame["week"]
    return found.astype(str).tolist()


@pytest.mark.filterwarnings("error::toolkit.DataWarning")
@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("\n", "\r"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        gzip.compress(CLEAN.encode("utf-16"), mtime=0),
        CLEAN.replace(",", "|"),
        CLEAN.replace("\n", ",,\n") + ",,,,\n\x1a",
        CLEAN.replace("02134", '="02134"').replace("1606", "1606.0"),
        'zip, cases, population\n02134, 12, "21,503"\n19104, "1,606", "52,480"\n',
        "zip\tcases\tpopulation\n02134\t12\t21\u00a0503\n19104\t1'606\t52 480\n",
        'note,zip,cases,population\n"two\nlines",02134,12,21503\n,19104,1606,52480\n',
    ],
)
def test_harmless_differences_pass_in_silence(read, content):
    assert read(content).frame.to_dict("list") == EXPECTED


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Cases by ZIP, June\n\n" + CLEAN, "Skipped row 1 "),
        ("sep=;\n" + CLEAN.replace(",", ";"), "Skipped row 1 "),
        (CLEAN + "\nSource: the health department, June\n", "Skipped row 5 "),
        (CLEAN.replace("19104", "zip,cases,population\n19104"), "Skipped row 3 "),
        (CLEAN + "Total,1618,73983\n", r"Left out row 4 \(zip Total\)"),
        (CLEAN.replace("02134", "2134"), "leading zeros"),
        ("zip;cases;population\n02134;12;21.503\n19104;1.606;52.480\n", "thousands separator"),
    ],
)
def test_what_is_skipped_or_mended_is_announced(read, content, note):
    with pytest.warns(DataWarning, match=note):
        table = read(content)
    assert table.frame.to_dict("list") == EXPECTED
    assert table.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("zip,cases,population\n", "no rows"),
        (CLEAN.replace("cases", "n_cases"), r"no column 'cases'.*\{'cases': 'n_cases'\}"),
        (CLEAN.replace("zip,", "zip,Cases,"), "2 columns are headed 'cases'"),
        (CLEAN.replace("1606", "1,606"), "row 3 has 4 cells but the header has 3"),
        (
            CLEAN.replace("1606", "<5"),
            r"'cases', row 3 \(zip 19104\): '<5' seems to be a suppressed count",
        ),
        (CLEAN.replace("1606", "inf"), "is not a number"),
        (CLEAN.replace("1606", "1e30"), "too large"),
        (CLEAN.replace("1606", "1.606"), "not a whole number"),
        (CLEAN.replace("1606", "NA"), "row 3.*gives no value"),
        (CLEAN + "19105,,\n", "row 4.*gives no value"),
        (CLEAN + ",1,2\n", "row 4.*gives no name"),
        (CLEAN + "02134,1,2\n", "row 4.*already in row 2"),
        (CLEAN.replace("02134", '"02134'), "row 2.*quotation"),
        (CLEAN + "19105,2,17\nThe city,1620,74000\n", "The city.*would count twice"),
        ("zip;cases;population\n02134;12;21.000\n", "could be 21 or 21000.*decimal"),
        ("zip\tcases\tpopulation\n02134\t12\t21.000\n", "could be 21 or 21000.*decimal"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged gzip"),
        (b"PK\x03\x04 not a workbook", "not an .xlsx"),
        (b"\xd0\xcf\x11\xe0 old", "old-style"),
        (b"\x89PNG\r\n\x1a\n\0 picture bytes", "not a table"),
    ],
)
def test_bad_files_are_refused_by_place_and_cause(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(DataError, match=r"Cannot open .*nothing\.csv"):
        read_table(tmp_path / "nothing.csv", AREAS, keys=["zip"])


def test_own_headers(read):
    content = CLEAN.replace("cases", "Positive tests")
    assert read(content, columns={"cases": "positive TESTS"}).frame.to_dict("list") == EXPECTED
    with pytest.raises(DataError, match="from our name to your header"):
        read(content, columns={"Positive tests": "cases"})
    with pytest.raises(DataError, match="column 'Positive tests', row 2"):
        read(content.replace(",12,", ",-12,"), columns={"cases": "Positive tests"})


def test_the_decimal_option_settles_an_ambiguous_column(read):
    content = "site;week;signal\nA;1;1,234\n"
    with pytest.raises(DataError, match=r"could be 1234 or 1\.234"):
        read(content, SAMPLES)
    assert read(content, SAMPLES, decimal=",").frame["signal"].item() == 1.234
    assert read(content, SAMPLES, decimal=".").frame["signal"].item() == 1234
    with pytest.raises(DataError, match="different decimal mark"):
        read(content + "A;2;0,5\nA;3;0.5\n", SAMPLES)


def test_ungrouped_large_numbers_show_that_a_mark_is_decimal(read):
    with pytest.warns(DataWarning, match="read as the decimal mark"):
        table = read("site;week;signal\nA;1;1.234\nA;2;52480\n", SAMPLES)
    assert table.frame["signal"].tolist() == [1.234, 52480]


def test_non_detects_are_zero_and_blanks_are_missing(read):
    cells = ["ND", "<LOD", "< 50", "not detected", "", "n/a", "7.5e-4"]
    content = "site,week,signal\n" + "".join(f"NA,{i},{cell}\n" for i, cell in enumerate(cells))
    with pytest.warns(DataWarning, match="non-detects"):
        frame = read(content, SAMPLES).frame
    assert frame["signal"].fillna(-1).tolist() == [0, 0, 0, 0, -1, -1, 7.5e-4]
    assert set(frame["site"]) == {"NA"}


@pytest.mark.filterwarnings("ignore:Read the numbers")
@pytest.mark.parametrize(
    "spellings",
    [
        ("3/4/2021", "13/4/2021"),
        ("04/03/21", "04/13/21"),
        ("03.04.2021", "13.04.2021"),
        ("2021/4/3 9:30 PM", "2021-04-13T23:30:00-05:00"),
        ("20210403", "20210413"),
        ("3-Apr-21", "Tuesday, April 13th, 2021"),
        ("44289", "44299"),
    ],
)
def test_date_spellings(read, spellings):
    assert weeks(read, *spellings) == ["2021-04-03", "2021-04-13"]


def test_ambiguous_dates_ask_for_the_order(read):
    with pytest.raises(DataError, match=r"3 April 2021 \(dmy\) or 4 March 2021.*date_order"):
        weeks(read, "03/04/2021", "10/04/2021")
    assert weeks(read, "03/04/2021", date_order="mdy") == ["2021-03-04"]
    with pytest.raises(DataError, match="ymd"):
        weeks(read, "21-04-03", "21-04-13")


@pytest.mark.parametrize("bad", ["30/02/2021", "13-Apr", "April 2021", "04/23/2021"])
def test_a_bad_date_is_named(read, bad):
    with pytest.raises(DataError, match=f"row 4.*{bad}' is not a date"):
        weeks(read, "13/04/2021", "14/04/2021", bad)


def test_code_pages(read):
    rows = "site,week,signal\n{},1,2\n".format
    with pytest.warns(DataWarning, match="cp1252"):
        assert read(rows("Doña Ana").encode("cp1252"), SAMPLES).frame["site"].item() == "Doña Ana"
    for name, codec in (("Москва", "cp1251"), ("Łódź", "cp1250")):
        with pytest.raises(DataError, match="encoding="):
            read(rows(name).encode(codec), SAMPLES)
        assert read(rows(name).encode(codec), SAMPLES, encoding=codec).frame["site"].item() == name


def test_names_that_resemble_totals_are_kept(read):
    content = "site,week,signal\nTotal Care,1,2\nB,1,2\n"
    assert read(content, SAMPLES).frame["site"].tolist() == ["B", "Total Care"]
    assert len(read("site,week,signal\nAll,1,2\nAll,2,2\n", SAMPLES).frame) == 2


def test_a_workbook_with_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    for title, cases in (("May", 5), ("June", 9)):
        book.create_sheet(title).append(["zip", "cases", "population"])
        book[title].append([19104, cases, 100])
    book.save(path := tmp_path / "data.xlsx")
    with pytest.raises(DataError, match=r"'May', 'June'.*sheet="):
        read_table(path, AREAS, keys=["zip"])
    assert read_table(File(path, sheet="June"), AREAS, keys=["zip"]).frame["cases"].item() == 9


def test_a_dataframe_is_left_as_it_was():
    frame = pd.DataFrame(EXPECTED).rename(columns=str.upper).set_index("ZIP").iloc[::-1]
    before = frame.copy()
    assert read_table(frame, AREAS, keys=["zip"]).frame.to_dict("list") == EXPECTED
    pd.testing.assert_frame_equal(frame, before)


def test_a_dataframe_may_have_other_columns_that_hold_lists():
    table = {"zip": ["11111", "22222", "33333"], "cases": [1, 5, 9], "population": [90, 700, 1900]}
    frame = pd.DataFrame(table).assign(clinics=[["North"], [], {"South": 2}])
    assert read_table(frame, AREAS, keys=["zip"]).frame.to_dict("list") == table
    assert frame["clinics"][0] == ["North"]
    with pytest.raises(DataError, match=r"'cases', row 1.*'\[5\]' is not a number"):
        read_table(frame.assign(cases=[1, [5], 9]), AREAS, keys=["zip"])


def test_limits(read, tmp_path, monkeypatch):
    with pytest.raises(DataError, match="limit of 1,000,000 rows"):
        read(CLEAN + "1,1,1\n" * sheets.MOST_ROWS)
    with pytest.raises(DataError, match="limit of 100 MB"):
        read(gzip.compress(b" " * (sheets.MOST_BYTES + 1), compresslevel=1))
    monkeypatch.setattr(workbooks, "_MOST_UNZIPPED_BYTES", 10**6)
    with zipfile.ZipFile(path := tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 2 * 10**6)
    with pytest.raises(DataError, match="once unzipped"):
        read(path.read_bytes())
