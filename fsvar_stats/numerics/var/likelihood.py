"""The whole model by maximum likelihood, through the EM algorithm. It takes no random numbers.

The two-step estimates see idiosyncratic parts that are orthogonal to the loadings, so they know
nothing of the dependence in that direction, and mix the series that share a factor. The expected
moments of the true parts have full rank, and are free of both faults.

The E step needs the factors given the whole panel. Filtering by the idiosyncratic VAR leaves a
state-space model whose state is only the factors and their lags::

    x_t - sum_j A_j x_t-j = Lambda f_t - sum_j A_j Lambda f_t-j + v_t

The precision of all factors given the data is then a band matrix. Solving with it is the Kalman
smoother in information form, and its cost does not depend on N.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from fsvar_stats.numerics.arrays import Bools, Floats, Ints, kernel
from fsvar_stats.numerics.covariance.graph import GraphCovariance, select_graph
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.lags import stack_lags
from fsvar_stats.numerics.lasso import Gram, Penalty, solve_lasso
from fsvar_stats.numerics.linalg import compress, stack_rows
from fsvar_stats.numerics.var import dynamics

# The tuned constants are rules of thumb, measured by bootstrap_worlds and response_bands.
_SELECTING = (0, 2, 5, 9)  # the passes that choose both supports again; the rest must converge
_MOST_PASSES = 60
_TOLERANCE = 1e-4  # of the log-likelihood, for each cell of the panel
_RIDGE = 2e-3  # of each series' variance: exact identities would make the likelihood infinite
# Up to so many neighbours in the graph enter unpenalised; more get this penalty weight.
_FEW_NEIGHBOURS, _NEIGHBOUR_WEIGHT = 4, 0.3
_CHUNK = 256  # equations at a time, to bound the memory
_STEPS = 3  # of conjugate gradients in each update; a rule of thumb, measured by bootstrap_worlds


def ascend(
    gradient: Floats, hessian: Callable[[Floats], Floats], precondition: Callable[[Floats], Floats]
) -> Floats:
    """A few steps of preconditioned conjugate gradients up a quadratic. Each one gains."""
    total, direction, previous = np.zeros_like(gradient), np.zeros_like(gradient), math.inf
    for _ in range(_STEPS):
        scaled = precondition(gradient)
        if (size := float(np.vdot(gradient, scaled))) < 1e-8:
            break
        direction, previous = scaled + size / previous * direction, size
        curvature = hessian(direction)
        step = size / np.vdot(direction, curvature)
        total, gradient = total + step * direction, gradient - step * curvature
    return total


@kernel
def _products(left: Floats, rows: Ints, right: Floats, columns: Ints) -> Floats:
    """Some entries of left @ right.T."""
    found = np.empty(rows.size)
    for k in range(rows.size):
        found[k] = np.dot(left[rows[k]], right[columns[k]])
    return found


@kernel
def _own_roots(past: Floats, starts: Ints, columns: Ints, most: int) -> Floats:
    """The Cholesky factor of each equation's regressors' moments, with a row for each link."""
    roots = np.zeros((len(columns), most))
    for e in range(len(starts) - 1):
        own, root = columns[starts[e] : starts[e + 1]], roots[starts[e] :]
        for i in range(len(own)):
            for j in range(i + 1):
                left = np.dot(past[own[i]], past[own[j]]) * (1 + 1e-9 * (i == j))
                for k in range(j):
                    left -= root[i, k] * root[j, k]
                root[i, j] = np.sqrt(left) if i == j else left / root[j, j]
    return roots


@kernel
def _solve_each(roots: Floats, starts: Ints, right: Floats) -> Floats:
    """Solve each equation's normal equations on their own."""
    found = right.copy()
    for e in range(len(starts) - 1):
        x, root = found[starts[e] : starts[e + 1]], roots[starts[e] :]
        for i in range(len(x)):
            for k in range(i):
                x[i] -= root[i, k] * x[k]
            x[i] /= root[i, i]
        for i in range(len(x) - 1, -1, -1):
            x[i] /= root[i, i]
            for k in range(i):
                x[k] -= root[i, k] * x[i]
    return found


