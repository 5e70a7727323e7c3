"""Write results whose zone or frequency format 1 kept only as text.

Run this file with release 0.1.0 first on the path. It never replaces a file.
"""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
from dateutil import tz

import fsvar_stats as fs

FOLDER = Path(__file__).parent / "stored" / "format-1-dates"
OPTIONS = {
    "date-offset": {"freq": pd.DateOffset(n=2, weeks=1)},
    "week": {"freq": pd.offsets.Week()},
    "business-hour": {"freq": pd.offsets.BusinessHour(start="09:30", end="16:30")},
    "two-sessions": {
        "freq": pd.offsets.BusinessHour(1, False, ["09:30", "13:00"], ["11:30", "15:00"])
    },
    "holidays": {"freq": pd.offsets.CDay(holidays=["2000-01-17", "2000-02-15"])},
    "tzutc": {"tz": tz.tzutc()},
    "tzoffset": {"tz": tz.tzoffset("EST", -5 * 3600)},
    "named-offset": {"freq": "MS", "tz": dt.timezone(dt.timedelta(hours=2), "CEST")},
}


def fitted(**options):
    index = pd.date_range("2000-01-04", periods=30, **options)
    data = pd.DataFrame(np.sin(np.arange(60.0) ** 2).reshape(30, 2), index, ["a", "b"])
    return fs.FactorSparseVAR(data).fit(factors=0, lags=1, lam=0)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, options in OPTIONS.items():
        if not (FOLDER / f"{name}.fsvar").exists():
            fitted(**options).save(FOLDER / f"{name}.fsvar")
