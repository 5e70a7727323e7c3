import pytest

from tests.crossings.models import MODELS, pairs
from tests.crossings.properties import check

# Every seventh pair; tests.benchmarks.crossings takes them all, on several data sets.
CASES = [(name, pair) for name in MODELS for pair in pairs(name)][::7]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pair"), CASES, ids=lambda x: x if isinstance(x, str) else "+".join(x)
)
def test_options_hold_together(name, pair):
    check(name, pair, seed=0)
