"""The works that the package cites, and the list of them that follows a methods paragraph."""

import re
from collections.abc import Iterable

from fsvar_stats.data.notes import of_kind, without
from fsvar_stats.report.description import OWN, in_words

# In alphabetical order, which is that of the printed list. Indented lines continue a work.
_WORKS = """
Adrian, T., Boyarchenko, N. and Giannone, D. (2019). Vulnerable growth. American Economic Review,
    109, 1263-1289.
Ahn, S. C. and Horenstein, A. R. (2013). Eigenvalue ratio test for the number of factors.
    Econometrica, 81, 1203-1227.
Akaike, H. (1974). A new look at the statistical model identification. IEEE Transactions on
    Automatic Control, 19, 716-723.
Albert, A. and Anderson, J. A. (1984). On the existence of maximum likelihood estimates in logistic
    regression models. Biometrika, 71, 1-10.
Alessi, L., Barigozzi, M. and Capasso, M. (2010). Improved penalization for determining the number
    of factors in approximate factor models. Statistics and Probability Letters, 80, 1806-1813.
Amihud, Y. and Hurvich, C. M. (2004). Predictive regressions: a reduced-bias estimation method.
    Journal of Financial and Quantitative Analysis, 39, 813-841.
Anderson, T. W. and Rubin, H. (1949). Estimation of the parameters of a single equation in a
    complete system of stochastic equations. Annals of Mathematical Statistics, 20, 46-63.
Andrews, D. W. K. (1993). Tests for parameter instability and structural change with unknown change
    point. Econometrica, 61, 821-856.
Bai, J. (2003). Inferential theory for factor models of large dimensions. Econometrica, 71, 135-171.
Bai, J. and Ng, S. (2002). Determining the number of factors in approximate factor models.
    Econometrica, 70, 191-221.
Bai, J. and Ng, S. (2006). Confidence intervals for diffusion index forecasts and inference for
    factor-augmented regressions. Econometrica, 74, 1133-1150.
Bańbura, M. and Modugno, M. (2014). Maximum likelihood estimation of factor models on datasets with
    arbitrary pattern of missing data. Journal of Applied Econometrics, 29, 133-160.
Baruník, J. and Křehlík, T. (2018). Measuring the frequency dynamics of financial connectedness and
    systemic risk. Journal of Financial Econometrics, 16, 271-296.
Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear regression
    with multi-stage samples. Survey Methodology, 28, 169-181.
Belloni, A., Chernozhukov, V. and Hansen, C. (2014). Inference on treatment effects after selection
    among high-dimensional controls. Review of Economic Studies, 81, 608-650.
Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical and
    powerful approach to multiple testing. Journal of the Royal Statistical Society, Series B, 57,
    289-300.
Bernanke, B. S., Boivin, J. and Eliasz, P. (2005). Measuring the effects of monetary policy: a
    factor-augmented vector autoregressive (FAVAR) approach. Quarterly Journal of Economics, 120,
    387-422.
Boivin, J. and Ng, S. (2006). Are more data always better for factor analysis? Journal of
    Econometrics, 132, 169-194.
Breitung, J. and Eickmeier, S. (2011). Testing for structural breaks in dynamic factor models.
    Journal of Econometrics, 163, 71-84.
Breusch, T. S. (1978). Testing for autocorrelation in dynamic linear models. Australian Economic
    Papers, 17, 334-355.
Burbidge, J. and Harrison, A. (1985). An historical decomposition of the great depression to
    determine the role of money. Journal of Monetary Economics, 16, 45-54.
Cai, T., Liu, W. and Luo, X. (2011). A constrained l1 minimization approach to sparse precision
    matrix estimation. Journal of the American Statistical Association, 106, 594-607.
Campbell, J. Y. and Thompson, S. B. (2008). Predicting excess stock returns out of sample: can
    anything beat the historical average? Review of Financial Studies, 21, 1509-1531.
Cavanagh, C. L., Elliott, G. and Stock, J. H. (1995). Inference in models with nearly integrated
    regressors. Econometric Theory, 11, 1131-1147.
Chernozhukov, V., Fernández-Val, I. and Galichon, A. (2010). Quantile and probability curves without
    crossing. Econometrica, 78, 1093-1125.
Clark, T. E. and West, K. D. (2007). Approximately normal tests for equal predictive accuracy in
    nested models. Journal of Econometrics, 138, 291-311.
Dempster, A. P., Laird, N. M. and Rubin, D. B. (1977). Maximum likelihood from incomplete data via
    the EM algorithm. Journal of the Royal Statistical Society, Series B, 39, 1-38.
Dickey, D. A. and Fuller, W. A. (1979). Distribution of the estimators for autoregressive time
    series with a unit root. Journal of the American Statistical Association, 74, 427-431.
Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. Journal of Business and
    Economic Statistics, 13, 253-263.
Diebold, F. X. and Yilmaz, K. (2012). Better to give than to receive: predictive directional
    measurement of volatility spillovers. International Journal of Forecasting, 28, 57-66.
Djogbenou, A., Gonçalves, S. and Perron, B. (2015). Bootstrap inference in regressions with
    estimated factors and serial correlation. Journal of Time Series Analysis, 36, 481-502.
Driscoll, J. C. and Kraay, A. C. (1998). Consistent covariance matrix estimation with spatially
    dependent panel data. Review of Economics and Statistics, 80, 549-560.
Estrella, A. and Mishkin, F. S. (1998). Predicting U.S. recessions: financial variables as leading
    indicators. Review of Economics and Statistics, 80, 45-61.
Friedman, J., Hastie, T. and Tibshirani, R. (2008). Sparse inverse covariance estimation with the
    graphical lasso. Biostatistics, 9, 432-441.
Gelbach, J. B. (2016). When do covariates matter? And which ones, and how much? Journal of Labor
    Economics, 34, 509-543.
Gertler, M. and Karadi, P. (2015). Monetary policy surprises, credit costs, and economic activity.
    American Economic Journal: Macroeconomics, 7, 44-76.
Gneiting, T. and Raftery, A. E. (2007). Strictly proper scoring rules, prediction, and estimation.
    Journal of the American Statistical Association, 102, 359-378.
Godfrey, L. G. (1978). Testing against general autoregressive and moving average error models when
    the regressors include lagged dependent variables. Econometrica, 46, 1293-1301.
Gonçalves, S., Herrera, A. M., Kilian, L. and Pesavento, E. (2024). State-dependent local
    projections. Journal of Econometrics, 244, 105702.
Gonçalves, S. and Perron, B. (2014). Bootstrapping factor-augmented regression models. Journal of
    Econometrics, 182, 156-173.
Gonçalves, S. and Perron, B. (2020). Bootstrapping factor models with cross sectional dependence.
    Journal of Econometrics.
Guggenberger, P., Kleibergen, F., Mavroeidis, S. and Chen, L. (2012). On the asymptotic sizes of
    subset Anderson-Rubin and Lagrange multiplier tests in linear instrumental variables regression.
    Econometrica, 80, 2649-2666.
Hall, P. (1988). On symmetric bootstrap confidence intervals. Journal of the Royal Statistical
    Society, Series B, 50, 35-45.
Hall, P. and Sheather, S. J. (1988). On the distribution of a studentized quantile. Journal of the
    Royal Statistical Society, Series B, 50, 381-391.
Hannan, E. J. and Quinn, B. G. (1979). The determination of the order of an autoregression. Journal
    of the Royal Statistical Society, Series B, 41, 190-195.
Hansen, B. E. (1999). The grid bootstrap and the autoregressive model. Review of Economics and
    Statistics, 81, 594-607.
Harvey, A. C. and Chakravarty, T. (2008). Beta-t-(E)GARCH. Cambridge Working Papers in Economics,
    0840.
Harvey, D., Leybourne, S. and Newbold, P. (1997). Testing the equality of prediction mean squared
    errors. International Journal of Forecasting, 13, 281-291.
Herbst, E. P. and Johannsen, B. K. (2024). Bias in local projections. Journal of Econometrics, 240,
    105655.
Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of
    Statistics, 6, 65-70.
Jentsch, C. and Lunsford, K. G. (2019). The dynamic effects of personal and corporate income tax
    changes in the United States: comment. American Economic Review, 109, 2655-2678.
Jiang, P., Uematsu, Y. and Yamagata, T. (2025). Bias correction in factor-augmented regression
    models with weak factors. arXiv:2509.02066.
Johnson, T. L. (2019). A fresh look at return predictability using a more efficient estimator.
    Review of Asset Pricing Studies, 9, 1-46.
Jordà, Ò. (2005). Estimation and inference of impulse responses by local projections. American
    Economic Review, 95, 161-182.
Kaiser, H. F. (1958). The varimax criterion for analytic rotation in factor analysis. Psychometrika,
    23, 187-200.
Kendall, M. G. (1954). Note on bias in the estimation of autocorrelation. Biometrika, 41, 403-404.
Kilian, L. (1998). Small-sample confidence intervals for impulse response functions. Review of
    Economics and Statistics, 80, 218-230.
Koenker, R. and Bassett, G. (1978). Regression quantiles. Econometrica, 46, 33-50.
Koenker, R. and Machado, J. A. F. (1999). Goodness of fit and related inference processes for
    quantile regression. Journal of the American Statistical Association, 94, 1296-1310.
Krampe, J. and Margaritella, L. (2025). Factor models with sparse vector autoregressive
    idiosyncratic components. Oxford Bulletin of Economics and Statistics.
Krampe, J., Paparoditis, E. and Trenkler, C. (2023). Structural inference in sparse high-dimensional
    vector autoregressions. Journal of Econometrics.
Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference: recommendations for
    practice. Journal of Business and Economic Statistics, 36, 541-559.
Ludvigson, S. C. and Ng, S. (2009). Macro factors in bond risk premia. Review of Financial Studies,
    22, 5027-5067.
MacKinnon, J. G. and Smith, A. A. (1998). Approximate bias correction in econometrics. Journal of
    Econometrics, 85, 205-230.
MacKinnon, J. G. and White, H. (1985). Some heteroskedasticity-consistent covariance matrix
    estimators with improved finite sample properties. Journal of Econometrics, 29, 305-325.
Mariano, R. S. and Murasawa, Y. (2003). A new coincident index of business cycles based on monthly
    and quarterly series. Journal of Applied Econometrics, 18, 427-443.
McCracken, M. W. and Ng, S. (2016). FRED-MD: a monthly database for macroeconomic research. Journal
    of Business and Economic Statistics, 34, 574-589.
McCracken, M. W. and Ng, S. (2021). FRED-QD: a quarterly database for macroeconomic research.
    Federal Reserve Bank of St. Louis Review, 103, 1-44.
Montiel Olea, J. L. and Plagborg-Møller, M. (2021). Local projection inference is simpler and more
    robust than you think. Econometrica, 89, 1789-1823.
Montiel Olea, J. L., Stock, J. H. and Watson, M. W. (2021). Inference in structural vector
    autoregressions identified with an external instrument. Journal of Econometrics, 225, 74-87.
Neely, C. J., Rapach, D. E., Tu, J. and Zhou, G. (2014). Forecasting the equity risk premium: the
    role of technical indicators. Management Science, 60, 1772-1791.
Newey, W. K. and West, K. D. (1987). A simple, positive semi-definite, heteroskedasticity and
    autocorrelation consistent covariance matrix. Econometrica, 55, 703-708.
Newey, W. K. and West, K. D. (1994). Automatic lag selection in covariance matrix estimation. Review
    of Economic Studies, 61, 631-653.
Onatski, A. (2010). Determining the number of factors from empirical distribution of eigenvalues.
    Review of Economics and Statistics, 92, 1004-1016.
Paul, D. (2007). Asymptotics of sample eigenstructure for a large dimensional spiked covariance
    model. Statistica Sinica, 17, 1617-1642.
Powell, J. L. (1991). Estimation of monotonic regression models under quantile restrictions. In
    Nonparametric and Semiparametric Methods in Econometrics and Statistics, Cambridge University
    Press, 357-384.
Ramey, V. A. (2016). Macroeconomic shocks and their propagation. Handbook of Macroeconomics, 2,
    71-162.
Ramey, V. A. and Zubairy, S. (2018). Government spending multipliers in good times and in bad:
    evidence from US historical data. Journal of Political Economy, 126, 850-901.
Romano, J. P. and Wolf, M. (2017). Resurrecting weighted least squares. Journal of Econometrics,
    197, 1-19.
Saikkonen, P. (1991). Asymptotically efficient estimation of cointegration regressions. Econometric
    Theory, 7, 1-21.
Satterthwaite, F. E. (1946). An approximate distribution of estimates of variance components.
    Biometrics Bulletin, 2, 110-114.
Schwarz, G. (1978). Estimating the dimension of a model. Annals of Statistics, 6, 461-464.
Simes, R. J. (1986). An improved Bonferroni procedure for multiple tests of significance.
    Biometrika, 73, 751-754.
Staiger, D. and Stock, J. H. (1997). Instrumental variables regression with weak instruments.
    Econometrica, 65, 557-586.
Stambaugh, R. F. (1999). Predictive regressions. Journal of Financial Economics, 54, 375-421.
Stock, J. H. and Watson, M. W. (2002). Macroeconomic forecasting using diffusion indexes. Journal of
    Business and Economic Statistics, 20, 147-162.
Stock, J. H. and Watson, M. W. (2018). Identification and estimation of dynamic causal effects in
    macroeconomics using external instruments. Economic Journal, 128, 917-948.
Sun, Y. (2014). Let's fix it: fixed-b asymptotics versus small-b asymptotics in heteroskedasticity
    and autocorrelation robust inference. Journal of Econometrics.
Takahashi, K., Fagan, J. and Chin, M.-S. (1973). Formation of a sparse bus impedance matrix and its
    application to short circuit study. Proceedings of the 8th PICA Conference, Minneapolis.
Tibshirani, R. (1996). Regression shrinkage and selection via the lasso. Journal of the Royal
    Statistical Society, Series B, 58, 267-288.
Waggoner, D. F. and Zha, T. (1999). Conditional forecasts in dynamic multivariate models. Review of
    Economics and Statistics, 81, 639-651.
Wang, H., Li, B. and Leng, C. (2009). Shrinkage tuning parameter selection with a diverging number
    of parameters. Journal of the Royal Statistical Society, Series B, 71, 671-683.
Welch, I. and Goyal, A. (2008). A comprehensive look at the empirical performance of equity premium
    prediction. Review of Financial Studies, 21, 1455-1508.
Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing: Examples and Methods for
    p-Value Adjustment. Wiley.
White, H. (1980). A heteroskedasticity-consistent covariance matrix estimator and a direct test for
    heteroskedasticity. Econometrica, 48, 817-838.
Wooldridge, J. M. (1991). On the application of robust, regression-based diagnostics to models of
    conditional means and conditional variances. Journal of Econometrics, 47, 5-46.
Yamamoto, Y. (2019). Bootstrap inference for impulse response functions in factor-augmented vector
    autoregressions. Journal of Applied Econometrics.
Zhang, C.-H. and Zhang, S. S. (2014). Confidence intervals for low dimensional parameters in high
    dimensional linear models. Journal of the Royal Statistical Society, Series B, 76, 217-242.
Zou, H. (2006). The adaptive lasso and its oracle properties. Journal of the American Statistical
    Association, 101, 1418-1429.
"""


