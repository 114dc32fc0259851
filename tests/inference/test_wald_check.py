"""The warning that default limits are off, and limits that span the other maxima."""

import warnings

import numpy as np
import pytest
from helpers import quietly
from numpy.testing import assert_allclose
from scipy import optimize, stats

import survfit as sf

MIXTURE = "mixture(weibull, weibull)"
CUT_OFF = stats.chi2(1).ppf(0.95) / 2


def said(job, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        job(*arguments, **options)
    return " ".join(str(each.message) for each in caught)


def two_weibulls(seed, n=100, late_scale=30):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(n) < 0.3, 12 * rng.weibull(2, n), late_scale * rng.weibull(4, n))


def modified_roots(model, of):
    """Return the default limits of one quantity, and r* at each."""
    fit = model._fit
    target, limits = fit.target(of, None), quietly(model.interval, of).iloc[0][["lower", "upper"]]
    ends, steps = target.transformed(limits.to_numpy()[:, None]), 1e-6 * np.eye(fit.model.n_free)
    slopes = (target.values(fit.theta + steps) - target.values(fit.theta)).T / 1e-6
    with np.errstate(all="ignore"):
        return limits, fit._check._modified_roots(target, np.array([0]), ends, slopes)[:, 0]


@pytest.mark.parametrize(("n", "p"), [(8, 0), (20, 2), (60, 5)])
def test_the_chance_of_a_miss_is_near_that_of_the_exact_t_and_chi_square_laws(n, p):
    """With more covariates r* - r reaches its cap, and a miss of a fifth or more is understated."""
    rng = np.random.default_rng(0)
    X, logs = rng.normal(size=(n, p)) if p else None, rng.normal(size=n)
    model, freedom = sf.MaximumLikelihood("lognormal").fit(X, np.exp(logs)), n - p - 1
    limits, roots = modified_roots(model, "sigma")
    below = stats.chi2(freedom).sf(n * model.params_["sigma"] ** 2 / limits**2)
    assert_allclose(stats.norm.sf(roots), [below[0], 1 - below[1]], atol=0.01)
    exact = stats.t(freedom).sf(1.96 * np.sqrt(freedom / n))
    roots = modified_roots(model, "mu:x0" if p else "mu")[1]
    assert_allclose(stats.norm.sf(roots), exact, atol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_161_failures_for_12_parameters_draw_no_warning(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(418, 10))
    life = rng.weibull(1.5, 418) * np.exp(0.2 * X.sum(axis=1))
    end = np.sort(life)[160]
    model = sf.MaximumLikelihood().fit(X, sf.make_survival(np.minimum(life, end), life <= end))
    assert not said(model.summary) + said(model.interval, sf.Quantile(0.1), X)


def test_the_warning_names_only_the_quantities_and_the_side_that_are_off():
    y = sf.make_survival([31, 44, 52, 70, 80], [1, 1, 1, 1, 0], count=[1, 1, 1, 1, 996])
    model = sf.MaximumLikelihood().fit(y)
    warning = said(model.interval, [sf.Quantile(0.1), sf.Survival(80)])
    assert "limits for Quantile(0.1) can" in warning
    assert "method='calibrated'" in warning
    assert said(model.interval, sf.Quantile(0.1), side="upper")
    assert not said(model.interval, sf.Quantile(0.1), side="lower")


def test_many_failures_do_not_excuse_plain_wald_limits_in_a_tail():
    model = sf.MaximumLikelihood().fit(np.random.default_rng(0).weibull(2, 60))
    assert "'wald' limits for Survival(2.5) can" in said(
        model.interval, sf.Survival([1, 2.5]), method="wald"
    )


def test_survival_before_a_fitted_threshold_is_not_certain():
    ages = 5 + 10 * stats.weibull_min(2.5).ppf((np.arange(200) + 0.5) / 200)
    model = sf.MaximumLikelihood("threshold(weibull)").fit(ages)
    asked = sf.Survival([1, model.params_["threshold"] - 0.05])
    assert (quietly(model.interval, asked)["lower"] == 1).all()
    warning = said(model.interval, asked)
    assert "standard error of 0" in warning
    assert "Survival(1)" not in warning
    assert model.interval(asked, method="calibrated")["lower"].iloc[1] < 1


@pytest.mark.parametrize("seed", range(2))
def test_overlapping_components_warn_and_separate_ones_do_not(seed):
    blurred = quietly(sf.MaximumLikelihood(MIXTURE).fit, two_weibulls(seed))
    assert "no method's limits" in said(blurred.summary)
    assert blurred._fit.reliable_method() == "calibrated"
    separate = sf.MaximumLikelihood(MIXTURE).fit(two_weibulls(seed, 300, 120))
    assert not said(separate.summary)
    assert separate._fit.reliable_method() == "transformed"


def test_swapped_labels_are_not_another_maximum():
    model = sf.MaximumLikelihood(MIXTURE).fit(two_weibulls(0, 80, 120))
    assert not model._fit.calibration.has_other_maxima(0.95)
    limits = model.summary(method="profile")
    assert limits.loc["scale_1", "upper"] < limits.loc["scale_2", "lower"]


def test_profile_and_calibrated_limits_span_a_second_maximum():
    """With three groups of failures, the middle one can join either of two components."""
    scores = stats.norm.ppf((np.arange(20) + 0.5) / 20)
    logs = np.concatenate([0.3 * scores - 3, 0.3 * scores + 0.01, 0.3 * scores + 3])

    def loss(p):
        first, second = stats.norm.pdf(logs, p[0], p[1]), stats.norm.pdf(logs, p[2], p[3])
        return -np.log(p[4] * first + (1 - p[4]) * second).sum()

    box = [(-4, 4), (0.1, 3)] * 2 + [(0.1, 0.9)]
    starts = [-3, 0.3, 1.5, 1.5, 0.3], [-1.5, 1.5, 3, 0.3, 0.7]
    tops = [optimize.minimize(loss, start, bounds=box) for start in starts]
    assert abs(tops[0].fun - tops[1].fun) < CUT_OFF
    assert tops[1].x[0] - tops[0].x[0] > 1
    model = sf.MaximumLikelihood("mixture(lognormal, lognormal)").fit(np.exp(logs))
    assert "another maximum" in said(model.summary)
    for method in ("profile", "calibrated"):
        limits = quietly(model.summary, method=method)
        for top in tops:
            assert ((limits["lower"] < top.x) & (top.x < limits["upper"])).all()