def fit_links(
    now: Floats, past: Floats, coef: sparse.csr_array, omega: Floats | sparse.csr_array
) -> sparse.csr_array:
    """Move ``coef`` towards generalised least squares of ``now`` on ``past``, on its support.

    Both have a column for each date, and ``omega`` is the precision of the errors.
    """
    starts, columns = coef.indptr.astype(np.int64), coef.indices.astype(np.int64)
    rows = np.repeat(np.arange(len(now)), np.diff(starts))
    past, weights = np.ascontiguousarray(past), omega.diagonal()[rows]
    roots = _own_roots(past, starts, columns, int(np.diff(starts).max()))
    if not np.isfinite(roots).all():
        raise np.linalg.LinAlgError("A series' regressors are collinear.")
    holding = copy.copy(coef)

    def slope(errors: Floats) -> Floats:
        return _products(omega @ errors, rows, past, columns)

    def hessian(change: Floats) -> Floats:
        holding.data = change
        return slope(holding @ past)

    gradient = slope(now - coef @ past)
    change = ascend(gradient, hessian, lambda left: _solve_each(roots, starts, left / weights))
    holding.data = coef.data + change
    return holding


@kernel
def _add_windows(band: Floats, window: Floats, step: int) -> None:
    """Add ``window`` at every ``step``-th place on the diagonal. band[i, d] is entry (i, i + d)."""
    size = window.shape[0]
    for first in range(0, band.shape[0] - size + 1, step):
        for i in range(size):
            for d in range(size - i):
                band[first + i, d] += window[i, i + d]


@kernel
def _inverse_band(root: Floats) -> Floats:
    """The inverse within the band, from its Cholesky factor (Takahashi's recursion).

    Entry (i, j) is in row i, j - i places from its middle.
    """
    rows, width = root.shape
    # Padded, so that four rows share a pass, whose length suits the processor's vectors.
    reach = (width + 6) // 8 * 8
    inverse = np.zeros((rows + reach + 1, 2 * reach + 1))
    total, weights = np.empty(reach), np.zeros(reach)
    for i in range(rows - 1, -1, -1):
        pivot = 1 / root[i, 0]
        for k in range(width - 1):
            weights[k] = root[i, k + 1] * pivot if i + k + 1 < rows else 0.0
        for j in range(reach):
            total[j] = 0.0
        for k in range(0, width - 1, 4):
            a, b = inverse[i + k + 1, reach - k :], inverse[i + k + 2, reach - k - 1 :]
            c, d = inverse[i + k + 3, reach - k - 2 :], inverse[i + k + 4, reach - k - 3 :]
            wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            for j in range(reach):
                total[j] -= wa * a[j] + wb * b[j] + wc * c[j] + wd * d[j]
        diagonal = pivot * pivot
        for j in range(1, width):
            inverse[i, reach + j] = inverse[i + j, reach - j] = total[j - 1]
            diagonal -= weights[j - 1] * total[j - 1]
        inverse[i, reach] = diagonal
    return inverse[:rows]


def _oldest_first(r: int, lags: int) -> Floats:
    """The order that turns (f_t, ..., f_t-lags) round, and back again."""
    return np.arange(r * (lags + 1)).reshape(lags + 1, r)[::-1].ravel()


@dataclass(frozen=True)
class Smoothed:
    """The factors' mean given the panel, T x r, and the filtered rows' log-likelihood."""

    mean: Floats
    loglike: float
    _band: Floats
    _root: Floats | None = None

    def draw(self, random: np.random.Generator) -> Floats:
        """A path of the factors given the panel. Their mean is smoother than any such path."""
        errors = lapack.dtbtrs(self._root, random.standard_normal((self.mean.size, 1)), "L", "T")[0]
        return self.mean + errors.reshape(self.mean.shape)

    def covariance(self, lags: int) -> Floats:
        """Of (f_t, ..., f_t-lags) given the panel, summed over t from row ``lags`` on."""
        length, r = self.mean.shape
        by_date = self._band.reshape(length, r, self._band.shape[1])
        whole, middle = by_date.sum(axis=0), self._band.shape[1] // 2
        sums = [
            whole - by_date[:j].sum(axis=0) - by_date[length - lags + j :].sum(axis=0)
            for j in range(lags + 1)
        ]
        order = _oldest_first(r, lags)
        return np.vstack(sums)[order[:, None], middle + order - order[:, None]]


