"""One variable gets one answer: real terms under their own names, and written in the panel's."""

import itertools

import numpy as np
import pandas as pd

import fsvar_stats as fs
from tests.benchmarks.common import data_file, header, row


def questions(raw):
    """Each target, with a term made from the published levels and its spelling in the panel."""
    growth = np.log(raw.where(raw > 0)).diff()
    return [
        ("INDPRO", raw.GS10 - raw.TB3MS, "I(T10YFFM - TB3SMFFM)"),
        ("PAYEMS", raw.GS10 - raw.GS1, "I(T10YFFM - T1YFFM)"),
        ("UNRATE", raw.BAA - raw.AAA, "I(BAAFFM - AAAFFM)"),
        ("INDPRO", raw.BAA - raw.GS10, "I(BAAFFM - T10YFFM)"),
        ("CPIAUCSL", (raw.GS5 - raw.TB6MS).shift(3), "L(T5YFFM - TB6SMFFM, 3)"),
        ("RPI", 2 * raw.GS5 - raw.GS1 - raw.GS10, "I(2 * T5YFFM - T1YFFM - T10YFFM)"),
        ("HOUST", (raw.GS10 - raw.TB3MS).diff(), "I(GS10 - TB3MS)"),
        ("CPIAUCSL", growth.INDPRO - growth.MANEMP, "I(INDPRO - MANEMP)"),
        ("UNRATE", growth.PAYEMS - growth.CE16OV, "I(PAYEMS - CE16OV)"),
        ("FEDFUNDS", growth.DPCERA3M086SBEA - growth.RPI, "I(DPCERA3M086SBEA - RPI)"),
        ("GS10", raw.UNRATE.diff(3), "I(UNRATE + L(UNRATE, 1) + L(UNRATE, 2))"),
    ]


def answer(target, term, data, panel, options, sparse=True):
    model = fs.FactorAugmentedRegression.from_formula(
        f"{target} ~ {target} + {term}", data, panel=panel, cumulative="mean", **options
    )
    far = model.fit(sparse=sparse)
    return far.params.iloc[2], far.bse.iloc[2]


def main():
    """The first column is the largest gap between the spellings, in standard errors."""
    fred = fs.datasets.read_fred(data_file("fred/md-2025-12.csv"))
    header("to", "clip", "h", "largest gap", "s.e. over sparse=False: median", "largest")
    for end, clip, horizon in itertools.product(["2019", "2025"], [5, None], [1, 12]):
        panel, found = fred.transform().loc["1960":end], []
        options = {"horizon": horizon, "missing": "auto", "clip": clip}
        for target, term, spelling in questions(fred.raw):
            data = pd.concat([fred.transform(), term.rename("term")], axis=1).loc[:end]
            own = answer(target, "term", data, panel, options)
            spelt = answer(target, spelling, data, panel, options)
            plain = answer(target, "term", data, panel, options, sparse=False)
            found.append([np.abs(np.subtract(own, spelt)).max() / spelt[1], own[1] / plain[1]])
        gaps, ratios = np.transpose(found)
        figures = gaps.max(), np.median(ratios), ratios.max()
        row(end, clip, horizon, *(f"{figure:.2f}" for figure in figures))


if __name__ == "__main__":
    main()
