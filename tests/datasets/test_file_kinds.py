"""Workbooks, archives, stacked tables and downloads, whole and damaged."""

import datetime
import gzip
import http.server
import io
import threading
import tracemalloc
import zipfile

import pytest

import fsvar_stats as fs
from fsvar_stats.datasets import read_panel
from tests.datasets.files import FRENCH, unzipped, workbook, zipped
from tests.datasets.test_read_panel import CLEAN, TEXT, check, read

SHEET = "xl/worksheets/sheet1.xml"


def load(content, **options):
    return read_panel(io.BytesIO(content), **options)


def column(*cells):
    dates = [datetime.date(2000, month, 1) for month in range(1, 13)]
    return [["date", "a"], *map(list, zip(dates, cells, strict=False))]


def edited(old, new, part=SHEET):
    parts = unzipped(workbook({"t": column(1.5, 2.5)}))
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new)})


@pytest.mark.parametrize("decimal", [None, ","])
def test_numeric_cells_stay_as_they_are(decimal):
    found = load(workbook({"t": column(1.234, 2.567, "3,5", "1.000,5")}), decimal=decimal)
    assert list(found["a"]) == [1.234, 2.567, 3.5, 1000.5]


def test_text_that_reads_both_ways_needs_the_mark():
    for content in (
        workbook({"t": column(1.5, "1,234")}),
        b'date,a\n2000,1.234\n2001,2.567\n2002,"3,5"\n',
    ):
        with pytest.raises(ValueError, match="decimal="):
            load(content)


def test_serial_dates_count_from_the_workbooks_epoch():
    content = workbook({"t": [["date", "a"], [35064, 1.5]]}, datetime.datetime(1904, 1, 1))
    assert load(content).index[0].date() == datetime.date(2000, 1, 1)


def test_notes_and_uncalculated_formulas_are_reported():
    with pytest.warns(fs.EstimationWarning, match="left out Read me"):
        load(workbook({"Read me": [["Made in", 2020]], "t": column(1.5, 2.5)}))
    with pytest.warns(fs.EstimationWarning, match="never calculated"):
        load(workbook({"t": column(1.5, "=B2*2")}))


def test_accountants_numbers():
    assert list(read("d,a\n2000,6.61-\n")["a"]) == [-6.61]
    found = read('d,a,b\n2000,(121.14),$5\n2001,"(1,121.5)",-$6\n2002,#DIV/0!,($7.5)\n')
    assert found.fillna(0).to_numpy().tolist() == [[-121.14, 5], [-1121.5, -6], [0, -7.5]]
    with pytest.warns(fs.EstimationWarning, match="shares of 1"):
        assert list(read("d,a\n2000,1.5%\n2001,-2 %\n")["a"]) == [0.015, -0.02]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5%", "2.5"], "another unit"),
        (["$1", "€2"], "another unit"),
        (["(-5)", "1"], "not a number"),
        (["12 kg", "13 kg"], "not a number"),
        (["####", "####"], "not a number"),
        (["withheld", "2.5"], "na_values="),
        (["1e999", "1"], "too large"),
        (['"strike', "none"], "Close its quotes"),
    ],
)
def test_a_damaged_series_is_not_taken_for_remarks(cells, message):
    with pytest.raises(ValueError, match=message):
        read("date,a,b\n2000,1,{}\n2001,2,{}\n".format(*cells))


def test_stacked_tables():
    content = zipped({"Portfolios.CSV": FRENCH, "__MACOSX/._Portfolios.CSV": "x"})
    for table in (None, 3, "Monthly"):
        with pytest.raises(ValueError, match="table=.*0: 'Average Value.*1: 'Av.*2: 'Annual Fac"):
            load(content, table=table)
    assert load(content, table=0).to_dict("list") == {
        "Lo 30": [1.5, 2.5, 3.5],
        "Hi 30": [-0.25, 0.75, 1.75],
    }
    assert list(load(content, table="equal weighted")["Lo 30"]) == [4.5, 5.5]
    assert list(load(content, table="Annual").index.year) == [1927, 1928]
    with pytest.raises(ValueError, match="'1926O9' is not a date"):
        read(FRENCH.replace("192609", "1926O9"), table=0)
    with pytest.raises(ValueError, match="no single table 1"):
        read(TEXT, table=1)


def test_one_series_below_sentences_with_commas():
    text = "It uses NYSE, AMEX, and NASDAQ stocks.\n\n,Mom   \n192701,  0.5\n192702, -1.5\n"
    assert read(text).to_dict("list") == {"Mom": [0.5, -1.5]}


def test_archives_with_other_files():
    with pytest.warns(fs.EstimationWarning, match="left out README.txt"):
        check(load(zipped({"README.txt": "Hello", "t.csv": TEXT})))
    with pytest.raises(ValueError, match="holds a.csv, b.csv"):
        load(zipped({"a.csv": TEXT, "b.csv": TEXT}))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["zip", "xlsx", "gzip"])
