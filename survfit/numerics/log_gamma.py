"""Prentice's (1974) log-gamma law, with exact derivatives in its shape q.

W = log(q^2 G) / q, where G is gamma with shape a = 1 / q^2; q = 0 is the standard normal. The
log density is c(q) - g(w), with g(w) = (exp(q w) - 1 - q w) / q^2.

SciPy's incomplete gamma function has no shape derivatives, underflows, and loses digits for large
shapes, so a tail is computed here as the density times a ratio R. A power series gives R where
it is short and keeps its digits; a Gauss-Legendre rule gives it elsewhere, smoothly through q = 0.
"""

from collections.abc import Callable
from math import factorial

import numpy as np
from scipy import special

from ..common import Array, Number, every, some
from .jets import Jet, any_jet, compose, log1mexp, patch, plain, where
from .normal import LOG_ROOT_2PI

#: For a smaller |q| than this, the series would need more than about 200 terms.
_SERIES_FROM = 0.08
#: At most this many numbers are held at once, so that they stay in the processor's cache.
_MAX_CELLS = 2**17
_NODES, _WEIGHTS = (
    0.5 * (part + shift) for part, shift in zip(np.polynomial.legendre.leggauss(24), (1, 0))
)
#: Taylor coefficients of the second derivative of (exp(y) - 1 - y) / y^2, highest first.
_TAYLOR = [(n + 1) * (n + 2) / factorial(n + 4) for n in reversed(range(6))]
#: Stirling's series for c(q) + log sqrt(2 pi), in powers of q, and its two derivatives.
_POWERS = np.arange(2, 24, 4)
_STIRLING = -np.array([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360])


def log_gamma_density(z: Number, q: Number) -> Number:
    """Return the log density of W at z, with derivatives if z or q carries them."""
    if not any_jet(z, q):
        return _log_peak(q)[0] - _drop(z, q, False)[0]
    density = _density(plain(z), plain(q))
    return compose((z, q), density.value, density.first, density.second)


def _log_peak(q: Array) -> tuple[Array, Array, Array]:
    """Return c(q), the log density at the mode w = 0, and its first two derivatives in q."""
    a = 1 / np.square(q)
    log_a = np.log(a)
    gap = log_a - special.digamma(a) - 0.5 / a
    closed = (
        (a - 0.5) * log_a - a - special.gammaln(a),
        -2 * a / q * gap,
        a * a * (6 * gap + 4 + 2 / a - 4 * a * special.zeta(2, a)),
    )
    small = a > 16  # the closed forms cancel here
    if not some(small):
        return closed
    terms = _STIRLING * np.asarray(q)[..., None] ** (_POWERS - 2)
    return (
        np.where(small, q * q * terms.sum(axis=-1) - LOG_ROOT_2PI, closed[0]),
        np.where(small, q * (terms @ _POWERS), closed[1]),
        np.where(small, terms @ (_POWERS * (_POWERS - 1)), closed[2]),
    )


def _drop(w: Array, q: Array, derivatives: bool = True) -> tuple[Array, ...]:
    """Return g(w), by which the log density at w lies below its peak.

    With `derivatives`, the first two derivatives of g in q follow it.
    """
    y = np.asarray(q * w)
    if every(np.abs(q) >= _SERIES_FROM):  # what cancels near y = 0 is then too small to matter
        return _closed_drop(y, 1 / q, derivatives)
    near = np.abs(y) < 0.05
    if every(near):
        parts = _near_drop(y)[: 3 if derivatives else 1]
    else:
        parts = tuple(map(np.asarray, _closed_drop(y, 1 / y, derivatives)))
        for part, exact in zip(parts, _near_drop(y[near]) if some(near) else ()):
            part[near] = exact
    square = w * w
    if not derivatives:
        return (parts[0] * square,)
    return parts[0] * square, parts[1] * square * w, parts[2] * square * square


