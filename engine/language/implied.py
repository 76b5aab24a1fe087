"""Black's formula, inverted on the graph, so that an implied volatility has derivatives and an error bar."""

import math

from engine.graph import program as op
from engine.graph.values import Value

_ITERATIONS = 8  # enough for twelve digits, at total volatilities up to 8


def _normal_below(d: Value) -> Value:
    return (d * -math.sqrt(0.5)).apply(op.ERFC) / 2


def implied_volatility(price: Value, forward: Value, strike: Value, horizon: Value) -> Value:
    """Of an undiscounted call. It has no value unless the price lies between the intrinsic value and the forward.

    By parity it inverts whichever of the call and the put is out of the money. As a share c of its highest price,
    that is Φ(d) − eˣΦ(d − s), with x = |log(F/K)|, s = σ√T and d = s/2 − x/s. Since log c is concave in s, Newton's
    steps rise to the root from any lower bound.
    """
    is_put = strike.below(forward)  # one condition for both, or the slopes would be wrong at the money
    low, high = is_put.choose(strike, forward), is_put.choose(forward, strike)
    ratio, share = high / low, (price - (forward - low)) / low
    x, log_share = ratio.log(), share.log()
    z = (-2 * log_share).sqrt()
    # The bounds follow from c ≤ Φ(d) ≤ exp(−d²/2), and from Pólya's bound on the price at the money.
    s = (2 * x / (z + (z * z + 2 * x).sqrt())).max((-2 * math.pi * (-share * share).apply(op.LOG1P)).sqrt())
    for _ in range(_ITERATIONS):
        d = s / 2 - x / s
        own, vega = _normal_below(d) - ratio * _normal_below(d - s), (-0.5 * d * d).exp() / math.sqrt(2 * math.pi)
        s += (log_share - own.log()) * own / vega
    return s / horizon.sqrt()