def _citation(work: str) -> str:
    """The surnames and the year, as in "Bai and Ng (2002)"."""
    return re.sub(r",(?:[ -]\w\.)+", "", work[: work.index(")") + 1])


REFERENCES = {_citation(work): work for work in _WORKS.strip().replace("\n    ", " ").splitlines()}

_AUTHORS = "|".join(sorted({re.escape(citation[:-7]) for citation in REFERENCES}))
# A name and "and" in front make the authors the end of a longer list, which is another work.
_CITATION = re.compile(
    rf"(?<![\w-])((?:[A-Z][^\WA-Z]+ and )?(?:{_AUTHORS}))(?:'s?)?(?: \(|, )(\d{{4}}(?:, \d{{4}})*)"
)


def with_references(sentences: Iterable[str]) -> str:
    """One paragraph, then the works that it cites, one a line.

    The package's own steps are named together in its last sentence.
    A citation reads "Kilian (1998)", "Kilian's (1998)" or "(Kilian, 1998)", and may list years.
    """
    sentences = list(sentences)
    paragraph = " ".join(filter(None, without(sentences, "own step")))
    if own := dict.fromkeys(of_kind(sentences, "own step")):
        phrases, verb = in_words(own, len(own)), "is" if len(own) == 1 else "are"
        paragraph += f" {phrases[0].upper()}{phrases[1:]} {verb} {OWN}."
    cited = {
        f"{authors} ({year})"
        for authors, years in _CITATION.findall(paragraph)
        for year in years.split(", ")
    }
    works = [work for citation, work in REFERENCES.items() if citation in cited]
    return "\n".join([paragraph, "", "References", *works]) if works else paragraph