def _closed_drop(y: Array, inverse: Array, derivatives: bool) -> tuple[Array, ...]:
    """Return g = (exp(y) - 1 - y) / q^2 at y = q w, and if asked two derivatives in q.

    `inverse` is 1 / q. Passing 1 / y instead gives the values for w = 1, which the caller rescales.
    """
    rise, square = np.expm1(y), inverse * inverse
    excess = rise - y
    if not derivatives:
        return (excess * square,)
    product = y * rise
    slope = product - 2 * excess
    curvature = y * (product + y) - product - 3 * slope
    return excess * square, slope * (square * inverse), curvature * (square * square)


def _near_drop(y: Array) -> tuple[Array, ...]:
    """Return (exp(y) - 1 - y) / y^2 and its first two derivatives, for y near 0.

    The closed forms cancel there. A Taylor series gives the second derivative, and exact identities
    give the other two from it.
    """
    curvature = _TAYLOR[0] * y + _TAYLOR[1]
    for coefficient in _TAYLOR[2:]:
        curvature = curvature * y + coefficient
    value = (3 - y + y * y * curvature) / (y * (y - 4) + 6)
    return value, (value - y * curvature) / (3 - y), curvature


def _density(w: Array, q: Array) -> Jet:
    """Return the log density as a Jet, in which variable 0 is w and variable 1 is q."""
    c, c_q, c_qq = _log_peak(q)
    g, g_q, g_qq = _drop(w, q)
    slope = -(w + q * g)
    second = {(0, 0): q * slope - 1, (0, 1): -(g + q * g_q), (1, 1): c_qq - g_qq}
    return Jet(c - g, {0: slope, 1: c_q - g_q}, second)


def log_gamma_tails(z: Number, shape: Number) -> Callable[[bool], Number]:
    """Return a function of `upper` that gives the log survival at z, or else the log CDF.

    One tail is computed and the other is its complement, so asking for both costs little more.
    """
    w, q = np.asarray(plain(z), float), np.asarray(plain(shape), float)
    direct, is_upper = (_tail_jet if any_jet(z, shape) else _tail_value)(w, q)

    def tail(upper: bool) -> Number:
        wanted = is_upper == upper
        logs = direct if every(wanted) else patch(log1mexp(direct), wanted, lambda: direct)
        if not isinstance(logs, Jet):
            return logs
        return compose((z, shape), logs.value, logs.first, logs.second)

    return tail


def _tail_value(w: Array, q: Array) -> tuple[Number, Array]:
    """Return the log of whichever tail is accurate to compute at w, and whether it is the upper."""
    log_ratio, is_upper = _ratio(w, q, False)
    direct = _log_peak(q)[0] - _drop(w, q, False)[0] + log_ratio[0]
    return patch(direct, np.isnan(direct) & ~np.isnan(w * q), lambda: -np.inf), is_upper


def _tail_jet(w: Array, q: Array) -> tuple[Number, Array]:
    """Return the log of one tail as a Jet in w and q, and whether it is the upper tail."""
    (log_ratio, ratio_q, ratio_qq), is_upper = _ratio(w, q, True)
    density = _density(w, q)
    slope = np.where(is_upper, -1.0, 1.0) * np.exp(-log_ratio)
    direct = Jet(
        density.value + log_ratio,
        {0: slope, 1: density.first[1] + ratio_q},
        {
            (0, 0): slope * (density.first[0] - slope),
            (0, 1): -slope * ratio_q,
            (1, 1): density.second[1, 1] + ratio_qq,
        },
    )
    return patch(direct, q * w > 700, lambda: -np.inf), is_upper


