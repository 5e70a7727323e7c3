import http.server
import io
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fsvar_stats as fs
from fsvar_stats.datasets import read_fred

X = np.array([2.0, 3, 5, 4.5, 8, 9])
ROWS = [f"{month}/1/1959" + f",{x}" * 7 for month, x in enumerate(X, 1)]
TEXT = "\n".join(["sasdate,A,B,C,D,E,F,G", "Transform:,1,2,3,4,5,6,7", *ROWS, ",,,,,,,", ""])


def read(text, **options):
    return read_fred(io.StringIO(text), **options)


def test_the_seven_codes():
    found = read(TEXT).transform()
    growth = X[1:] / X[:-1] - 1
    expected = [X, np.diff(X), np.diff(X, 2), *(np.diff(np.log(X), k) for k in range(3))]
    for name, values in zip("ABCDEFG", [*expected, np.diff(growth)], strict=True):
        assert_allclose(found[name], np.r_[[np.nan] * (6 - len(values)), values])
    assert list(found.index) == list(pd.date_range("1959-01-01", periods=6, freq="MS"))


def test_old_vintages_and_spreadsheets_copies(tmp_path):
    expected = read(TEXT).transform()
    old = (
        TEXT.replace("/1/", "/01/")
        .replace("\n", "\n0")
        .replace("\n0T", "\nT")
        .replace("\n0,", "\n,")
    )
    german = TEXT.replace(",", ";").replace(".", ",")
    for month in range(1, 7):
        german = german.replace(f"{month}/1/1959", f"01.0{month}.1959")
    pd.read_csv(io.StringIO(TEXT)).to_excel(tmp_path / "fred.xlsx", index=False)
    for found in (
        read(old[:-1].replace(",", ",  ")),
        read(german),
        read_fred(tmp_path / "fred.xlsx"),
    ):
        assert_frame_equal(found.transform(), expected)


def test_a_quarterly_file_with_its_factors_row():
    rows = [f"{3 * q}/1/1959,{q}" for q in range(1, 5)]
    fred = read("\n".join(["sasdate,GDP", "factors,1", "transform,2", *rows]))
    assert (list(fred.raw.index.month), fred.tcodes["GDP"]) == ([3, 6, 9, 12], 2)


@pytest.mark.parametrize("first", [3, 6, 9, 12])
@pytest.mark.filterwarnings("ignore:Parsing .* as a quarterly string")
def test_quarters_are_sliced_as_the_calendar_has_them(first):
    dates = pd.date_range(f"1959-{first}-01", periods=16, freq="3MS")
    rows = [f"{date.month}/1/{date.year},{date.year}.{date.quarter}" for date in dates]
    data = read("\n".join(["sasdate,GDP", "transform,1", *rows])).transform()
    assert data.loc["1961Q1":"1961Q3", "GDP"].tolist() == [1961.1, 1961.2, 1961.3]


def test_one_difference_at_most():
    fred = read(TEXT, max_differences=1)
    assert fred.tcodes.tolist() == [1, 2, 2, 4, 5, 5, 7]
    assert_allclose(fred.transform()["F"][1:], np.diff(np.log(X)))
    assert read(TEXT, max_differences=2).tcodes.tolist() == [1, 2, 3, 4, 5, 6, 7]
    for wrong in (0, 3, True, "1"):
        with pytest.raises((TypeError, ValueError), match="max_differences"):
            read(TEXT, max_differences=wrong)


def test_groups_come_from_the_appendix_and_codes_from_the_file():
    appendix = "id,tcode,fred,description,group\n1,5,a,café,2\n2,5,B,,7\n".encode("cp1252")
    fred = read(TEXT, appendix=io.BytesIO(appendix))
    assert list(fred.groups[:3]) == ["Labor market", "Prices", "Other"]
    assert list(fred.tcodes[:2]) == [1, 2]


def test_outliers_spare_a_series_without_spread():
    raw = pd.DataFrame({"A": np.cos(np.arange(30)), "B": 0.0})
    raw.iloc[[9, 20]] = [[50.0, 50], [0, 7]]
    dates = pd.date_range("1959-01-01", periods=30, freq="MS").strftime("%m/%d/%Y")
    text = "sasdate,A,B\nTransform:,1,1\n" + raw.set_axis(dates).to_csv(header=False)
    found = read(text).transform(outliers=10)
    assert np.argwhere(found.isna().values).tolist() == [[9, 0]]
    assert found.attrs["notes"][1].endswith(": B.")


def test_bad_files():
    with pytest.raises(ValueError, match="read_panel"):
        read(TEXT.replace("Transform:,1,2,3,4,5,6,7\n", ""))
    with pytest.raises(ValueError, match="line 2: the code of G is '8'"):
        read(TEXT.replace("6,7\n", "6,8\n"))
    with pytest.raises(ValueError, match="no row for 1959-03"):
        read(TEXT.replace(ROWS[2], "")).transform()
    with pytest.warns(fs.EstimationWarning, match=r"D \(first at 1959-02\)"):
        assert np.isnan(read(TEXT.replace("3.0", "-3.0")).transform().loc["1959-02-01", "D"])


class Handler(http.server.BaseHTTPRequestHandler):
    release = threading.Event()

    def do_GET(self):
        if self.path == "/slow":
            self.release.wait(10)
            return
        body = b"<!DOCTYPE html><html>Moved</html>" if self.path == "/page" else TEXT.encode()
        self.send_response(404 if self.path == "/absent" else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:100] if self.path == "/cut" else body)

    def log_message(self, *args):
        pass


@pytest.mark.slow
def test_urls(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        try:
            assert_frame_equal(read_fred(f"{url}/current.csv").raw, read(TEXT).raw)
            for path, cause in {"absent": "404", "cut": "cut off", "page": "HTML page"}.items():
                with pytest.raises(ValueError, match=cause):
                    read_fred(f"{url}/{path}")
            with pytest.raises(ValueError, match="timed out"):
                read_fred(f"{url}/slow", timeout=0.2)
        finally:
            Handler.release.set()
            server.shutdown()


def test_the_real_appendix(real_data):
    appendix = real_data / "fred/md-appendix.csv"
    groups = read_fred(real_data / "fred/md-2021-05.csv", appendix=appendix).groups
    assert (groups["IPB51222S"], groups.nunique()) == ("Output and income", 8)
