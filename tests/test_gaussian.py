"""Gaussian processes against closed forms. Each statistical check fails falsely at rate 1e-9."""

import math
from decimal import Decimal, localcontext
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from stochlib import ReliabilityWarning, checks, gaussian
from stochlib._core.linalg import Covariance

UNEVEN = np.array([0.1, 0.3, 0.35, 1.2, 3.0])


def smooth(s, t):
    return np.exp(-((s - t) ** 2))


def rough(s, t):
    return np.exp(-np.abs(s - t))


def fractional(hurst):
    return lambda s, t: (s ** (2 * hurst) + t ** (2 * hurst) - np.abs(s - t) ** (2 * hurst)) / 2


def bell(lag):
    return np.exp(-(lag**2))


def has_law(values, cov, t, mean=None):
    checks.follows(values, stats.multivariate_normal(mean, cov(t[:, None], t)))


@pytest.mark.parametrize("cov", [np.minimum, rough, smooth, fractional(0.2)])
def test_sample_has_the_mean_and_covariance(cov, rng):
    x = gaussian.sample(cov, UNEVEN, 20_000, mean=np.sin, rng=rng).values
    has_law(x, cov, UNEVEN, np.sin(UNEVEN))


def test_a_singular_covariance_gives_smooth_paths_with_the_right_derivative(rng):
    t, h = np.linspace(-1, 1, 501, retstep=True)
    with pytest.raises(np.linalg.LinAlgError):
        np.linalg.cholesky(smooth(t[:, None], t))
    x = gaussian.sample(smooth, t, 10_000, rng=rng).values
    has_law(x[:, ::125], smooth, t[::125])
    # The second derivative has variance 12. A diagonal of 1e-9 would add 23 to that.
    checks.follows(np.diff(x, 2)[:, 250] / h**2, stats.norm(0, 12**0.5))


def test_degenerate_processes(rng):
    pinned = gaussian.sample(lambda s, t: np.minimum(s, t) - s * t, [0, 0.5, 1], 2000, rng=rng)
    assert not pinned.values[:, [0, 2]].any()
    checks.follows(pinned.values[:, 1], stats.norm(0, 0.5))
    assert np.ptp(gaussian.sample(lambda s, t: 4, UNEVEN, 3, rng=rng).values, axis=1).max() < 1e-12
    assert gaussian.sample(np.minimum, 0, 1, mean=2).values.tolist() == [[2]]


def test_functions_of_single_numbers():
    slow = gaussian.sample(min, UNEVEN, 2, mean=math.sin, vectorized=False, rng=1)
    assert np.allclose(
        slow.values, gaussian.sample(np.minimum, UNEVEN, 2, mean=np.sin, rng=1).values
    )


def test_prediction_matches_the_textbook_formula_however_data_arrive(rng):
    y, sd, t = rng.normal(size=5), np.array([0.1, 0, 0.3, 0.2, 0]), np.array([-1, 0.3, 0.7, 4])
    gain = np.linalg.solve(
        rough(UNEVEN[:, None], UNEVEN) + np.diag(sd**2), rough(UNEVEN[:, None], t)
    )
    whole = gaussian.Process(rough, mean=np.cos).observe(UNEVEN, y, noise=sd)
    piecemeal = gaussian.Process(rough, mean=np.cos)
    for i in rng.permutation(5):
        piecemeal.observe(UNEVEN[i], y[i], noise=sd[i])
    for mean, cov in (whole.predict(t), piecemeal.predict(t)):
        assert np.allclose(mean[0], np.cos(t) + (y - np.cos(UNEVEN)) @ gain)
        assert np.allclose(cov, rough(t[:, None], t) - rough(t[:, None], UNEVEN) @ gain)


def test_noisy_measurements_are_averaged_and_are_not_the_path(rng):
    x = (
        gaussian.Process(rough, n_paths=10_000, rng=rng)
        .observe(0, 1, noise=1)
        .observe(0, 5, noise=1)
    )
    checks.follows(x.at(0).values[:, 0], stats.norm(2, 3**-0.5))


