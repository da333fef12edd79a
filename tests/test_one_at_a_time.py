"""`vectorized=False` gives, to the bit, what the same function written for a batch gives."""

import math

import numpy as np
import pytest

from stochlib import checks, importance, montecarlo, multilevel, pde, plots, sde, variates

SHARE = sde.GeometricBrownian(rate=1, volatility=0.2)
USES = {
    "sde.estimate": lambda f, **o: sde.estimate(SHARE, 1, 1, f, 500, step=0.25, rng=1, **o).value,
    "sde.extrapolate": lambda f, **o: (
        sde.extrapolate(SHARE, 1, 1, f, 500, step=0.5, rng=1, **o).value
    ),
    "sde.weak_error": lambda f, **o: (
        sde.weak_error(
            SHARE, 1, 1, [0.5, 0.25], 500, payoff=f, truth=math.e, rng=1, **o
        ).errors.value
    ),
    "multilevel.estimate": lambda f, **o: (
        multilevel.estimate(SHARE, 1, 1, f, rmse=0.1, rng=1, **o).value
    ),
    "multilevel.pairs": lambda f, **o: multilevel.pairs(SHARE, 1, 1, f, 50, step=0.5, rng=1, **o),
    "pde.Region": lambda f, **o: (
        pde.first_exit(
            sde.SDE(1, 1), 1, pde.Region(lambda x: 3 - f(x), **o), 50, step=0.1, max_time=99, rng=1
        ).times
    ),
    "variates.change_of_variables": lambda f, **o: variates.change_of_variables(f, f, f, **o)(
        [0, 2]
    ),
    "importance.random_weights": lambda f, **o: importance.random_weights(
        f, np.arange(20), 0.5, rng=1, **o
    ),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_a_function_of_one_point_is_refused_until_it_is_declared(use):
    with pytest.raises(ValueError, match="pass vectorized=False"):
        use(lambda x: max(x, 0.5))
    one_by_one = use(lambda x: max(x, 0.5), vectorized=False)
    assert np.array_equal(one_by_one, use(lambda x: np.maximum(x, 0.5)))


def test_single_draws_share_their_numbers_too():
    single = montecarlo.difference(
        lambda rng: rng.random() + 1, lambda rng: 2 * rng.random(), 500, vectorized=False, rng=1
    )
    batch = montecarlo.difference(
        lambda n, rng: rng.random(n) + 1, lambda n, rng: 2 * rng.random(n), 500, rng=1
    )
    assert (single.value, single.stderr) == (batch.value, batch.stderr)


def test_whole_paths_come_only_in_batches():
    with pytest.raises(TypeError, match="leave out vectorized=False"):
        sde.estimate(SHARE, 1, 1, lambda p: p.maximum(), 9, step=1, path=True, vectorized=False)


@pytest.mark.parametrize("use", [checks.follows, lambda x, f: plots.histogram(x, density=f)])
def test_where_there_is_no_such_keyword_the_advice_does_not_name_it(use, rng):
    with pytest.raises(TypeError, match="write it for a whole array") as caught:
        use(rng.exponential(size=2000), lambda x: 1 - math.exp(-x))
    assert "vectorized" not in str(caught.value)
