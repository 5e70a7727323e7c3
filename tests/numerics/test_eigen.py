import numpy as np
import pytest
from numpy.testing import assert_allclose

from fsvar_stats.numerics.factors import pca


def with_spectrum(values, seed=0):
    basis = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(values), len(values))))[0]
    return basis * values @ basis.T


TAIL = np.linspace(1, 0.01, 96)
SPECTRA = {
    "distinct": np.r_[9, 5, 3, 2, TAIL],
    "in the noise": np.r_[9, 5, 1.02, 1.01, TAIL],
    "repeated": np.r_[9, 9, 9, 2, TAIL],
    "repeated, in a thin tail": np.r_[9, 9, 3, 2, TAIL**8],
    "repeated, near the cut": np.r_[9, 5, 1.2, 1.2, 1.19, TAIL[1:]],
    "nearly repeated": np.r_[9, 9 - 1e-9, 3, 2, TAIL],
    "tied at the cut": np.r_[9, 5, 3, 1, TAIL],
    "far apart": np.r_[1e7, 5, 3, 2, TAIL],
    "of low rank": np.r_[9, 5, 0, 0, 0 * TAIL],
    "flat": np.ones(100),
}


@pytest.mark.parametrize("name", SPECTRA)
@pytest.mark.parametrize("unit", [1, 1e-170, 1e150])
def test_the_pairs_are_the_largest(name, unit):
    matrix = with_spectrum(SPECTRA[name])
    values, vectors = pca.top_eigenpairs(matrix * unit, 4)
    close = 1e-12 * SPECTRA[name][0]
    assert_allclose(values / unit, SPECTRA[name][:4], rtol=0, atol=close)
    assert_allclose(matrix @ vectors, vectors * (values / unit), rtol=0, atol=close)
    assert_allclose(vectors.T @ vectors, np.eye(4), atol=1e-12)


@pytest.mark.parametrize(("dtype", "close"), [(np.float64, 1e-10), (np.float32, 1e-4)])
@pytest.mark.parametrize("seed", range(10))
def test_the_iteration_alone_matches_lapack_on_panels(monkeypatch, dtype, close, seed):
    random = np.random.default_rng(seed)
    width, count = random.integers(60, 200), random.integers(1, 7)
    z = random.normal(size=(150, 2)) @ random.normal(size=(2, width))
    z += random.normal(size=z.shape)
    expected, columns = (part[..., ::-1][..., :count] for part in np.linalg.eigh(z.T @ z))
    monkeypatch.delattr(np.linalg, "eigh")
    values, vectors = pca.top_eigenpairs((z.T @ z).astype(dtype), count)
    assert_allclose(values, expected, rtol=close)
    assert_allclose(np.abs(columns.T @ vectors), np.eye(count), atol=10 * close)