@pytest.mark.parametrize("cov", [np.minimum, smooth, fractional(0.8)])
def test_refining_keeps_the_old_points_and_gives_the_joint_law(cov, rng):
    old = gaussian.sample(cov, [0, 0.3, 1.2], 20_000, rng=rng)
    process = gaussian.Process(cov, n_paths=20_000, rng=rng).observe(old.times, old.values)
    process.at(3.0)
    x = process.at(UNEVEN).values
    assert np.array_equal(x[:, [1, 3]], old.values[:, 1:])
    has_law(x, cov, UNEVEN)
    x[:, 2] = gaussian.sample(cov, 0.35, 20_000, rng=rng).values[:, 0]
    with checks.fails():  # a new point that ignores the old ones
        has_law(x, cov, UNEVEN)


def test_a_smooth_process_can_be_extended_point_by_point_and_refined(rng):
    t, process = np.linspace(0, 4, 301), gaussian.Process(smooth, n_paths=3000, rng=rng)
    x = np.hstack([process.at(s).values for s in t])
    has_law(x[:, ::75], smooth, t[::75])
    assert np.abs(np.diff(x, 4)).max() < 1e-3
    old = gaussian.sample(smooth, t, 50, rng=rng)
    new = (
        gaussian.Process(smooth, n_paths=50, rng=rng)
        .observe(t, old.values)
        .at((t[1:] + t[:-1]) / 2)
    )
    assert np.abs(new.values - (old.values[:, 1:] + old.values[:, :-1]) / 2).max() < 1e-3


def test_impossible_data_are_refused_and_leave_no_trace(rng):
    t, process = np.linspace(0, 1, 50), gaussian.Process(smooth)
    with pytest.raises(ValueError, match="pass noise="):
        process.observe(t, np.sin(t) + 0.01 * rng.normal(size=50))
    assert np.allclose(process.predict(0.5)[1], 1)
    assert np.allclose(process.observe(t, np.sin(t)).predict(0.5)[0], np.sin(0.5), atol=1e-5)


@given(gaps=st.lists(st.floats(1e-9, 1e3), min_size=1, max_size=20))
def test_the_recursion_has_the_exact_covariance(gaps):
    t = np.cumsum(gaps)
    rows = gaussian.relax(np.diff(t, prepend=-np.inf), 0.0, np.eye(len(t)))
    assert np.allclose(rows.T @ rows, rough(t[:, None], t), rtol=0, atol=1e-12)


@pytest.mark.parametrize("x0", [None, 7.0])
def test_ornstein_uhlenbeck(x0, rng):
    x = gaussian.ornstein_uhlenbeck(UNEVEN, 30_000, rate=2, sd=3, mean=1, x0=x0, rng=rng).values
    memory = 0 if x0 is None else 1

    def cov(s, t):
        return 9 * (np.exp(-2 * np.abs(s - t)) - memory * np.exp(-2 * (s + t)))

    has_law(x, cov, UNEVEN, 1 + memory * 6 * np.exp(-2 * UNEVEN))


def exact_covariance(embedding, shape):
    """Of the samples, from the response to each normal."""
    spectrum = embedding.eigenvalues
    z = np.eye(spectrum.size).reshape(-1, *spectrum.shape)
    rows = gaussian.colour(np.sqrt(spectrum.clip(0) / spectrum.size), z)
    rows = rows[(slice(None), *map(slice, shape))].reshape(spectrum.size, -1)
    return rows.T @ rows


@pytest.mark.parametrize("cov", [lambda k: np.exp(-k), bell, lambda k: bell(k) * np.cos(5 * k)])
@given(n=st.integers(1, 40), step=st.floats(0.05, 3))
def test_an_embedding_reproduces_the_covariance_matrix(cov, n, step):
    found = exact_covariance(gaussian.Embedding(cov, n, step), [n])
    assert np.allclose(found, linalg.toeplitz(cov(np.arange(n) * step)), rtol=0, atol=2e-10)