def smooth_factors(
    scores: Floats, information: Floats, constant: float, transition: Floats, sigma: Floats
) -> Smoothed:
    """For filtered rows w_t = Z (f_t, ..., f_t-p) + v_t, where v has the precision Omega.

    ``scores`` are the rows w_t' Omega Z, ``information`` is Z' Omega Z, and ``constant`` the
    log-likelihood of the rows at f = 0. ``transition`` is (Pi_1, ..., Pi_q) and ``sigma`` is
    Sigma_u. The first q factors are standard normal.
    """
    r = len(sigma)
    if r == 0:
        return Smoothed(np.zeros((len(scores), 0)), constant, np.zeros((0, 1)))
    p, q = scores.shape[1] // r - 1, transition.shape[1] // r
    length, difference = len(scores) + p, np.hstack([np.eye(r), -transition])
    band, linear = np.zeros((length * r, r * (max(p, q) + 1))), np.zeros((length, r))
    band[: q * r, 0] = 1
    for window, lags in ((information, p), (difference.T @ np.linalg.solve(sigma, difference), q)):
        order = _oldest_first(r, lags)
        _add_windows(band, np.ascontiguousarray(window[order][:, order]), r)
    for j in range(p + 1):
        linear[p - j : length - j] += scores[:, j * r : (j + 1) * r]
    root = linalg.cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False)
    mean = linalg.cho_solve_banded((root, True), linear.ravel(), check_finite=False)
    volume = np.log(root[0]).sum() + (length - q) * np.linalg.slogdet(sigma)[1] / 2
    loglike = float(constant + linear.ravel() @ mean / 2 - volume)
    if not math.isfinite(loglike):
        raise np.linalg.LinAlgError("The likelihood is not finite.")
    return Smoothed(
        mean.reshape(length, r), loglike, _inverse_band(np.ascontiguousarray(root.T)), root
    )


@dataclass(frozen=True)
class Parameters:
    """Lambda, (Pi_1, ..., Pi_q), Sigma_u, (A_1, ..., A_p) and Sigma_v.

    The entries that ``coef`` stores, and those of ``graph``, are the free ones.
    """

    loadings: Floats
    transition: Floats
    sigma_factor: Floats
    coef: sparse.csr_array
    graph: Bools
    innovations: GraphCovariance

    @property
    def lags(self) -> int:
        """p."""
        return dynamics.lag_order(self.coef)


@dataclass(frozen=True)
class Expected:
    """The idiosyncratic parts given the panel.

    ``mean`` is T x N. ``now`` (N rows) and ``past`` (Np rows) have a column for each date from p
    on, and a few more that carry the factors' uncertainty: their products sum to the expected ones.
    If ``centred``, each row has lost its own mean, as a constant in each equation requires.
    """

    mean: Floats
    now: Floats
    past: Floats
    centred: bool = False

    @property
    def nobs(self) -> int:
        """How many of the columns are dates."""
        return len(self.mean) - len(self.past) // len(self.now)

    @classmethod
    def known(cls, xi: Floats, lags: int, centred: bool = False) -> "Expected":
        """Parts that are taken as observed."""
        rows = stack_lags(xi, range(lags, len(xi)), lags).T
        if centred:
            rows = rows - rows.mean(axis=1, keepdims=True)
        return cls(xi, rows[: xi.shape[1]], rows[xi.shape[1] :], centred)

    @classmethod
    def of(cls, z: Floats, loadings: Floats, factors: Smoothed, lags: int) -> "Expected":
        """Under these loadings."""
        (length, width), r = z.shape, loadings.shape[1]
        mean = z - factors.mean @ loadings.T
        roots, vectors = np.linalg.eigh(factors.covariance(lags))
        spread = (vectors * np.sqrt(np.maximum(roots, 0))).reshape(lags + 1, r, len(roots))
        rows, across = np.empty((lags + 1, width, length - lags + len(roots))), mean.T.copy()
        rows[:, :, length - lags :] = loadings @ spread
        for j in range(lags + 1):
            rows[j, :, : length - lags] = across[:, lags - j : length - j]
        return cls(mean, rows[0], rows[1:].reshape(lags * width, rows.shape[2]))


@dataclass(frozen=True)
class Likelihood:
    """The estimates, the factors given them, and whether the likelihood had stopped rising."""

    values: Parameters
    factors: Smoothed
    filled: Floats
    converged: bool

    def expected(self) -> Expected:
        """The idiosyncratic parts' moments."""
        return Expected.of(self.filled, self.values.loadings, self.factors, self.values.lags)


