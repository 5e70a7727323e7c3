"""Every example in the README and the manual runs, page by page and in order."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from fsvar_stats.__main__ import main
from tests.conftest import weak_factors

ROOT = Path(__file__).parents[1]
COMMAND = "python -m fsvar_stats"
FILES = {
    "current.csv": "fred/md-2021-05.csv",
    "appendix.csv": "fred/md-appendix.csv",
    "equity-premium.csv": "studies/equity-premium.csv",
    "gertler-karadi.csv": "studies/gertler-karadi.csv",
    "ramey-monetary.csv": "studies/ramey-monetary.csv",
    "recessions.csv": "studies/recessions.csv",
    "vulnerable-growth.csv": "studies/vulnerable-growth.csv",
    "2019-10.csv": "fred/md-2019-10.csv",
    "2019-11.csv": "fred/md-2019-11.csv",
    "quarterly.csv": "fred/qd-2023.csv",
}
CURRENT = "README.md", "oil-scenario.md", "forecasting.md"  # these run on the latest vintage


def files_of(page):
    return FILES | ({"current.csv": "fred/md-2025-12.csv"} if page.name in CURRENT else {})


def examples(page):
    for language, block in re.findall(
        r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    ):
        if language == "python":
            yield block
        elif language == "sh":
            lines = block.replace("\\\n", "").splitlines()
            yield from (line[line.index(COMMAND) :] for line in lines if COMMAND in line)


PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if [*examples(page)]
]


@pytest.mark.slow
@weak_factors
@pytest.mark.filterwarnings("ignore:These series seem to have a trend")
@pytest.mark.filterwarnings("ignore:The first stage's F")
@pytest.mark.filterwarnings("ignore:A few outlying dates make 41% of F1")  # as data.md says
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for example in examples(page):
        for name in (name for name in FILES if name in example):
            shutil.copyfile(request.getfixturevalue("real_data") / files_of(page)[name], name)
        if example.startswith(COMMAND):
            assert main(shlex.split(example.removeprefix(COMMAND), comments=True)) == 0
        else:
            exec(compile(example, page.name, "exec"), names)
    plt.close("all")


def test_links_between_pages_resolve():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for target in re.findall(r"\]\(([\w./-]+\.(?:md|png))", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