def stationary_law(rng):
    x = gaussian.sample_stationary(bell, 21, 0.05, 20_001, mean=2, rng=rng)
    has_law(x.values[:, ::5], smooth, x.times[::5], np.full(5, 2))
    checks.independent(x.values[:, 3])


def test_stationary_samples_have_the_law(rng):
    stationary_law(rng)


def test_a_doubled_variance_would_be_caught(rng, monkeypatch):
    right = gaussian.colour
    monkeypatch.setattr(gaussian, "colour", lambda a, z: right(a * 2**0.5, z))
    with checks.fails():
        stationary_law(rng)


def test_padding_happens_only_where_it_must():
    assert gaussian.Embedding(lambda k: np.exp(-k), 33, 0.01).eigenvalues.size == 64
    assert gaussian.Embedding(bell, 33, 0.5).eigenvalues.size == 64
    assert gaussian.Embedding(bell, 33, 0.05).eigenvalues.size == 256


def test_truncation_is_announced_with_its_true_error():
    with pytest.warns(ReliabilityWarning, match="truncated") as caught:
        embedding = gaussian.Embedding(bell, 21, 0.05, max_size=0)
    error = np.abs(exact_covariance(embedding, [21]) - linalg.toeplitz(bell(np.arange(21) * 0.05)))
    assert embedding.error == pytest.approx(error.max()) and error.max() > 0.01
    assert f"{error.max():.2g}" in str(caught[0].message) and "error" in repr(embedding)
    with pytest.warns(ReliabilityWarning, match="truncated"):
        gaussian.sample_stationary(lambda lag: 1.0 * (lag < 3), 10, 1.0, 1)  # no covariance


def test_a_covariance_that_no_ring_can_hold_is_drawn_exactly(rng):
    x = gaussian.sample_stationary(np.cos, 200, 0.1, 4000, rng=rng).values
    checks.follows(x[:, 150], stats.norm())  # truncation adds 0.14 to this variance
    # A path is a sine wave, so any two values give the next.
    np.testing.assert_allclose(x[:, 2:] + x[:, :-2], 2 * np.cos(0.1) * x[:, 1:-1], atol=1e-9)

    def waves(dx, dy):
        return np.cos(dx + 2 * dy) + np.cos(3 * dx - dy)

    field = gaussian.sample_field(waves, (7, 9), (0.3, 0.2), 4000, rng=rng)
    gap = field[:, 5, 1] - field[:, 1, 4]
    checks.follows(gap, stats.norm(0, np.sqrt(4 - 2 * waves(1.2, -0.6))))
    with checks.fails():
        checks.follows(gap, stats.norm(0, np.sqrt(4 - 2 * waves(1.2, 0.6))))


def tilted(dx, dy):
    return np.exp(-(dx**2 + 1.2 * dx * dy + dy**2))


@pytest.mark.parametrize("shape", [(4, 5), (1, 3), (2, 2), (6, 1)])
def test_a_tilted_field_has_the_exact_covariance(shape):
    x, y = np.indices(shape).reshape(2, -1) * [[0.7], [0.9]]
    found = exact_covariance(gaussian.Embedding(tilted, shape, (0.7, 0.9)), shape)
    assert np.allclose(found, tilted(x[:, None] - x, y[:, None] - y), rtol=0, atol=2e-10)


def test_a_field_in_three_dimensions(rng):
    x = gaussian.sample_field(
        lambda a, b, c: np.exp(-abs(a) - abs(b) - abs(c)), (2, 3, 2), 1, 9000, rng=rng
    )
    has_law(x[:, [0, 1, 1], [0, 0, 2], [0, 0, 1]], rough, np.array([0, 1, 4]))


def test_a_field_of_a_million_points_whitens(rng):
    x = gaussian.sample_field(
        lambda a, b: 0.9 ** abs(a) * 0.8 ** abs(b), (1024, 1024), 1, 1, rng=rng
    )[0]
    x = (x[1:] - 0.9 * x[:-1]) / 0.19**0.5
    checks.follows(((x[:, 1:] - 0.8 * x[:, :-1]) / 0.6).ravel(), stats.norm())


