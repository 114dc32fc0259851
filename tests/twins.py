"""Every family, with typical parameters, a twin built plainly from SciPy, and its traits."""

import numpy as np
from scipy import stats

import survfit as sf

Weibull = stats.weibull_min


class Twin:
    """A distribution from its survival function and density."""

    def __init__(self, sf, pdf):
        self.sf, self.pdf = sf, pdf

    def cdf(self, t):
        return 1 - self.sf(t)

    def ppf(self, p):
        """By bisection; infinite beyond the share that ever fails."""
        p = np.asarray(p, float)
        low, high = np.full(p.shape, -1e3), np.full(p.shape, 1e5)
        for _ in range(64):
            middle = (low + high) / 2
            is_early = self.cdf(middle) < p
            low, high = np.where(is_early, middle, low), np.where(is_early, high, middle)
        return np.where(high < 1e5, high, np.inf)[()]


class Reciprocal:
    """The distribution of 1 / X."""

    def __init__(self, inner):
        self.inner = inner

    def cdf(self, t):
        with np.errstate(divide="ignore"):
            return self.inner.sf(1 / np.asarray(t, float))

    def sf(self, t):
        with np.errstate(divide="ignore"):
            return self.inner.cdf(1 / np.asarray(t, float))

    def pdf(self, t):
        return self.inner.pdf(1 / t) / t**2

    def ppf(self, p):
        return 1 / self.inner.isf(p)


def cured(law, share):
    return Twin(lambda t: share + (1 - share) * law.sf(t), lambda t: (1 - share) * law.pdf(t))


def mixture(laws, weights):
    def total(name):
        return lambda t: sum(w * getattr(law, name)(t) for law, w in zip(laws, weights))

    return Twin(total("sf"), total("pdf"))


def first_of(a, b):
    return Twin(lambda t: a.sf(t) * b.sf(t), lambda t: a.pdf(t) * b.sf(t) + b.pdf(t) * a.sf(t))


def from_hazard(hazard, cumulative):
    @np.errstate(all="ignore")
    def survival(t):
        return np.exp(-cumulative(np.maximum(t, 0.0)))

    @np.errstate(all="ignore")
    def density(t):
        return np.where(np.greater_equal(t, 0), np.nan_to_num(hazard(t) * survival(t)), 0)

    return Twin(survival, density)


def gompertz_rate(shape, rate):
    return from_hazard(
        lambda t: rate * np.exp(shape * t), lambda t: rate * np.expm1(shape * t) / shape
    )


def piecewise(rate_1, rate_2, rate_3):
    return from_hazard(
        lambda t: np.select([t <= 3, t <= 7], [rate_1, rate_2], rate_3),
        lambda t: (
            rate_1 * np.minimum(t, 3)
            + rate_2 * np.clip(t - 3, 0, 4)
            + rate_3 * np.maximum(t - 7, 0)
        ),
    )


def spline(law):
    """With the knots 1, 5 and 20, by the formula of Royston and Parmar."""
    first, knot, last = np.log([1, 5, 20])
    share = (last - knot) / (last - first)

    def bend(y, power):
        plus = [np.maximum(y - k, 0) ** power for k in (knot, first, last)]
        return plus[0] - share * plus[1] - (1 - share) * plus[2]

    def twin(gamma_0, gamma_1, gamma_2):
        def index(t):
            y = np.log(np.clip(t, 1e-300, 1e100))
            return gamma_0 + gamma_1 * y + gamma_2 * bend(y, 3), gamma_1 + 3 * gamma_2 * bend(y, 2)

        quiet = np.errstate(all="ignore")
        return Twin(
            quiet(lambda t: law.sf(index(t)[0])),
            quiet(lambda t: law.pdf(index(t)[0]) * index(t)[1] / np.maximum(t, 1e-300)),
        )

    return twin


def generalized_f(mu, sigma, q, p):
    delta = np.sqrt(q * q + 2 * p)
    law = stats.f(4 / (delta**2 + q * delta), 4 / (delta**2 - q * delta))

    def ratio(t):
        return (np.maximum(t, 0) / np.exp(mu)) ** (delta / sigma)

    return Twin(
        lambda t: law.sf(ratio(t)), lambda t: law.pdf(ratio(t)) * ratio(t) * delta / sigma / t
    )


def in_order(twin):
    """Take named parameters in the order in which they are given."""
    return lambda *values, **named: twin(*values, *named.values())


