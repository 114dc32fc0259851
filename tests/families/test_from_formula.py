"""Families written as a formula. `test_families.py` also holds two of them to the contract."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from helpers import messy_sample, numerical_derivatives, shared_table
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.base import clone

import survfit as sf
from survfit.numerics.jets import Jet

formula = sf.Family.from_formula
CHEN = formula(["lam", "beta"], cdf=lambda t, lam, beta: 1 - np.exp(lam * (1 - np.exp(t**beta))))
WEIBULL = formula(["shape", "scale"], cdf=lambda t, k, s: 1 - np.exp(-((t / s) ** k)))
LINDLEY = formula(["a"], cdf=lambda t, a: 1 - (1 + a + a * t) / (1 + a) * np.exp(-a * t))
KUMARASWAMY = formula(["a", "b"], cdf=lambda t, a, b: 1 - (1 - t**a) ** b, upper=1)
REAL = sf.Parameter("mu", positive=False)


def fit(family, *data, **options):
    return sf.MaximumLikelihood(family, **options).fit(*data)


def test_the_chen_on_the_aarset_data():
    model = fit(CHEN, shared_table("data/public/aarset.csv")["time"].to_numpy())
    assert_allclose(model.params_, [0.020478, 0.344351], atol=1e-6)
    assert model.log_likelihood_ == pytest.approx(-233.168069, abs=1e-6)


def test_the_best_scheme_for_the_chen():
    params = {"lam": 0.5, "beta": 0.7}
    best = sf.optimal_scheme(CHEN, params, 10, 5, criterion="d_optimal")
    assert tuple(best.removed) == (5, 0, 0, 0, 0)
    assert best.value == pytest.approx(0.00206400, abs=1e-8)


@pytest.mark.parametrize("unit", [1e-6, 1e-2, 1, 1e4, 1e9])
def test_the_chen_needs_no_starts_in_any_time_unit(unit):
    t = unit * stats.weibull_min(1.5).rvs(60, random_state=0)

    def minus_profile(log_beta):
        beta = np.exp(log_beta)
        rate = len(t) / np.expm1(t**beta).sum()
        return len(t) - np.sum(np.log(rate * beta) + (beta - 1) * np.log(t) + t**beta)

    ends = (-5, -1.5 if unit > 1 else 1)
    best = optimize.minimize_scalar(minus_profile, bounds=ends, options={"xatol": 1e-9})
    assert fit(CHEN, t).log_likelihood_ == pytest.approx(-best.fun, abs=1e-7)


def test_the_lindley_has_its_known_estimate_and_quantiles():
    life, p = LINDLEY.distribution(a=0.3), np.array([1e-200, 1e-9, 0.2, 0.9])
    exact = -1 - (1 + special.lambertw(-1.3 * np.exp(-1.3) * p, -1).real) / 0.3
    assert_allclose(life.isf(p), exact, rtol=1e-12)
    t = life.rvs(50, random_state=0)
    m = t.mean()
    assert fit(LINDLEY, t).params_["a"] == pytest.approx(
        (1 - m + np.sqrt((m - 1) ** 2 + 8 * m)) / (2 * m)
    )


def test_a_family_on_the_unit_interval():
    life, p = KUMARASWAMY.distribution(a=2, b=0.6), np.array([0.01, 0.5, 0.999])
    assert_allclose(life.ppf(p), np.sqrt(1 - (1 - p) ** (1 / 0.6)), rtol=1e-12)
    assert life.mean() == pytest.approx(0.6 * special.beta(1.5, 0.6))
    assert [life.ppf(1), life.sf(1), life.cdf(2), life.pdf(2)] == [1, 0, 1, 0]
    t = stats.beta(1, 3).rvs(80, random_state=0)
    b = -80 / np.log1p(-t).sum()
    assert fit(KUMARASWAMY, t, fixed={"a": 1}).params_["b"] == pytest.approx(b)
    y = sf.make_survival(np.minimum(t, 0.4), t < 0.4)
    assert_allclose(sf.EM(KUMARASWAMY).fit(y).params_, fit(KUMARASWAMY, y).params_, rtol=1e-4)
    information = sf.expected_information(KUMARASWAMY, {"a": 2, "b": 3}, sf.designs.Complete(9))
    assert np.asarray(information)[1, 1] == pytest.approx(1)
    with pytest.raises(ValueError, match=r"time is 1\.5 in row 1.*upper=1"):
        fit(KUMARASWAMY, [0.2, 1.5, 0.4])


@pytest.mark.parametrize(
    ("wrap", "label"),
    [
        (lambda family: family, "weibull"),
        (sf.Cure, "cure"),
        (sf.Threshold, "threshold"),
        (lambda family: sf.Mixture([family, family]), "mixture"),
        (lambda family: sf.CompetingRisks([family, family]), "competing risks"),
    ],
)
def test_a_weibull_formula_gives_the_built_in_fit(wrap, label):
    y = messy_sample(label, 200)
    ours, built_in = fit(wrap(WEIBULL), y), fit(wrap("weibull"), y)
    assert ours.log_likelihood_ == pytest.approx(built_in.log_likelihood_, abs=1e-7)
    assert_allclose(ours.params_, built_in.params_, rtol=1e-4)
    assert_allclose(ours.standard_errors_, built_in.standard_errors_, rtol=1e-3)


def test_covariates_stretch_time_with_or_without_a_scale():
    X, y = sf.load_dataset("stress_test")
    by_rate = formula(["k", "rate"], cumulative_hazard=lambda t, k, rate: rate * t**k)
    built_in, scaled, unscaled = (fit(each, X, y) for each in ("weibull", WEIBULL, by_rate))
    assert_allclose(scaled.coef_, built_in.coef_, rtol=1e-6)
    assert unscaled.params_.index.tolist() == ["k", "rate", "time:stress"]
    assert_allclose(unscaled.coef_, built_in.coef_, rtol=1e-6)
    assert_allclose(unscaled.predict(X), built_in.predict(X), rtol=1e-6)
    proportional = fit(sf.ProportionalHazards(by_rate), X, y)
    assert proportional.log_likelihood_ == pytest.approx(built_in.log_likelihood_, abs=1e-7)


@pytest.mark.parametrize(
    "cdf",
    [
        lambda t, a, m: 1 - m.exp(-(t**a)),
        lambda t, a, m: (1 - m.exp(-t)) ** a,
        lambda t, a, m: t**a / (1 + t**a),
        lambda t, a, m: (1 + m.erf(m.log(t) * a)) / 2,
        lambda t, a, m: m.tanh(a * t),
        lambda t, a, m: 1 - (1 + a * t) * m.exp(-a * t),
        # In these, 1 - F cannot be simplified, so the tail comes from the density.
        lambda t, a, m: (1 - m.exp(-t)) / (1 - (1 - a) * m.exp(-t)),
        lambda t, a, m: 1 - 0.3 * m.exp(-t) - 0.7 * m.exp(-a * t),
    ],
)
def test_a_cdf_keeps_its_far_tail(cdf):
    class functions:
        exp, log, tanh, erf = np.exp, np.log, np.tanh, special.erf

    life = formula(["a"], cdf=lambda t, a: cdf(t, a, functions)).distribution(a=2.5)
    with mpmath.workdps(150):
        for p in (1e-3, 1e-7, 1e-12, 1e-20, 1e-100):
            t = float(life.isf(p))
            exact = 1 - cdf(mpmath.mpf(t), mpmath.mpf(2.5), mpmath)
            assert_allclose([life.sf(t), p], float(exact), rtol=1e-8)


def test_a_tail_that_cannot_be_kept_gives_a_warning():
    with pytest.warns(UserWarning, match="loses its far tail"):
        formula(["a"], cdf=lambda t, a: (t * (2 - t)) ** a, upper=1)


def test_a_heavy_tail_has_an_infinite_mean():
    life = formula(["s"], cdf=lambda t, s: 2 / np.pi * np.arctan(t / s)).distribution(s=3)
    assert life.mean() == np.inf
    assert life.sf(1e30) == pytest.approx(stats.halfcauchy(0, 3).sf(1e30), rel=1e-9, abs=0)


def test_a_hazard_that_dies_out_leaves_units_that_never_fail():
    family = formula([REAL, "rate"], cumulative_hazard=lambda t, b, r: r / b * np.expm1(b * t))
    life, y = family.distribution(mu=-0.15, rate=0.3), messy_sample("defective gompertz", 200)
    assert life.sf(np.inf) == pytest.approx(np.exp(-2))
    assert life.ppf(0.9) == life.mean() == np.inf
    assert_allclose(fit(family, y).params_, fit("gompertz_rate", y).params_, rtol=1e-6)


@pytest.mark.parametrize(
    "g",
    [
        *(np.sqrt, np.cbrt, np.square, np.expm1, np.log1p, np.exp2, np.sinh, np.cosh, np.tanh),
        *(np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan, np.arcsinh, np.arctanh),
        *(special.erf, special.erfc, special.ndtr, special.log_ndtr, special.expit, special.logit),
        *(special.gamma, special.gammaln, special.log_expit, np.log2, np.log10, np.reciprocal),
        lambda x: np.logaddexp(x, x**2) + special.beta(x, 2) + 2**x + abs(x - 0.5) ** 3,
        lambda x: np.where((x > 0.4) & (x <= 0.6), x, np.maximum(x, 0.3) * np.clip(x, 0, 0.7)),
    ],
)
def test_each_function_has_the_right_derivatives(g):
    def hazard(t, a, b):
        return t * a * (1 + 1e-3 * np.tanh(g(0.2 + 0.6 * t / (b + t))))

    law = formula(["a", "b"], cumulative_hazard=hazard).law
    z, point = np.log([0.3, 1.1, 4]), np.array([0.2, 0.1])
    ahead, behind = (hazard(np.exp(z + h), *np.exp(point)) for h in (1e-5, -1e-5))
    with np.errstate(all="ignore"):
        logs = law.logpdf(z, *map(Jet.variable, point, range(2)))
        slope, curvature = numerical_derivatives(
            lambda w: law.logpdf(z, *w).sum(), point, np.full(2, 1e-3)
        )
    assert_allclose(np.exp(logs.value + (ahead + behind) / 2), (ahead - behind) / 2e-5, rtol=1e-8)
    assert logs.first[1].sum() == pytest.approx(slope[1], rel=1e-4, abs=1e-10)
    assert logs.second[1, 1].sum() == pytest.approx(curvature[1, 1], rel=1e-3, abs=1e-8)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: a**b + 2**a + np.power(3.0, b) + np.power(a, 3),
        lambda a, b: np.logaddexp(a, b) * np.logaddexp(1.0, b),
        lambda a, b: special.ndtr(a) * special.gammaln(b) + np.tanh(a * b),
    ],
)
def test_jets_differentiate_powers_and_special_functions(function):
    point = np.array([0.7, 1.9])
    jet = function(*map(Jet.variable, point, range(2)))
    slope, curvature = numerical_derivatives(lambda x: function(*x), point, np.full(2, 1e-4))
    assert_allclose([jet.first[0], jet.first[1]], slope, rtol=1e-6)
    assert_allclose(
        [jet.second[k] for k in ((0, 0), (0, 1), (1, 1))], curvature.flat[[0, 1, 3]], rtol=1e-5
    )


def test_a_fit_pickles_and_clones_although_its_formula_is_a_lambda():
    model = fit(CHEN, CHEN.distribution(lam=0.5, beta=0.7).rvs(30, random_state=0))
    opened = pickle.loads(pickle.dumps(model))
    assert opened.interval(sf.Quantile(0.1)).equals(model.interval(sf.Quantile(0.1)))
    assert repr(opened) == repr(clone(model)) == repr(model)


def test_different_formulas_have_different_names():
    other = formula(["shape", "scale"], cumulative_hazard=lambda t, k, s: k * np.expm1(t / s))
    assert other.name != WEIBULL.name
    assert formula("a", cumulative_hazard=np.multiply, name="gamma").name == "gamma_formula"


def test_a_density_and_a_quantile_that_agree_are_accepted():
    family = formula(
        [REAL, "sigma"],
        cdf=lambda t, mu, sigma: special.ndtr((np.log(t) - mu) / sigma),
        pdf=lambda t, mu, sigma: stats.lognorm.pdf(t, sigma, scale=np.exp(mu)),
        quantile=lambda p, mu, sigma: np.exp(mu + sigma * special.ndtri(p)),
    )
    y = messy_sample("lognormal", 100)
    assert_allclose(fit(family, y).params_, fit("lognormal", y).params_, rtol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give cumulative_hazard or cdf"),
        ({"cdf": lambda t, a: np.exp(-a * t)}, "survival function"),
        ({"cdf": lambda t, a: a * t}, r"outside \[0, 1\].*upper"),
        ({"cdf": lambda t, a: (1 - np.exp(-a * t)) / 2}, "rises to 0.5"),
        ({"cdf": lambda t, a: 1 - np.exp(-a * t), "upper": 1}, "does not reach 1"),
        ({"cdf": lambda t, a: t**a, "upper": 0}, "upper must be"),
        ({"cumulative_hazard": lambda t, a: a * t * np.exp(-t)}, "falls"),
        ({"cumulative_hazard": lambda t, a: -a * t}, "no distribution"),
        ({"cumulative_hazard": lambda t, a: a}, "does not depend"),
        ({"cumulative_hazard": lambda t, a: t}, "does not use the parameter 'a'"),
        ({"cumulative_hazard": lambda t, a, b: t}, r"called as f\(t, a\)"),
        ({"cdf": lambda t, a: special.gammainc(a, t)}, "gammainc, which has no derivative rule"),
        ({"cdf": lambda t, a: stats.expon.cdf(t * a)}, "scipy.stats"),
        ({"cdf": lambda t, a: 1 - math.exp(-a * t)}, "math module"),
        ({"cumulative_hazard": lambda t, a: a * t if t > 0 else 0}, "np.where"),
        ({"cumulative_hazard": np.multiply, "pdf": lambda t, a: np.exp(-a * t)}, "pdf does not"),
        ({"cumulative_hazard": np.multiply, "quantile": np.divide}, "quantile does not agree"),
    ],
)
def test_a_bad_formula_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        formula(["a"], **arguments)


def test_parameters_that_give_no_distribution_are_refused():
    family = formula([REAL], cumulative_hazard=lambda t, mu: t + mu * t**2)
    with pytest.raises(ValueError, match="no distribution"):
        family.distribution(mu=-1)
    with pytest.raises(ValueError, match="distinct"):
        formula(["a", "a"], cumulative_hazard=lambda t, a, b: a * t**b)


def test_covariates_stretch_the_end_of_the_support_too():
    x = np.random.default_rng(1).uniform(0, 2, 300)
    t = KUMARASWAMY.distribution(a=2, b=4).rvs(300, random_state=0) * np.exp(-0.3 * x)

    def minus_log_likelihood(values):
        a, b, slope = values
        u = t * np.exp(-slope * x)
        if u.max() >= 1:
            return np.inf
        return -np.sum(np.log(a * b * u**a / t) + (b - 1) * np.log1p(-(u**a)))

    best = optimize.minimize(minus_log_likelihood, [2, 4, -0.3], method="Nelder-Mead")
    assert_allclose(fit(KUMARASWAMY, x[:, None], t).params_, best.x, rtol=1e-3)


def test_exposure_adds_up_under_a_formula_without_a_scale():
    by_rate = formula(["k", "rate"], cumulative_hazard=lambda t, k, rate: rate * t**k)
    life = 10 * stats.weibull_min(2).rvs(60, random_state=0)
    (stepped,) = np.nonzero(life > 6)
    y = sf.make_survival(
        np.r_[np.minimum(life, 6), 6 + (life[stepped] - 6) / 2],
        np.r_[life <= 6, life[stepped] > 0],
        entry=np.r_[0 * life, 6 + 0 * stepped],
        unit_id=np.r_[np.arange(60), stepped],
    )
    X = np.r_[0 * life, 1 + 0 * stepped][:, None]
    assert_allclose(fit(by_rate, X, y).coef_, fit("weibull", X, y).coef_, rtol=1e-5)


def test_parameters_in_another_order_than_the_function_takes_are_refused():
    def cdf(t, scale, shape):
        return 1 - np.exp(-((t / scale) ** shape))

    with pytest.raises(ValueError, match=r"takes \(scale, shape\).*one order"):
        sf.Family.from_formula(["shape", "scale"], cdf=cdf)


def test_a_free_change_point_warns_and_a_held_one_gives_the_piecewise_fit():
    def hazard(t, early, late, change):
        return np.where(t < change, early * t, early * change + late * (t - change))

    family = sf.Family.from_formula(["early", "late", "change"], cumulative_hazard=hazard)
    hours = np.random.default_rng(0).weibull(2, 100)
    with pytest.warns(UserWarning, match="age that change sets.*fixed={'change'"):
        sf.MaximumLikelihood(family).fit(hours)
    held = sf.MaximumLikelihood(family, fixed={"change": 0.5}).fit(hours)
    exact = sf.MaximumLikelihood(sf.Piecewise([0.5])).fit(hours)
    assert_allclose(held.params_.iloc[:2], exact.params_, rtol=1e-5)