def _ratio(w: Array, q: Array, derivatives: bool) -> tuple[Array, Array]:
    """Return log R, where R is a tail probability over the density, and whether it is the upper.

    Each w gets the power series or the quadrature, whichever is accurate there. With `derivatives`,
    the first two derivatives of log R in q are stacked after it.
    """
    y = np.asarray(w * q)
    shape = y.shape
    # Rows that share q go on the last axis, where they share the series' coefficients.
    shared = max(shape[-1], 1) if shape and (q.ndim == 0 or q.shape[-1] == 1) else 1
    y = y.reshape(-1, shared)
    q_rows = (q + np.zeros((*shape[:-1], 1) if shared > 1 else shape)).reshape(-1, 1)
    size = np.abs(q_rows)
    # Up to here the gamma's lower tail is at most 0.9995, so its complement keeps 12 digits.
    suits = (size >= _SERIES_FROM) & (size < 1e100)  # beyond that, q * q may overflow
    in_series = (y < np.log1p(size * (3 + 2.5 * size))) & suits
    is_upper = (q_rows < 0).repeat(shared, axis=1)
    out = np.empty((3 if derivatives else 1, *y.shape))
    if some(in_series):
        _series(np.where(in_series, y, -3.0), np.where(suits, q_rows, 1.0), out)
    if not every(in_series):
        rest = ~in_series
        w_rest = np.broadcast_to(w, shape).reshape(y.shape)[rest]
        is_upper[rest] = w_rest >= 0
        out[:, rest] = _quadrature(w_rest, np.broadcast_to(q_rows, y.shape)[rest], derivatives)
    return out.reshape(len(out), *shape), is_upper.reshape(shape)