def test_padding_is_refused_before_it_is_unpacked(kind):
    padding = b" " * 2**26
    if kind == "gzip":
        content = gzip.compress(padding)
    else:
        parts = unzipped(workbook({"t": column(1.5)})) if kind == "xlsx" else {}
        content = zipped(parts | {SHEET: padding})
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="unpacks to more than 8 MiB"):
            load(content)
        assert tracemalloc.get_traced_memory()[1] < (2**25 if kind == "gzip" else 2**20)
    finally:
        tracemalloc.stop()


DAMAGED = {
    "cut gzip": (gzip.compress(TEXT.encode())[:-9], "not a whole"),
    "cut zip": (zipped({"t.csv": TEXT})[:-30], "not a whole"),
    "empty zip": (zipped({}), "holds no files"),
    "bzip2": (zipped({"t.csv": TEXT}, zipfile.ZIP_BZIP2), "unusual compression"),
    "nested": (zipped({"a": zipped({"b": zipped({"c": zipped({"d": zipped({})})})})}), "times"),
    "broken XML": (edited(b"</sheetData>", b""), "not a whole xlsx"),
    "far row": (edited(b'<row r="3"', b'<row r="99999999999"'), "far outside"),
    "entity": (edited(b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'), "not a whole"),
}


@pytest.mark.parametrize("kind", DAMAGED)
def test_damaged_files(kind):
    content, message = DAMAGED[kind]
    with pytest.raises(ValueError, match=message):
        load(content)


def test_a_sheets_declared_size_is_not_believed():
    for size in (b"A1:A1", b"A1:XFD1048576"):
        assert list(load(edited(b"A1:B3", size))["a"]) == [1.5, 2.5]


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        text = TEXT.replace("Größe", "Zażółć")
        body, header = {
            "/packed": (gzip.compress(text.encode()), ("Content-Encoding", "gzip")),
            "/polish": (text.encode("cp1250"), ("Content-Type", "text/csv; charset=windows-1250")),
            "/wrong": (text.encode(), ("Content-Type", "text/csv; charset=ISO-8859-1")),
            "/unknown": (text.encode(), ("Content-Type", "text/csv; charset=binary")),
            "/donn%C3%A9es%201.csv?q=%C3%A9": (text.encode(), ("Content-Type", "text/csv")),
        }[self.path]
        self.send_response(200)
        self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args):
        pass


@pytest.mark.slow
def test_downloads(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    paths = [
        "packed",
        "polish",
        "wrong",
        "unknown",
        "données 1.csv?q=é",
        "données%201.csv?q=%C3%A9",
    ]
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            for path in paths:
                found = read_panel(f"http://127.0.0.1:{server.server_port}/{path}")
                check(found, CLEAN.rename(columns={"Größe": "Zażółć"}))
        finally:
            server.shutdown()


def test_a_last_row_with_a_year_in_words_is_not_dropped_in_silence():
    with pytest.warns(fs.EstimationWarning, match="'Est. 2023' is not a date"):
        found = fs.datasets.read_panel(io.StringIO("year,a,b\n2021,1,2\n2022,3,4\nEst. 2023,5,6"))
    assert len(found) == 2


def xls(sheets, from_1904=False):
    xlwt = pytest.importorskip("xlwt")
    book, file = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = from_1904
    dated = xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for i, row in enumerate(rows, 2):
            for j, cell in enumerate(row, 1):
                sheet.write(i, j, cell, *([dated] if isinstance(cell, datetime.date) else []))
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("from_1904", [False, True])
def test_xls(from_1904):
    content = xls({"t": column(1.234, None, "3,5")}, from_1904)
    for packed in (content, gzip.compress(content)):
        found = load(packed)["a"].fillna(0)
        assert found.to_dict() == {
            datetime.datetime(2000, month, 1): value
            for month, value in enumerate([1.234, 0, 3.5], 1)
        }
    serials = load(xls({"t": [["date", "a"], [36526, 1], [36527, 2]]}, from_1904))
    assert str(serials.index[0].date()) == ("2004-01-02" if from_1904 else "2000-01-01")


def test_the_sheets_and_lines_of_an_xls_file():
    content = xls({"about": [["Notes"]], "empty": [], "t": column(1.5, 2.5)})
    with pytest.warns(fs.EstimationWarning, match="Read the sheet t"):
        assert list(load(content)["a"]) == [1.5, 2.5]
    content = xls({"one": column(1.5, "x", 2.5), "two": column(3.5)})
    assert list(load(content, sheet="two")["a"]) == [3.5]
    with pytest.raises(ValueError, match="sheets one, two"):
        load(content)
    with pytest.raises(ValueError, match="line 5, series a"):
        load(content, sheet=0)
    for size in (8, 600, len(content) // 2):
        with pytest.raises(ValueError, match="not a whole xls workbook"):
            load(content[:size])
