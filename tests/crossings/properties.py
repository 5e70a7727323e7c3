"""What must hold for any model and pair of options, whatever the data are."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from tests.crossings.models import FITTED, LENGTH, MODELS, SEARCHES, SPELLINGS, WIDTH, Data

ODD_NAMES = ("S&P 500", "0", "const x", "L", "y2", "y1", "Größe", "a, b", "trend ", "w (t)", "y0")
CHANGED = FITTED + 6
# With these the selection may come out the same, and a rotation must change no forecast.
SELECTING = {"sparse", "lam_ic", "panel_lags", "persistence", "rotation"}


def same(found, expected, what):
    assert_allclose(found, expected, rtol=2e-5, atol=2e-6, err_msg=what)


def relabelling_changes_nothing(model, data, res, expected, rng):
    scale = 10 ** rng.uniform(-3, 3, WIDTH + 2)
    if data.has("standardize"):
        scale[:WIDTH] = scale[0]
    other = replace(data, names=ODD_NAMES, order=tuple(rng.permutation(WIDTH)), scale=scale)
    same(model.numbers(model.fit(other), other), expected, "renamed, reordered and rescaled")


def dates_may_be_spelt_otherwise(model, data, res, expected, rng):
    first, second = rng.choice(list(SPELLINGS), 2).tolist()
    other = replace(data, dates=first, companion_dates=second)
    same(model.numbers(model.fit(other), other), expected, f"dates as {first} and {second}")


def no_later_row_is_read(model, data, res, expected, rng):
    if model.known_before:
        both = (model.known_before(x, CHANGED) for x in (replace(data, changed=CHANGED), data))
        same(*both, "later rows changed")


def saving_and_appending_keep_it(model, data, res, expected, rng):
    loaded = pickle.loads(pickle.dumps(res))
    same(model.numbers(loaded, data), expected, "saved and loaded")
    if hasattr(model, "append"):
        middle = int(rng.integers(FITTED + 1, LENGTH))
        halfway = pickle.loads(pickle.dumps(model.append(loaded, data, FITTED, middle)))
        both = model.append(halfway, data, middle, LENGTH), model.append(res, data, FITTED, LENGTH)
        same(*(model.numbers(one, data) for one in both), "appended in two steps")


def each_option_counts(model, data, res, expected, rng):
    if data.options == {"standardize", "lam"}:
        return  # a VAR by least squares is the same in any units
    # A search may leave out the factors, and with them all that another option changes.
    for option in data.options.intersection([*SEARCHES, "criterion"]) or data.options - SELECTING:
        fewer = replace(data, options=data.options - {option})
        without = model.numbers(model.fit(fewer), fewer)
        moved = np.shape(without) != np.shape(expected) or not np.allclose(
            without, expected, 1e-9, 0
        )
        assert moved or _said(model, data) - _said(model, fewer), f"{option} is ignored"


def _said(model, data):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        notes = model.fit(data).summary().extra_txt or ""
    return {*notes.splitlines(), *(str(one.message) for one in caught)}


PROPERTIES = (
    relabelling_changes_nothing,
    dates_may_be_spelt_otherwise,
    no_later_row_is_read,
    saving_and_appending_keep_it,
    each_option_counts,
)


def check(name, pair, seed, properties=PROPERTIES):
    """Raise if a property fails. Options may be refused together, by an error that names one."""
    model, data = MODELS[name], Data(seed, frozenset(pair))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            res = model.fit(data)
            expected = model.numbers(res, data)
        except ValueError as error:
            named = {"quarter": "given", "factor_method": "gls"}
            if any(named.get(option, option) in str(error) for option in pair):
                return
            raise
        assert np.isfinite(expected).all()
        for holds in properties:
            holds(model, data, res, expected, np.random.default_rng([seed, *map(len, pair)]))