def _series(y: Array, q: Array, out: Array) -> None:
    """Write into `out` the log of the gamma's lower tail over the density, by a power series.

    The ratio is R = |q| * sum over n of exp(n y) / prod(1 + j q^2, j <= n), for y = q w. If `out`
    has three layers, the others get the derivatives of log R in q. The work is done in blocks that
    fit in the cache.
    """
    largest = y.max(axis=1, keepdims=True, initial=-3.0)
    square = q * q
    n = np.arange(float(_n_terms(largest, square)))
    n_shapes = max(1, _MAX_CELLS // (len(n) * y.shape[1]))
    rows = max(1, _MAX_CELLS // len(n))
    for first in range(0, len(y), n_shapes):
        m = slice(first, first + n_shapes)
        inverse = 1 / (1 + n * square[m])
        terms = (np.exp(largest[m]) * inverse).cumprod(axis=1) * np.exp(-largest[m])
        if len(out) == 1:
            table = terms[:, None]
        else:
            share = 2 * n * inverse
            slope = q[m] * share.cumsum(axis=1)
            curvature = (share * (2 * inverse - 1)).cumsum(axis=1)
            factors = (1.0, n, slope, n * n, n * slope, slope * slope - curvature)
            table = np.array([terms * each for each in factors]).transpose(1, 0, 2)
        for start in range(0, y.shape[1], rows):
            r = slice(start, start + rows)
            count = len(n)
            if y.size > rows:  # young ages and small shapes need fewer terms
                count = _n_terms(y[m, r].max(axis=1, keepdims=True, initial=-3.0), square[m])
            powers = _powers(np.exp(y[m, r] - largest[m]), count)
            sums = table[:, :, :count] @ powers.transpose(1, 0, 2)
            out[0, m, r] = np.log(np.abs(q[m]) * sums[:, 0])
            if len(out) > 1:
                w = y[m, r] / q[m]
                mean = (w * sums[:, 1] - sums[:, 2]) / sums[:, 0]
                moment = (w * (w * sums[:, 3] - 2 * sums[:, 4]) + sums[:, 5]) / sums[:, 0]
                out[1, m, r] = mean + 1 / q[m]
                out[2, m, r] = moment - mean * mean - 1 / square[m]


def _n_terms(largest: Array, square: Array) -> int:
    """Return how many terms the incomplete gamma series needs, up to y = `largest`.

    `square` is q^2. The terms are Poisson(x) probabilities from the count 1 / q^2 on, where x =
    exp(y) / q^2, so they are lost in rounding beyond x + 8.3 sqrt(x).
    """
    x = np.exp(largest) / square
    return int((np.maximum(x - 1 / square, 0) + 8.3 * np.sqrt(x)).max()) + 13


def _powers(base: Array, count: int) -> Array:
    """Return base^0 to base^(count - 1) on a new first axis, doubling the table each round."""
    powers = np.empty((count, *base.shape))
    powers[0], filled = 1, 1
    while filled < count:
        more = min(filled, count - filled)
        np.multiply(powers[:more], base, out=powers[filled : filled + more])
        base, filled = base * base, filled + more
    return powers


def _quadrature(w: Array, q: Array, derivatives: bool) -> Array:
    """Return log R, the log of the tail beyond w over the density, by Gauss-Legendre quadrature.

    R is the integral of exp(g(w) - g(w + s)) over s, taken away from the mode. With `derivatives`,
    the first two derivatives of log R in q are stacked after it.
    """
    out = np.empty((3 if derivatives else 1, len(w)))
    rows = _MAX_CELLS // (8 * len(_NODES))
    for start in range(0, len(w), rows):
        r = slice(start, start + rows)
        sign = np.where(w[r] < 0, -1.0, 1.0)  # mirror the lower tail
        v, p = w[r] * sign, q[r] * sign
        g = _drop(v, p, derivatives)
        growth, slope = np.exp(p * v), v + p * g[0]
        # g(v + s) - g(v) = slope s + growth g(s). Integrate to where it reaches about 38.
        end = 76 / (slope + np.sqrt(slope * slope + 76 * growth))
        end = np.where(p * end > 1, np.log1p(p * p * 42 / growth) / p, end)
        s = _NODES[:, None] * end
        h = _drop(s, p, derivatives)
        mass = _WEIGHTS[:, None] * np.exp(-slope * s - growth * h[0])
        total = mass.sum(axis=0)
        out[0, r] = np.log(total * end)
        if derivatives:
            rise_q = (g[0] + p * g[1]) * s + growth * (v * h[0] + h[1])
            rise_qq = (2 * g[1] + p * g[2]) * s + growth * (v * (v * h[0] + 2 * h[1]) + h[2])
            mean = (mass * rise_q).sum(axis=0) / total
            out[1, r] = -sign * mean
            out[2, r] = (mass * (rise_q * rise_q - rise_qq)).sum(axis=0) / total - mean * mean
    return out


def rough_quantile(log_cdf: Array, log_sf: Array, q: Array) -> Array:
    """Return a first guess of a quantile of W, for q >= 0.

    It is the larger of Wilson and Hilferty's cube-root approximation and the inverse of the series'
    first term, capped by a bound that holds in the far upper tail.
    """
    z = special.ndtri_exp(np.minimum(log_cdf, log_sf)) * np.where(log_cdf < log_sf, 1, -1)
    cube_root = 3 / q * np.log1p(q * (z / 3 - q / 9))
    first_term = q * (log_cdf - _log_peak(q)[0] - np.log(q)) - 1 / q
    far_out = np.log1p(q * (np.sqrt(-2 * log_sf) - q * log_sf)) / q  # Chernoff's bound
    return np.where(q < 1e-100, z, np.minimum(np.fmax(cube_root, first_term), far_out))


def log_gamma_quantile(log_cdf: Array, log_sf: Array, shape: Array) -> Array:
    """Return a quantile of W, by Newton's method on log H, which is nearly linear in the tails."""
    mirrored = shape < 0
    log_cdf, log_sf = np.where(mirrored, log_sf, log_cdf), np.where(mirrored, log_cdf, log_sf)
    q = np.abs(np.asarray(shape, float))
    target = np.where(log_cdf < -36, log_cdf, np.log(-log_sf))
    finite = np.isfinite(target)
    w = np.where(finite, rough_quantile(log_cdf, log_sf, q), 0.0)
    peak = _log_peak(q)[0]
    for _ in range(60):
        (log_ratio,), is_upper = _ratio(w, q, False)
        direct = peak - _drop(w, q, False)[0] + log_ratio
        survival = where(is_upper, direct, log1mexp(direct))
        log_cumulative = np.where(~is_upper & (direct < -36), direct, np.log(-survival))
        log_hazard = np.where(is_upper, 0.0, direct - survival) - log_ratio
        step = np.where(finite, (target - log_cumulative) * np.exp(log_cumulative - log_hazard), 0)
        w = w + step
        if not (np.abs(step) * (1 + q) > 1e-7 + 1e-14 * q * np.abs(w)).any():
            break
    return np.where(mirrored, -1, 1) * np.where(finite, w, target)


def log_upper_gamma(a: Array, x: Array) -> Array:
    """Return the log of the upper incomplete gamma function; NaN where SciPy's underflows."""
    share = special.gammaincc(a, x)
    return np.where(share > 1e-280, np.log(share) + special.gammaln(a), np.nan)