@pytest.mark.parametrize("hurst", [0.001, 0.05, 0.3, 0.499, 0.7, 0.95, 0.999])
def test_the_noise_covariance_keeps_its_digits_at_long_lags(hurst):
    lags = [0, 1, 2, 3, 10, 499, 500, 1000, 10**6, 10**9]
    with localcontext(prec=60):
        p = 2 * Decimal(hurst)
        truth = [float(((k + 1) ** p - 2 * k**p + abs(k - 1) ** p) / 2) for k in lags]
    found = gaussian.fractional_noise_covariance(np.negative(lags), hurst)
    assert np.allclose(found, truth, rtol=1e-12, atol=0)


@pytest.mark.parametrize("hurst", [0.01, 0.3, 0.7, 0.999])
@pytest.mark.parametrize("n", [2, 3, 4, 12, 33])
def test_fractional_paths_have_the_covariance_exactly(hurst, n, monkeypatch):
    """A path is linear in its noise, so the paths of the unit vectors give its covariance."""
    units = SimpleNamespace(standard_normal=lambda s: np.eye(s[0], s[1] * s[2]).reshape(s))
    monkeypatch.setattr(gaussian, "quick", lambda rng: units)
    x = gaussian.fractional_brownian(hurst, n, 0.3, 4 * n)
    truth = fractional(hurst)(x.times[:, None], x.times)
    assert np.allclose(x.values.T @ x.values, truth, rtol=0, atol=1e-12)


@pytest.mark.parametrize("hurst", [0.05, 0.5, 0.95])
def test_fractional_brownian_motion(hurst, rng):
    x = gaussian.fractional_brownian(hurst, 12, 0.3, 20_000, rng=rng)
    assert not x.values[:, 0].any()
    has_law(x.values[:, [1, 2, 7, 11]], fractional(hurst), x.times[[1, 2, 7, 11]])
    assert gaussian.fractional_brownian(hurst, 1, 1, 1).values.tolist() == [[0]]


@pytest.mark.parametrize("hurst", [0.05, 0.25, 0.75, 0.95])
def test_a_million_points_of_fractional_motion_scale_rightly(hurst, rng):
    x = gaussian.fractional_brownian(hurst, 10**6, 1e-6, 1, rng=rng).values[0]
    for lag in (1, 10):
        # Second differences have short memory: the margin is over ten standard errors.
        found = np.mean(np.diff(x[::lag], 2) ** 2) / (lag * 1e-6) ** (2 * hurst)
        assert found == pytest.approx(4 - 4**hurst, rel=0.03 * lag**0.5)


def test_the_textbook_noise_covariance_would_spoil_a_million_points():
    def textbook(k):
        return ((k + 1) ** 1.98 - 2 * k**1.98 + np.abs(k - 1) ** 1.98) / 2

    with pytest.warns(ReliabilityWarning, match="truncated"):
        gaussian.Embedding(textbook, 10**6, 1, max_size=0)


