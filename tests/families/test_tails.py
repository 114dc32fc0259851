"""Accuracy far into both tails, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from twins import NAMED, WHOLE_LINE

import survfit as sf
from survfit.families.location_scale.gamma_law import LogGamma
from survfit.numerics.jets import Jet


def gamma_tails(a, x):
    """The regularised (lower, upper) incomplete gamma, each with its own digits."""
    if x > a:
        upper = mp.gammainc(a, x, mp.inf, regularized=True)
        return 1 - upper, upper
    lower = mp.gammainc(a, 0, x, regularized=True)
    return lower, 1 - lower


def prentice_tails(w, q):
    if q == 0:
        return mp.ncdf(w), mp.ncdf(-w)
    tails = gamma_tails(1 / q**2, mp.exp(q * w) / q**2)
    return tails if q > 0 else tails[::-1]


def inverse_gaussian_cdf(t, shape, scale):
    root, ratio = mp.sqrt(scale / t), t / (shape * scale)
    return mp.ncdf(root * (ratio - 1)) + mp.exp(2 / shape) * mp.ncdf(-root * (ratio + 1))


def generalized_f_cdf(t, mu, sigma, q, p):
    delta = mp.sqrt(q * q + 2 * p)
    a, b = 2 / (delta**2 + q * delta), 2 / (delta**2 - q * delta)
    odds = a / b * mp.exp((mp.log(t) - mu) * delta / sigma)
    if odds < 1:
        return mp.betainc(a, b, 0, odds / (1 + odds), regularized=True)
    return 1 - mp.betainc(b, a, 0, 1 / (1 + odds), regularized=True)


CDFS = {
    "exponential": lambda t, scale: 1 - mp.exp(-t / scale),
    "half_logistic": lambda t, scale: mp.tanh(t / scale / 2),
    "half_normal": lambda t, theta: mp.erf(t / theta),
    "rayleigh": lambda t, scale: 1 - mp.exp(-((t / scale) ** 2) / 2),
    "weibull": lambda t, shape, scale: 1 - mp.exp(-((t / scale) ** shape)),
    "loglogistic": lambda t, shape, scale: 1 / (1 + (t / scale) ** -shape),
    "gamma": lambda t, shape, scale: gamma_tails(shape, t / scale)[0],
    "inverse_weibull": lambda t, shape, scale: mp.exp(-((t / scale) ** -shape)),
    "gompertz": lambda t, shape, scale: 1 - mp.exp(-shape * mp.expm1(t / scale)),
    "birnbaum_saunders": lambda t, shape, scale: mp.ncdf((t - scale) / mp.sqrt(t * scale) / shape),
    "inverse_gaussian": inverse_gaussian_cdf,
    "lognormal": lambda t, mu, sigma: mp.ncdf((mp.log(t) - mu) / sigma),
    "generalized_gamma": lambda t, mu, sigma, q: prentice_tails((mp.log(t) - mu) / sigma, q)[0],
    "generalized_gamma_stacy": lambda t, scale, power, shape: gamma_tails(
        shape, (t / scale) ** power
    )[0],
    "generalized_half_normal": lambda t, shape, scale: mp.erf((t / scale) ** shape / mp.sqrt(2)),
    "generalized_half_normal_rate": lambda t, shape, rate: mp.erf(t**shape * mp.sqrt(rate / 2)),
    "exponentiated_gumbel2": lambda t, alpha, beta, gamma: (
        1 - (1 - mp.exp(-gamma * t**-beta)) ** alpha
    ),
    "normal": lambda t, mu, sigma: mp.ncdf((t - mu) / sigma),
    "logistic": lambda t, mu, sigma: 1 / (1 + mp.exp((mu - t) / sigma)),
    "smallest_extreme_value": lambda t, mu, sigma: 1 - mp.exp(-mp.exp((t - mu) / sigma)),
    "largest_extreme_value": lambda t, mu, sigma: mp.exp(-mp.exp((mu - t) / sigma)),
    "burr12": lambda t, c, k, scale: 1 - (1 + (t / scale) ** c) ** -k,
    "lomax": lambda t, shape, scale: 1 - (1 + t / scale) ** -shape,
    "exponentiated_weibull": lambda t, shape, scale, power: (
        (1 - mp.exp(-((t / scale) ** shape))) ** power
    ),
    "generalized_f": generalized_f_cdf,
    "gompertz_rate": lambda t, shape, rate: 1 - mp.exp(-rate * mp.expm1(shape * t) / shape),
}


def exact_cdf(name, params):
    params = {key: mp.mpf(value) for key, value in params.items()}
    return lambda t: CDFS[name](mp.mpf(float(t)), **params)


@pytest.mark.parametrize("name", NAMED)
@mp.workdps(340)
def test_both_tails_down_to_1e_minus_300(name):
    params = NAMED[name][0]
    ours, cdf = sf.get_family(name).distribution(**params), exact_cdf(name, params)
    for p in (1e-300, 1e-40, 1e-6):
        for t in (ours.ppf(p), ours.isf(p)):
            assert ours.cdf(t) == pytest.approx(float(cdf(t)), rel=1e-9, abs=0)
            assert ours.sf(t) == pytest.approx(float(1 - cdf(t)), rel=1e-9, abs=0)
            assert ours.logsf(t) == pytest.approx(float(mp.log(1 - cdf(t))), rel=1e-9, abs=0)
            assert min(ours.cdf(t), ours.sf(t)) == pytest.approx(p, rel=1e-7, abs=0)


@pytest.mark.parametrize("name", NAMED)
@mp.workdps(250)
def test_intervals_however_narrow_or_far_out(name):
    params = NAMED[name][0]
    if name in WHOLE_LINE:  # rows cannot lie below 0, so move the lower tail above it
        params = params | {"mu": 1000}
    cdf = exact_cdf(name, params)
    ours = sf.get_family(name).distribution(**params)
    for start in (ours.ppf(1e-200), ours.ppf(0.3), ours.isf(1e-200)):
        for width in (1e-14, 1e-7, 3e-3, 0.5):
            y = sf.make_survival(start, upper=start * (1 + width))
            expected = float(mp.log(cdf(y["upper"][0]) - cdf(start)))
            model = sf.MaximumLikelihood(name, fixed=params).fit(y)
            assert model.log_likelihood_ == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("q", [0, 0.02, 0.079, 0.081, 1, 5, 40, -0.05, -0.7, -40])
@mp.workdps(70)
def test_the_generalized_gamma_and_its_derivatives(q):
    law, log_p, step = LogGamma(), np.array([-300.0, -9, -3, -0.7]), mp.mpf(10) ** -15
    with np.errstate(all="ignore"):
        points = np.concatenate([law.ppf(log_p, np.array(q)), law.isf(log_p, np.array(q))])
        for side, function in enumerate((law.logcdf, law.logsf)):
            own = points[4 * side : 4 * side + 4]
            jet = function(Jet.variable(own, 0), Jet.variable(np.array(float(q)), 1))
            assert jet.value == pytest.approx(log_p, rel=1e-10)
            for k, w in enumerate(own):

                def f(dw=0, dq=0, w=w, side=side):
                    return mp.log(prentice_tails(mp.mpf(w) + dw * step, q + dq * step)[side])

                assert jet.value[k] == pytest.approx(float(f()), rel=1e-11)
                assert jet.first[0][k] == pytest.approx(float((f(1) - f(-1)) / 2 / step), rel=1e-9)
                if q:  # mpmath cannot take a shape of 1e30
                    slope, bend = (
                        (f(0, 1) - f(0, -1)) / 2 / step,
                        (f(0, 1) + f(0, -1) - 2 * f()) / step**2,
                    )
                    assert jet.first[1][k] == pytest.approx(float(slope), rel=1e-8)
                    assert jet.second[1, 1][k] == pytest.approx(float(bend), rel=1e-6, abs=1e-11)


@pytest.mark.parametrize("q", [1e-8, -1e-8])
@mp.workdps(60)
def test_the_generalized_gamma_is_smooth_through_zero(q):
    ours, q = sf.get_family("generalized_gamma").distribution(mu=0, sigma=1, q=q), mp.mpf(q)
    a = 1 / q**2

    def log_density(w):
        return mp.log(abs(q)) + a * mp.log(a) - mp.loggamma(a) + a * (q * w - mp.exp(q * w))

    for w in (0.5, 5, 37):
        ratio = mp.quad(lambda s, w=w: mp.exp(log_density(w + s) - log_density(w)), [0, 0.2, 2, 15])
        assert ours.logsf(np.exp(w)) == pytest.approx(
            float(log_density(w) + mp.log(ratio)), rel=1e-12
        )
