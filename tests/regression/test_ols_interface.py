import numpy as np
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from statsmodels.stats import diagnostic

import fsvar_stats as fs
from tests.bootstrap.test_sizes import strong

FAR = fs.FactorAugmentedRegression
pytestmark = pytest.mark.filterwarnings("ignore:acorr_breusch_godfrey currently:FutureWarning")


@pytest.mark.slow
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_members_and_diagnostics_are_those_of_ols(panel, cov_type):
    data = panel.assign(g=np.arange(120) % 3)
    model = FAR.from_formula("y1 ~ C(g) + y1", data, panel=panel, horizon=1)
    far, smaller = (model.fit(factors=r, sparse=False, cov_type=cov_type) for r in (2, 1))
    data = data.join(far.factors).assign(y=panel["y1"].shift(-1))
    ols, less = (sm.OLS.from_formula(f"y ~ C(g) + y1 + {f}", data) for f in ("F1 + F2", "F1"))
    ols = ols.fit(cov_type=cov_type)
    for name in ("fvalue", "f_pvalue", "scale", "ess", "mse_model", "mse_total", "resid_pearson"):
        assert_allclose(getattr(far, name), getattr(ols, name), err_msg=name)
    for numbers in (
        lambda fit: fit.predict(),
        lambda fit: diagnostic.acorr_breusch_godfrey(fit, 4),
        lambda fit: diagnostic.linear_reset(fit).pvalue,
        lambda fit: fit.get_robustcov_results("HAC", maxlags=2).pvalues,
        lambda fit: fit.get_influence().cooks_distance[0],
        lambda fit: fit.summary2().tables[1],
        lambda fit: (
            sm.graphics.plot_fit(fit, 3, ax=Figure().subplots())
            .axes[0]
            .collections[0]
            .get_segments()
        ),
    ):
        assert_allclose(numbers(far), numbers(ols))
    ours, theirs = far.wald_test_terms().table, ols.wald_test_terms(scalar=True).table
    assert ours.index.tolist() == theirs.index.tolist()
    assert_allclose(ours, theirs.astype(float))
    assert_allclose(far.compare_f_test(smaller), ols.model.fit().compare_f_test(less.fit()))


def test_after_selection_reset_is_not_misled_and_the_rest_says_why():
    rng, f, xi, x = strong()
    far = FAR(np.roll(f + 2 * xi[:, 3], 1) + rng.normal(size=400), panel=x, horizon=1).fit(
        factors=1
    )
    assert diagnostic.linear_reset(far).pvalue > 0.05
    with pytest.raises(ValueError, match="series were selected.*sparse=False"):
        far.get_influence()
