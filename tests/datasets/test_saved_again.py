"""A table reads the same however it was saved again."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from fsvar_stats.data import checks
from fsvar_stats.datasets import read_fred, read_panel
from tests.datasets.files import workbook, zipped

SPELLINGS = ["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y%m", "%Y-%m-%d %H:%M:%S", "serial"]


def saved_again(rng, fred):
    """A frame, its file with habits drawn at random, and how many warnings these call for."""

    def pick(*options):
        return options[rng.integers(len(options))]

    dates = pd.date_range(f"{rng.integers(1930, 2020)}-01", periods=26, freq="MS", name="date")
    values = (rng.normal(size=(26, 3)) * [1, 50, 5000]).round(2)
    values[rng.integers(26, size=3), range(3)] = np.nan
    frame = pd.DataFrame(values, dates, ["Größe", "S&P 500", "b, c"])
    xlsx, spelling, comma = pick(True, False, False), pick(*SPELLINGS), pick(True, False)
    grouping, brackets, gap = pick("", ","), pick(True, False), pick("", "NA", "#DIV/0!", "#N/A")

    def number(value):
        if np.isnan(value):
            return gap
        if xlsx and rng.random() < 0.8:
            return value
        text = f"{value:{grouping}.2f}"
        text = text.translate(str.maketrans(".,", ",.")) if comma else text
        return f"({text[1:]})" if brackets and value < 0 else text

    if spelling == "serial":
        labels = (dates - pd.Timestamp("1899-12-30")).days.tolist()
    else:
        labels = list(dates.date if xlsx and pick(True, False) else dates.strftime(spelling))
    body = [[label, *map(number, row)] for label, row in zip(labels, values, strict=True)]
    rows = [[pick("date", "Date", "sasdate", "observation_date"), *frame.columns]]
    rows += [["Transform:", 1, 2, 5]] * fred + body[:: pick(1, -1)]
    at, warnings = pick(0, 0, 1, 3), 0
    rows = [[*row[1 : at + 1], row[0], *row[at + 1 :]] for row in rows]
    if pick(True, False, False):
        at, warnings = pick(0, 2, 4), 1
        for i, row in enumerate(rows):
            row.insert(at, pick("", "revised, twice", "see note 2") if i > fred else "")
        rows[0][at], rows[5][at] = "Remarks", "strike"
    elif pick(True, False, False):
        rows = [[i - 1 if i else "", *row] for i, row in enumerate(rows)]
    rows = pick([], [["Monthly figures"], []]) + rows + pick([], [[], ["Source: a bureau"]])
    if xlsx:
        notes = pick({}, {"Sheet0": [["About these data"], ["Version", 2]]})
        content, warnings = workbook(notes | {"Data": rows}), warnings + len(notes)
    else:
        text = io.StringIO()
        style = {"delimiter": pick(*",;\t"), "lineterminator": pick("\n", "\r\n")}
        csv.writer(text, quoting=pick(0, 1), **style).writerows(rows)
        content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    content = pick(content, content, gzip.compress(content), zipped({"a/t.csv": content}))
    return frame, content, warnings


@pytest.mark.slow
@pytest.mark.parametrize("fred", [False, True])
@pytest.mark.parametrize("seed", range(100))
def test_any_mix_of_habits(seed, fred):
    frame, content, warnings = saved_again(np.random.default_rng(seed), fred)
    with checks.holding_warnings() as held:
        found = (read_fred if fred else read_panel)(io.BytesIO(content))
    assert_frame_equal(found.raw if fred else found, frame, check_index_type=False)
    assert len(held) == warnings
    assert not fred or list(found.tcodes) == [1, 2, 5]