def box(s, t):
    return 1.0 * (np.abs(s - t) < 1.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gaussian.sample(box, range(5), 1), "not positive semi-definite"),
        (lambda: gaussian.sample(lambda s, t: np.exp(s - t), UNEVEN, 1), "symmetric"),
        (lambda: gaussian.sample(bell, UNEVEN, 1), r"cov\(s, t\)"),
        (lambda: gaussian.sample(np.exp, UNEVEN, 1), r"cov\(s, t\)"),
        (lambda: gaussian.sample(np.eye(5), UNEVEN, 1), "function itself"),
        (lambda: gaussian.sample(min, UNEVEN, 1), "vectorized=False"),
        (lambda: gaussian.sample(np.minimum.outer, range(3000), 1), "returned shape"),
        (lambda: gaussian.sample(lambda s, t: np.exp(-linalg.norm(s - t)), UNEVEN, 1), "alone"),
        (lambda: gaussian.sample(lambda s, t: np.sin(s - t) / (s - t), UNEVEN, 1), "NaN"),
        (lambda: gaussian.sample(lambda s, t: 1 / abs(s - t), UNEVEN, 1), "returned inf"),
        (lambda: gaussian.sample(rough, UNEVEN, 1, mean=UNEVEN), "mean, which is not a function"),
        (lambda: gaussian.sample(rough, range(10**5), 1), "limit is 5,000"),
        (lambda: gaussian.Process(box).at(range(5)), "not positive semi-definite"),
        (lambda: gaussian.Process(np.minimum).at(-1), "not positive semi-definite"),
        (lambda: gaussian.Process(lambda s, t: abs(s - t)).at([0, 1]), "not positive"),
        (lambda: gaussian.Process(lambda s, t: np.exp(s - t)).at([0, 1]), "symmetric"),
        (lambda: gaussian.Process(lambda s, t: np.exp(s - t)).observe(0, 0).at(1), "symmetric"),
        (lambda: gaussian.Process(np.minimum).observe(0, 1), "impossible"),
        (lambda: gaussian.Process(rough).observe(0, 1).observe(0, 2), "impossible"),
        (lambda: gaussian.Process(rough).observe([0, 1], [1]), "values has shape"),
        (lambda: gaussian.Process(rough).observe(0, np.nan), "finite"),
        (lambda: gaussian.Process(rough).observe(0, 1, noise=-1), "noise"),
        (lambda: gaussian.ornstein_uhlenbeck(1, 1, rate=0), "rate"),
        (lambda: gaussian.ornstein_uhlenbeck(-1, 1, x0=0), "before the start"),
        (lambda: gaussian.sample_stationary(rough, 5, 1, 1), r"cov\(lag\)"),
        (lambda: gaussian.sample_stationary(np.exp, 5, 1, 1), "exceeds the variance"),
        (lambda: gaussian.sample_stationary(bell, 5, 0, 1), "step"),
        (lambda: gaussian.sample_stationary(bell, 5e8, 1, 1), "limit"),
        (lambda: gaussian.sample_field(lambda a, b: np.exp(-a - b), (3, 3), 1, 1), "abs"),
        (lambda: gaussian.sample_field(tilted, (3, 3), (1, 1, 1), 1), "each axis"),
        (lambda: gaussian.sample_field(tilted, (10**4, 10**4), 1, 1), "limit"),
        (lambda: gaussian.fractional_brownian(1, 5, 1, 1), "hurst"),
        (lambda: gaussian.fractional_noise_covariance(np.nan, 0.5), "finite"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize(("cov", "most"), [(smooth, 25), (rough, 300), (np.multiply, 1)])
def test_a_pivoted_factor_gives_back_the_matrix_from_few_columns(cov, most):
    t = np.linspace(0.1, 3, 300)
    sd = np.outer(*[np.geomspace(1e-6, 1e6, 300)] * 2)
    factor = Covariance(sd * cov(t[:, None], t)).thin_factor()
    assert factor.shape[1] <= most
    assert np.allclose(factor @ factor.T / sd, cov(t[:, None], t), rtol=0, atol=1e-11)


def test_pivoting_refuses_a_matrix_whose_fault_is_off_the_diagonal():
    matrix = np.ones((50, 50))
    matrix[7, 9] = matrix[9, 7] = 1 - 1e-5  # no variance is left after one column
    with pytest.raises(ValueError, match="not positive semi-definite"):
        Covariance(matrix).thin_factor()


@pytest.mark.parametrize("n", [2, 8193, 9000, 40_001])
def test_the_split_cosine_transform_gives_the_rings_eigenvalues(n, rng):
    c = rng.standard_normal(n)
    assert np.allclose(gaussian.cosine_transform(c), np.fft.rfft(np.append(c, c[-2:0:-1])).real)


@pytest.mark.parametrize("n", [2, 3, 4, 9])
def test_the_shortest_fractional_paths(n, rng):
    paths = gaussian.fractional_brownian(0.8, n, 0.5, 10_000, rng=rng)
    has_law(paths.values[:, 1:], fractional(0.8), paths.times[1:])
    assert gaussian.fractional_brownian(0.8, 1, 0.5, 2).values.tolist() == [[0], [0]]
