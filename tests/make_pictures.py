"""Make the manual's pictures and printed output again from the pages' own code.

python -m tests.make_pictures [PAGE ...]

The pictures that stand straight after an example are its figures, and a ``text`` block there is
what it prints. It needs FSVAR_DATA.
"""

import contextlib
import io
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

from tests.test_manual import PAGES, files_of

EXAMPLE = re.compile(
    r"^(```python\n((?:(?!^```).)*)^```\n)(\n```text\n(?:(?!^```).)*^```\n)?((?:\n!\[[^\n]*\n)*)",
    re.M | re.S,
)


def refresh(page):
    names = {"__name__": "example"}

    def run(match):
        whole, code, printed, pictures = match.groups()
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(compile(code, page.name, "exec"), names)
        targets = re.findall(r"\]\((.*)\)", pictures)
        for target, number in zip(targets, plt.get_fignums(), strict=bool(targets)):
            plt.figure(number).savefig(page.parent / target, dpi=80, metadata={"Software": None})
        plt.close("all")
        return whole + (f"\n```text\n{output.getvalue()}```\n" if printed else "") + pictures

    page.write_text(EXAMPLE.sub(run, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    pages = [Path(name).resolve() for name in sys.argv[1:]] or PAGES
    data = Path(os.environ["FSVAR_DATA"]).resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for page in pages:
            for name, source in files_of(page).items():
                shutil.copyfile(data / source, name)
            if re.search(r"```\n\n(```text|!\[)", page.read_text("utf-8")):
                refresh(page)