class _Filter:
    """The map from Lambda to Z = (Lambda, -A_1 Lambda, ...), its adjoint, and the filtered rows."""

    def __init__(self, coef: sparse.csr_array, z: Floats) -> None:
        (width, _), self.lags = coef.shape, dynamics.lag_order(coef)
        rows = np.repeat(np.arange(width), np.diff(coef.indptr))
        lag, series = np.divmod(coef.indices, width)
        own = np.arange(width)
        places = np.r_[own * (self.lags + 1), rows * (self.lags + 1) + lag + 1], np.r_[own, series]
        shape = width * (self.lags + 1), width
        self._map = sparse.csr_array((np.r_[np.ones(width), -coef.data], places), shape=shape)
        self._adjoint = self._map.T
        self.rows = dynamics.residuals(coef, z)
        self.own = np.zeros((width, self.lags + 1))
        self.own[:, 0] = 1
        self.own[rows[rows == series], 1 + lag[rows == series]] = -coef.data[rows == series]

    def __call__(self, loadings: Floats) -> Floats:
        return (self._map @ loadings).reshape(len(loadings), -1)

    def back(self, gradient: Floats) -> Floats:
        return self._adjoint @ gradient.reshape(self._map.shape[0], -1)


class EM:
    """The passes of EM on a centred panel z. Its filled cells, ``gaps``, count as unknown."""

    def __init__(self, z: Floats, gaps: Bools, values: Parameters, hold: bool = False) -> None:
        self._z, self._gaps, self._hold = z.copy(), gaps if gaps.any() else None, hold
        self._ridge = _RIDGE * z.var(axis=0)
        self._take(values)

    def _take(self, values: Parameters) -> None:
        """The E step."""
        self.values, self._filter = values, _Filter(values.coef, self._z)
        rows, omega = self._filter.rows, values.innovations.precision
        volume = values.innovations.log_determinant + rows.shape[1] * math.log(2 * math.pi)
        constant = -(len(rows) * volume + np.vdot(rows.T, omega @ rows.T)) / 2
        if values.loadings.size == 0:
            self.factors = Smoothed(self._z[:, :0], float(constant), np.zeros((0, 1)))
            return
        measurement = self._filter(values.loadings)
        weighted = omega @ measurement
        self.factors = smooth_factors(
            rows @ weighted, measurement.T @ weighted, constant, values.transition,
            values.sigma_factor,
        )  # fmt: skip

    @property
    def objective(self) -> float:
        """The log-likelihood less the ridge's penalty. No pass on fixed supports lowers it."""
        penalty = self._ridge @ self.values.innovations.precision.diagonal()
        return self.factors.loglike - len(self._filter.rows) * penalty / 2

    def step(self, select: bool) -> None:
        """One pass. With ``select``, both supports are chosen again."""
        values, factors, z = self.values, self.factors, self._z
        p, r = values.lags, values.loadings.shape[1]
        if r:
            values = self._with_factor_var()
        if r and not self._hold:
            values = replace(values, loadings=self._loadings())
        if self._gaps is not None:
            np.copyto(z, factors.mean @ values.loadings.T, where=self._gaps)
        expected, coef, nobs = Expected.of(z, values.loadings, factors, p), values.coef, len(z) - p
        if select and p:
            coef = _select_links(expected, values.loadings, factors.covariance(p), values.graph)
        if p:
            coef = fit_links(expected.now, expected.past, coef, values.innovations.precision)
        errors = expected.now - coef @ expected.past
        moments = errors @ errors.T / nobs
        if self._gaps is not None:
            known = np.maximum(1 - self._gaps[p:].mean(axis=0), 1 / nobs)
            moments /= np.sqrt(np.outer(known, known))
        moments[np.diag_indices_from(moments)] += self._ridge
        graph = select_graph(moments, nobs) if select else values.graph
        innovations = GraphCovariance.fitted(moments, graph, values.innovations.sigma)
        self._take(replace(values, coef=coef, graph=graph, innovations=innovations))

    def _moments(self, lags: int) -> tuple[Floats, Floats]:
        """The rows (f_t, ..., f_t-lags), and the sum of their expected products."""
        rows = stack_lags(self.factors.mean, range(lags, len(self._z)), lags)
        return rows, rows.T @ rows + self.factors.covariance(lags)

    def _with_factor_var(self) -> Parameters:
        r, columns = self.values.transition.shape
        rows, moments = self._moments(columns // r)
        transition = np.linalg.solve(moments[r:, r:], moments[r:, :r]).T
        sigma = (moments[:r, :r] - transition @ moments[r:, :r]) / len(rows)
        return replace(self.values, transition=transition, sigma_factor=(sigma + sigma.T) / 2)

    def _loadings(self) -> Floats:
        """Generalised least squares on the filtered panel, without forming its Nr x Nr matrix."""
        apply, loadings = self._filter, self.values.loadings
        omega = self.values.innovations.precision
        (rows, moments), r = self._moments(apply.lags), loadings.shape[1]
        gradient = apply.back(omega @ (apply.rows.T @ rows - apply(loadings) @ moments))
        by_lag = moments.reshape(apply.lags + 1, r, apply.lags + 1, r).transpose(0, 2, 1, 3)
        pairs = apply.own[:, :, None] * apply.own[:, None] * omega.diagonal()[:, None, None]
        alone = np.linalg.inv(np.tensordot(pairs, by_lag))
        return loadings + ascend(
            gradient,
            lambda change: apply.back(omega @ (apply(change) @ moments)),
            lambda left: np.einsum("ijk,ik->ij", alone, left),
        )

    def run(self) -> Likelihood:
        """Passes until the likelihood converges."""
        for done in range(_MOST_PASSES):
            before = self.objective
            self.step(done in _SELECTING)
            converged = abs(self.objective - before) < _TOLERANCE * self._z.size
            if converged and done > _SELECTING[-1]:
                break
        return Likelihood(self.values, self.factors, self._z, converged)


def _select_links(
    expected: Expected, loadings: Floats, uncertainty: Floats, graph: Bools
) -> sparse.csr_array:
    """The adaptive lasso on the expected moments. Each series keeps its own first lag.

    Series whose innovations are linked tend to be linked at a lag too, often too weakly for the
    lasso. So their first lags are unpenalised or, if there are many, penalised less.
    """
    (length, width), r = expected.mean.shape, loadings.shape[1]
    lags = len(expected.past) // width
    nobs = length - lags
    by_lag = uncertainty[:r, : r * lags].reshape(r, lags, r).transpose(1, 0, 2) / nobs
    gram = Gram.from_lags(expected.mean[:-1], lags).plus(loadings @ by_lag @ loadings.T)
    parts = []
    for first in range(0, width, _CHUNK):
        now = expected.now[first : first + _CHUNK]
        own = np.eye(len(now), lags * width, first) == 1
        cross, total = now @ expected.past.T / nobs, np.einsum("ij,ij->i", now, now) / nobs
        near, weights = graph[first : first + _CHUNK], np.ones(own.shape)
        many = near.sum(axis=1, keepdims=True) > 1 + min(_FEW_NEIGHBOURS, nobs // 20)
        weights[:, :width] = np.where(near, _NEIGHBOUR_WEIGHT * many, 1)
        penalty = Penalty(weights=weights * ~own)
        coef = solve_lasso(gram, cross, total, penalty).coef
        parts.append(compress(coef))
    return stack_rows(parts)


def starting_values(z: Floats, components: Components, coef: sparse.csr_array) -> Parameters:
    """The two-step estimates, with uncorrelated innovations."""
    factors, xi = components.split(z)
    r, p = components.count, dynamics.lag_order(coef)
    q = min(max(p, 1), 2, len(z) // (5 * max(r, 1)))
    transition = dynamics.yule_walker(factors, q)
    u, v = dynamics.residuals(transition, factors), dynamics.residuals(coef, xi)
    graph, variances = np.eye(z.shape[1], dtype=bool), (v**2).mean(axis=0) + _RIDGE * z.var(axis=0)
    innovations = GraphCovariance.fitted(np.diag(variances), graph)
    return Parameters(
        components.loadings, transition.toarray(), u.T @ u / len(u), coef, graph, innovations
    )


def maximise(
    z: Floats, gaps: Bools, components: Components, coef: sparse.csr_array, hold: bool = False
) -> Likelihood:
    """From the two-step estimates. With ``hold`` the loadings stay the components'."""
    return EM(z, gaps, starting_values(z, components, coef), hold).run()
