"""Random numbers, elementary functions and selection."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from engine.kernels import selection, vectormath
from engine.kernels.random import streams as randomness
from engine.kernels.random import waiting as clock
from engine.kernels.random.streams import LANES
from engine.kernels.records import rows

N = 2_000_000


def from_python(helper):
    return numba.njit(lambda *arguments: helper(*arguments))


seed_lanes, uniforms, normals, waiting_times, distribution, systematic, multinomial = map(
    from_python,
    (randomness.seed_lanes, randomness.uniforms, randomness.normals, clock.waiting_times, clock.distribution,
     selection.systematic, selection.multinomial),
)  # fmt: skip


def lanes(seed=1, block=0):
    state = np.zeros((4, LANES), np.uint64)
    seed_lanes(state, seed, block)
    return state


def draw(function, state, n):
    out = rows(1, n)[0]
    function(state, out, n)
    return out[:n]


def test_lanes_are_numpys_sfc64_bit_for_bit():
    state = lanes()
    start, drawn = state.copy(), draw(uniforms, state, 7 * LANES).reshape(7, LANES)
    for lane in range(LANES):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": start[:, lane]}}
        assert np.array_equal(drawn[:, lane], ((generator.random_raw(7) >> np.uint64(12)) + 0.5) / 2**52)


def test_neighbouring_seeds_blocks_and_lanes_are_unrelated():
    first = np.array([[draw(uniforms, lanes(seed, block), LANES) for block in range(48)] for seed in range(48)])
    assert len(np.unique(first)) == first.size
    assert stats.kstest(first.ravel(), "uniform").pvalue > 1e-4
    for axis in range(3):
        assert abs(np.corrcoef(first.ravel(), np.roll(first, 1, axis).ravel())[0, 1]) < 4 / np.sqrt(first.size)


def assert_follows(sample, law, below=np.inf):
    """In bins that reach far into both tails."""
    tails = 10.0 ** -np.arange(5, 2, -0.5)
    shares = np.concatenate([tails, np.linspace(0.01, 0.99, 50), 1 - tails[::-1]])
    shares = shares[law.ppf(shares) < below]
    counts = np.bincount(np.searchsorted(law.ppf(shares), sample), minlength=len(shares) + 1)
    assert stats.chisquare(counts, len(sample) * np.diff(shares, prepend=0, append=1)).pvalue > 1e-4


def test_normals():
    z = draw(normals, lanes(), 2 * N)
    assert_follows(z, stats.norm)
    assert_follows((z[:N] + z[N:]) / np.sqrt(2), stats.norm)  # the two halves of each pair
    assert_follows(z[:N] ** 2 + z[N:] ** 2, stats.chi2(2))


@pytest.mark.parametrize("horizon", [1.0, 20.0], ids=("by quantile", "by rejection"))
@pytest.mark.parametrize("kappa", [0.1, 0.3, 0.5, 1.0, 1.7])
def test_waiting_times_and_their_distribution_function(kappa, horizon):
    law, built = stats.gamma(kappa, scale=2.0), clock.build_clock(kappa, 2.0, horizon)
    assert (len(built.quantile) > 0) == (horizon == 1)
    tau, spare = rows(1, N)[0], rows(2, N)
    waiting_times(built, lanes(), tau, spare, N)
    assert_follows(tau[:N], law, below=horizon)
    delta, out = np.geomspace(1e-30, horizon, 200), np.empty(200)
    distribution(built, delta, out, spare[0], 200)
    np.testing.assert_allclose(out, law.cdf(delta), rtol=1e-12)


def test_normal_law_and_quantile_into_the_tails():
    law, quantile = from_python(vectormath.normal_law), from_python(vectormath.normal_quantile)
    z, u = np.linspace(-30, 8, 500), np.geomspace(2.0**-53, 0.499, 500)
    np.testing.assert_allclose([law(each) for each in z], np.c_[special.ndtr(z), stats.norm.pdf(z)], rtol=1e-12)
    for side in (u, 1 - u):
        np.testing.assert_allclose([quantile(each) for each in side], special.ndtri(side), rtol=1e-11)


IMPORTANCE = np.array([0, 3.2, 0.01, 0, 1, 0.79, 0])


def test_systematic_copies_have_the_right_mean_and_least_spread():
    picks, shifts = np.zeros(20, np.uint32), (np.arange(1000) + 0.5) / 1000
    copies = np.array([np.bincount(picks[: systematic(IMPORTANCE, 7, 0.8, u, picks)], minlength=7) for u in shifts])
    np.testing.assert_allclose(copies.mean(axis=0), IMPORTANCE / 0.8, atol=2e-3)
    assert (np.abs(copies - IMPORTANCE / 0.8) < 1).all()


def test_multinomial_picks_in_proportion():
    picks = np.zeros(100_000, np.uint32)
    multinomial(lanes(), IMPORTANCE, 7, len(picks), rows(1, len(picks))[0], picks)
    counts, possible = np.bincount(picks, minlength=7), IMPORTANCE > 0
    assert not counts[~possible].any()
    assert stats.chisquare(counts[possible], len(picks) * IMPORTANCE[possible] / 5).pvalue > 1e-4