PLACE = {"mu": 10, "sigma": 1.5}
GAMMAS = {"gamma_0": -3.5, "gamma_1": 2.2, "gamma_2": 0.15}
#: For each family, typical parameters and the same distribution in SciPy.
NAMED = {
    "exponential": ({"scale": 7}, lambda scale: stats.expon(scale=scale)),
    "half_logistic": ({"scale": 5}, lambda scale: stats.halflogistic(scale=scale)),
    "half_normal": ({"theta": 12}, lambda theta: stats.halfnorm(scale=theta / np.sqrt(2))),
    "rayleigh": ({"scale": 6}, lambda scale: stats.rayleigh(scale=scale)),
    "weibull": (
        {"shape": 1.7, "scale": 8},
        lambda shape, scale: stats.weibull_min(shape, 0, scale),
    ),
    "loglogistic": ({"shape": 3.1, "scale": 7}, lambda shape, scale: stats.fisk(shape, 0, scale)),
    "gamma": ({"shape": 2.6, "scale": 3}, lambda shape, scale: stats.gamma(shape, 0, scale)),
    "inverse_weibull": (
        {"shape": 2.6, "scale": 5},
        lambda shape, scale: stats.invweibull(shape, 0, scale),
    ),
    "gompertz": ({"shape": 0.2, "scale": 4}, lambda shape, scale: stats.gompertz(shape, 0, scale)),
    "birnbaum_saunders": (
        {"shape": 0.6, "scale": 7},
        lambda shape, scale: stats.fatiguelife(shape, 0, scale),
    ),
    "inverse_gaussian": (
        {"shape": 0.4, "scale": 20},
        lambda shape, scale: stats.invgauss(shape, 0, scale),
    ),
    "lognormal": ({"mu": 1.9, "sigma": 0.6}, lambda mu, sigma: stats.lognorm(sigma, 0, np.exp(mu))),
    "generalized_gamma": (
        {"mu": 2, "sigma": 0.55, "q": 0.6},
        lambda mu, sigma, q: stats.gengamma(
            q**-2, q / sigma, 0, np.exp(mu) * (q * q) ** (sigma / q)
        ),
    ),
    "generalized_gamma_stacy": (
        {"scale": 6, "power": 1.6, "shape": 1.5},
        lambda scale, power, shape: stats.gengamma(shape, power, 0, scale),
    ),
    "generalized_half_normal": (
        {"shape": 1.4, "scale": 9},
        lambda shape, scale: stats.gengamma(0.5, 2 * shape, 0, scale * 2 ** (0.5 / shape)),
    ),
    "generalized_half_normal_rate": (
        {"shape": 1.4, "rate": 0.002},
        lambda shape, rate: stats.gengamma(0.5, 2 * shape, 0, (2 / rate) ** (0.5 / shape)),
    ),
    "exponentiated_gumbel2": (
        {"alpha": 2.5, "beta": 1.5, "gamma": 25},
        lambda alpha, beta, gamma: Reciprocal(
            stats.exponweib(alpha, beta, 0, gamma ** (-1 / beta))
        ),
    ),
    "normal": (PLACE, lambda mu, sigma: stats.norm(mu, sigma)),
    "logistic": (PLACE, lambda mu, sigma: stats.logistic(mu, sigma)),
    "smallest_extreme_value": (PLACE, lambda mu, sigma: stats.gumbel_l(mu, sigma)),
    "largest_extreme_value": (PLACE, lambda mu, sigma: stats.gumbel_r(mu, sigma)),
    "burr12": ({"c": 3, "k": 1.4, "scale": 7}, lambda c, k, scale: stats.burr12(c, k, 0, scale)),
    "lomax": ({"shape": 2.2, "scale": 9}, lambda shape, scale: stats.lomax(shape, 0, scale)),
    "exponentiated_weibull": (
        {"shape": 1.5, "scale": 6, "power": 1.8},
        lambda shape, scale, power: stats.exponweib(power, shape, 0, scale),
    ),
    "generalized_f": ({"mu": 2, "sigma": 0.3, "q": 0.5, "p": 2}, generalized_f),
    "gompertz_rate": ({"shape": 0.2, "rate": 0.04}, gompertz_rate),
}
#: For each label: the family, typical parameters and the twin.
COMPOSED = {
    "cure": (
        "cure(weibull)",
        {"shape": 2.2, "scale": 6, "cure": 0.3},
        lambda shape, scale, cure: cured(Weibull(shape, 0, scale), cure),
    ),
    "threshold": (
        "threshold(weibull)",
        {"shape": 2.6, "scale": 6, "threshold": 4},
        lambda shape, scale, threshold: Weibull(shape, threshold, scale),
    ),
    "mixture": (
        "mixture(weibull, weibull)",
        {"shape_1": 3, "scale_1": 3, "shape_2": 6, "scale_2": 12, "weight_1": 0.35},
        in_order(lambda a, b, c, d, w: mixture([Weibull(a, 0, b), Weibull(c, 0, d)], [w, 1 - w])),
    ),
    "three unlike": (
        "mixture(lognormal, gamma, normal)",
        {"mu_1": 0, "sigma_1": 0.3, "shape_2": 25, "scale_2": 0.2, "mu_3": 12, "sigma_3": 1.5}
        | {"weight_1": 0.3, "weight_2": 0.3},
        in_order(
            lambda a, b, c, d, e, f, v, w: mixture(
                [stats.lognorm(b, 0, np.exp(a)), stats.gamma(c, 0, d), stats.norm(e, f)],
                [v, w, 1 - v - w],
            )
        ),
    ),
    "competing risks": (
        "competing_risks(weibull, weibull)",
        {"shape_1": 1.2, "scale_1": 15, "shape_2": 8, "scale_2": 10},
        in_order(lambda a, b, c, d: first_of(Weibull(a, 0, b), Weibull(c, 0, d))),
    ),
    "spline": (sf.Spline(knots=[5], boundary_knots=(1, 20)), GAMMAS, spline(stats.gumbel_l)),
    "normal spline": (
        sf.Spline(1, "normal", [5], boundary_knots=(1, 20)),
        GAMMAS,
        spline(stats.norm),
    ),
    "piecewise": ("piecewise(3, 7)", {"rate_1": 0.05, "rate_2": 0.2, "rate_3": 0.4}, piecewise),
    "hazards": (
        "proportional_hazards(lognormal)",
        {"mu": 1.9, "sigma": 0.6},
        lambda mu, sigma: stats.lognorm(sigma, 0, np.exp(mu)),
    ),
    "odds": (
        "proportional_odds(weibull)",
        {"shape": 1.7, "scale": 8},
        lambda shape, scale: Weibull(shape, 0, scale),
    ),
    "nested": (
        "cure(threshold(lognormal))",
        {"mu": 1.2, "sigma": 0.5, "threshold": 3, "cure": 0.2},
        lambda mu, sigma, threshold, cure: cured(stats.lognorm(sigma, threshold, np.exp(mu)), cure),
    ),
    "defective gompertz": ("gompertz_rate", {"shape": -0.15, "rate": 0.3}, gompertz_rate),
    "from scipy": (
        sf.Family.from_scipy(stats.nakagami),
        {"nu": 1.5, "scale": 7},
        lambda nu, scale: stats.nakagami(nu, 0, scale),
    ),
    "formula": (  # two competing risks, and so no closed quantile
        sf.Family.from_formula(
            ["k", "scale"], cdf=lambda t, k, scale: 1 - np.exp(-t / scale - (t / scale) ** k)
        ),
        {"k": 4, "scale": 9},
        lambda k, scale: first_of(stats.expon(0, scale), Weibull(k, 0, scale)),
    ),
    "formula without a scale": (
        sf.Family.from_formula(["k", "rate"], cumulative_hazard=lambda t, k, rate: rate * t**k),
        {"k": 1.7, "rate": 0.03},
        lambda k, rate: Weibull(k, 0, rate ** (-1 / k)),
    ),
}

# The traits in which the contracts of the families differ.
WHOLE_LINE = {"normal", "logistic", "smallest_extreme_value", "largest_extreme_value"}
REACHES_BELOW_0 = WHOLE_LINE | {"three unlike"}
#: Ages are not held as logs, so the lower tail ends at the rounding of the threshold.
HAS_THRESHOLD = {"threshold", "nested"}
HAS_COMPONENTS = {"mixture", "three unlike", "competing risks", "formula"}
#: Small samples hardly determine these, and each fit to one would search from many starts.
NEEDS_MANY_UNITS = {"generalized_f", "burr12", "lomax", "exponentiated_weibull", "nested"}
#: Their laws have only numerical derivatives, so filling in failures or drawing takes seconds.
SLOW_LAW = {"generalized_f", "from scipy"}
NEVER_ALL_FAIL = {"cure", "nested", "defective gompertz"}
#: Where covariates are proportional, they move the quantile of this law at the chance of failure.
PROPORTIONAL = dict.fromkeys(
    ["spline", "piecewise", "hazards", "gompertz_rate", "defective gompertz"], stats.gumbel_l
) | {
    "odds": stats.logistic,
    "normal spline": stats.norm,
}
