"""The contract that every family keeps."""

import pickle
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from helpers import (
    FAMILIES,
    FITTED_OFTEN,
    family_of,
    messy_sample,
    never_failing,
    numerical_derivatives,
    plain_log_likelihood,
    quietly,
)
from numpy.testing import assert_allclose
from scipy import integrate, stats
from sklearn.base import clone
from twins import (
    COMPOSED,
    HAS_COMPONENTS,
    HAS_THRESHOLD,
    NAMED,
    PROPORTIONAL,
    REACHES_BELOW_0,
    SLOW_LAW,
    WHOLE_LINE,
)

import survfit as sf

every_family = pytest.mark.parametrize("name", FAMILIES)
every_fit = pytest.mark.parametrize("name", FITTED_OFTEN)


def both(name):
    params, twin = FAMILIES[name]
    return family_of(name).distribution(**params), twin(**params)


@cache
def fitted(name, n=400):
    y = messy_sample(name, n)
    return y, sf.MaximumLikelihood(family_of(name)).fit(y)


def area(function, start, end):
    """By pieces, since some twins have a corner at a whole age."""
    ends = [start, *(age for age in (3, 4, 7, 30) if start < age < end), end]
    with np.errstate(over="ignore"):
        return sum(integrate.quad(function, *piece)[0] for piece in pairwise(ends))


def test_the_contract_covers_every_family():
    assert sorted(NAMED) == sorted(sf.family_names())
    exported = {each for each in vars(sf).values() if isinstance(each, type)}
    composers = {each for each in exported - {sf.Family} if issubclass(each, sf.Family)}
    assert composers <= {type(family_of(label)) for label in COMPOSED}


@every_family
def test_functions_match_scipy(name):
    ours, theirs = both(name)
    p = np.array([1e-4, 0.1, 0.5, 0.9, 0.9999]) * (1 - never_failing(name))
    t = theirs.ppf(p)
    assert_allclose(ours.ppf(p), t, rtol=1e-8)
    assert_allclose(ours.isf(1 - p), t, rtol=1e-8)
    for function in ("pdf", "cdf", "sf"):
        assert_allclose(getattr(ours, function)(t), getattr(theirs, function)(t), rtol=1e-9)
    assert_allclose(ours.hazard(t), theirs.pdf(t) / theirs.sf(t), rtol=1e-9)
    assert_allclose(ours.cumulative_hazard(t), -np.log(theirs.sf(t)), rtol=1e-8)


@every_family
def test_ends_of_the_range(name):
    ours, never = both(name)[0], never_failing(name)
    first = -np.inf if name in REACHES_BELOW_0 else FAMILIES[name][0].get("threshold", 0)
    assert ours.sf([first - 1, first]).tolist() == [1, 1]
    assert ours.cdf([first - 1, first]).tolist() == [0, 0]
    assert ours.sf(np.inf) == pytest.approx(never, rel=1e-12, abs=0)
    assert ours.cdf(np.inf) == pytest.approx(1 - never, rel=1e-12 * never, abs=0)
    assert ours.pdf([first - 1, 1e300, np.inf]).tolist() == [0, 0, 0]
    assert ours.ppf([0, 1 - never / 2, 1]).tolist() == [first, np.inf, np.inf]
    assert np.isnan([ours.sf(np.nan), ours.cdf(np.nan), ours.pdf(np.nan), ours.ppf(2)]).all()
    assert ours.pdf(0) == pytest.approx(ours.pdf(1e-200), rel=1e-10, abs=1e-30)


@every_family
def test_conditional_means_and_windows(name):
    ours, theirs = both(name)
    start, end = theirs.ppf(0.3), theirs.ppf(0.55)
    mean = beyond = np.inf
    if not never_failing(name):
        early, late = area(theirs.sf, 0, start), area(theirs.sf, start, np.inf)
        below = area(theirs.cdf, -100, 0) if name in REACHES_BELOW_0 else 0
        mean, beyond = early + late - below, start + late / 0.7
    assert ours.mean() == pytest.approx(mean, rel=1e-7)
    assert ours.truncate(start).mean() == pytest.approx(beyond, rel=1e-7)
    window = ours.truncate(start, end)
    assert window.ppf(0.4) == pytest.approx(theirs.ppf(0.4), rel=1e-8)
    assert window.sf(theirs.ppf(0.4)) == pytest.approx(0.6, rel=1e-8)
    assert area(window.pdf, start, end) == pytest.approx(1, rel=1e-8)


@every_family
def test_random_draws_follow_the_law(name):
    ours, theirs = both(name)
    draws, failing = ours.rvs(2000, random_state=0), 1 - never_failing(name)
    failures = draws[draws < np.inf]
    assert stats.binomtest(len(failures), 2000, failing).pvalue > 1e-3
    assert stats.kstest(failures, lambda t: theirs.cdf(t) / failing).pvalue > 1e-3


@every_family
def test_quantiles_invert_both_far_tails(name):
    depth = 12 if name == "from scipy" else 280  # its tails are only as good as SciPy's
    ours, p = both(name)[0], 10.0 ** -np.geomspace(0.5, depth, 40)
    late = np.maximum(p, never_failing(name))
    assert_allclose(ours.logsf(ours.isf(p)), np.log(late), rtol=1e-8)
    early = p[p > 1e-15] if name in HAS_THRESHOLD else p
    assert_allclose(ours.logcdf(ours.ppf(early)), np.log(early), rtol=1e-8)


@every_family
def test_the_fit_is_the_maximum_of_the_plain_likelihood(name):
    (y, model), twin = fitted(name), FAMILIES[name][1]
    estimate, errors = model.params_.to_numpy(), model.standard_errors_.to_numpy()

    def plain(values):
        return plain_log_likelihood(twin(*values), y)

    assert model.log_likelihood_ == pytest.approx(plain(estimate), abs=1e-8)
    assert model.score(y) * model.n_units_ == pytest.approx(plain(estimate), abs=1e-8)
    gradient, hessian = numerical_derivatives(plain, estimate, 1e-4 * np.abs(estimate))
    assert np.abs(gradient * errors).max() < 1e-3
    assert_allclose(np.linalg.inv(model.covariance_), -hessian, rtol=1e-3)


@every_fit
@pytest.mark.parametrize("linked", [False, True], ids=["log time", "every parameter"])
def test_derivatives_with_covariates_are_exact(name, linked):
    y, X = messy_sample(name, 150), np.random.default_rng(1).normal(size=(150, 1))
    links = dict.fromkeys(FAMILIES[name][0]) if linked else None
    model = quietly(sf.MaximumLikelihood(family_of(name), links=links, max_iter=2).fit, X, y)
    likelihood, theta = model._fit.likelihood, model._fit.theta
    with np.errstate(all="ignore"):
        _, gradient, hessian = likelihood.derivatives(theta)
        steps = 2e-4 * likelihood.model.unit(theta)[0]
        expected = numerical_derivatives(lambda t: likelihood.value(t[None])[0], theta[0], steps)
    assert_allclose(gradient[0] * steps, expected[0] * steps, atol=1e-7 * y["count"].min())
    assert_allclose(hessian[0], expected[1], rtol=1e-4, atol=1e-5 * np.abs(hessian).max())


@every_family
def test_a_batch_gives_what_its_members_give_alone(name):
    model = fitted(name)[1]
    theta = model._fit.theta + 0.05 * np.random.default_rng(0).normal(size=(60, model.n_params_))
    with np.errstate(all="ignore"):
        together = model._fit.likelihood.derivatives(theta)
        for k in (0, 59):
            for ours, alone in zip(together, model._fit.likelihood.derivatives(theta[k, None])):
                assert_allclose(ours[k], alone[0], rtol=1e-9, atol=1e-9)


@every_fit
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_time_unit_changes_nothing(name, unit):
    (y, base), family = fitted(name), family_of(name)
    if isinstance(family, sf.Spline | sf.Piecewise):  # their arguments are ages too
        ages = {k: v for k, v in family.get_params().items() if isinstance(v, list | tuple)}
        family = clone(family).set_params(**{k: np.multiply(v, unit) for k, v in ages.items()})
    scaled = sf.MaximumLikelihood(family).fit(messy_sample(name, stretch=unit))
    shift = y["count"][y["time"] == y["upper"]].sum() * np.log(unit)
    assert scaled.log_likelihood_ + shift == pytest.approx(base.log_likelihood_, abs=1e-7)
    assert_allclose(
        scaled.interval(sf.Quantile(0.1)) / unit, base.interval(sf.Quantile(0.1)), rtol=1e-5
    )


def effects(model):
    """On log time if there is one such slope, and otherwise as the model reports them."""
    return model.coef_ if hasattr(model, "coef_") else model.params_.filter(like=":x0").to_numpy()


def regression_sample(name, n=400):
    """Censored lives on which x has an effect of 0.5, in the way of the family."""
    rng, (params, twin) = np.random.default_rng(2), FAMILIES[name]
    x, law, start = rng.normal(size=n), twin(**params), params.get("threshold", 0)
    if name in PROPORTIONAL:
        scale = PROPORTIONAL[name]
        life = law.ppf(scale.cdf(scale.rvs(size=n, random_state=rng) - 0.5 * x))
    elif name in WHOLE_LINE:
        life = law.ppf(rng.random(n)) + 0.5 * x
    elif name in COMPOSED:
        life = start + (law.ppf(rng.random(n)) - start) * np.exp(0.5 * x)
    else:
        return x, messy_sample(name, n, stretch=np.exp(0.5 * x))
    return x, sf.make_survival(np.clip(life, 0, 25), upper=np.where(life < 25, life, np.inf))


@every_fit
def test_covariates_act_as_the_family_says_whatever_their_mean(name):
    x, y = regression_sample(name)
    # Where the baseline is not closed under the effect, the origin of X is part of the model.
    origin = 0 if name in ("hazards", "odds", "formula without a scale") else 1e6
    near, far = (
        sf.MaximumLikelihood(family_of(name)).fit(X[:, None], y) for X in (x, origin + 10 * x)
    )
    slopes = effects(near)
    assert_allclose(effects(far) * 10, slopes, rtol=1e-7)
    assert far.log_likelihood_ == pytest.approx(near.log_likelihood_, abs=1e-7)
    assert_allclose(far.predict([[origin + 10]]), near.predict([[1]]), rtol=1e-7)
    assert_allclose(slopes, 0.5, atol=0.15)
    lives = near.predict_distribution([[0], [1]])
    if name in PROPORTIONAL:
        moved = PROPORTIONAL[name].ppf(lives.cdf(6))
    elif name in WHOLE_LINE:
        moved = lives.median()
    else:
        moved = np.log(lives.median() - near.params_.get("threshold", 0))
    effect = np.diff(moved.ravel()).item()
    assert slopes.min() - 1e-6 < effect < slopes.max() + 1e-6


@every_fit
def test_every_general_method_finds_the_same_answer(name):
    family, median = family_of(name), sf.Quantile(0.5)
    y, best = fitted(name, 400 if name in SLOW_LAW else 300)
    if name in COMPOSED:  # near a gap or a plateau, the law of a quantile is far from normal
        median = sf.Survival(best.predict())
    estimate, error, lower, upper = best.interval(median).iloc[0]
    assert_allclose(
        best.interval(median, method="profile").iloc[0, 2:], [lower, upper], atol=0.3 * error
    )
    others = [sf.Bootstrap(sf.MaximumLikelihood(family), 60, resampling="weights", random_state=0)]
    if name not in SLOW_LAW:
        assert sf.EM(family).fit(y).log_likelihood_ == pytest.approx(best.log_likelihood_, abs=1e-6)
        others.append(sf.ImportanceSampling(family, n_draws=1500, loss="absolute", random_state=0))
    for other in others:
        found = quietly(other.fit, y).interval(median).iloc[0]
        assert found["estimate"] == pytest.approx(estimate, abs=0.5 * error)
        assert found["standard_error"] == pytest.approx(error, rel=0.35)


@every_family
def test_plans_and_forecasts_work(name):
    (params, twin), family = FAMILIES[name], family_of(name)
    # A test that waits for nearly every unit to fail may never end.
    left = 60 if never_failing(name) else 3
    y = sf.simulate(family, params, sf.designs.Progressive(f"2, 28*0, {left}"), random_state=0)
    known, law = sf.MaximumLikelihood(family, fixed=params).fit(y), twin(**params)
    ages = y["time"][[0, -1]]
    expected = [2, left] @ (1 - law.sf(ages + 2) / law.sf(ages))
    assert sf.forecast_failures(known, y, horizon=2)["expected"].item() == pytest.approx(expected)
    first = sf.predict_removed(known, y, method="pivot", known=True)["estimate"][0]
    assert law.sf(first) / law.sf(ages[0]) == pytest.approx(2 / 3)


@every_family
def test_the_expected_information(name):
    (params, twin), family = FAMILIES[name], family_of(name)
    if never_failing(name):
        with pytest.raises(ValueError, match="never"):
            sf.expected_information(family, params, sf.designs.Progressive("12*0"))
    else:
        by_ranks = sf.expected_information(family, params, sf.designs.Progressive("12*0"))
        complete = sf.expected_information(family, params, sf.designs.Complete(12))
        # Quadrature has fewer digits where a score is infinite, or one component takes over.
        is_rough = name in HAS_THRESHOLD | HAS_COMPONENTS
        assert_allclose(by_ranks, complete, rtol=1e-3 if is_rough else 1e-6, atol=1e-7)
    # With an end in time, it is the mean square of the twin's scores.
    values, end = np.array(list(params.values()), float), float(twin(**params).ppf(0.68))
    first = twin(**params).ppf(1e-12)
    edges = np.unique([*np.linspace(first, end, 200), *(a for a in (3, 7) if first < a < end)])
    nodes, weights = np.polynomial.legendre.leggauss(4)
    ages = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    widths = (np.diff(edges)[:, None] * weights / 2).ravel()

    def chances(values):
        law = twin(*values)
        return np.append(law.pdf(ages) * widths, law.sf(end))

    moves = np.diag(1e-6 * np.maximum(np.abs(values), 0.01))
    slopes = np.array([(chances(values + a) - chances(values - a)) / (2 * a.sum()) for a in moves])
    expected = 12 * slopes / chances(values) @ slopes.T
    ours = sf.expected_information(family, params, sf.designs.TypeI(12, end))
    size = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert (np.abs(ours - expected) <= 0.02 * size + 1e-12).all(axis=None)


@every_family
def test_a_family_pickles_as_itself(name):
    family, params = family_of(name), FAMILIES[name][0]
    opened = pickle.loads(pickle.dumps(family))
    assert (opened is family) == (name in sf.family_names() or name == "defective gompertz")
    assert repr(opened) == repr(family)
    assert opened.distribution(**params).sf(6) == family.distribution(**params).sf(6)


@pytest.mark.parametrize(
    ("name", "fixed", "larger"),
    [
        ("exponential", {"shape": 1}, "weibull"),
        ("exponential", {"shape": 1}, "gamma"),
        ("rayleigh", {"shape": 2}, "weibull"),
        ("half_normal", {"shape": 1}, "generalized_half_normal"),
        ("lognormal", {"q": 0}, "generalized_gamma"),
        ("weibull", {"q": 1}, "generalized_gamma"),
        ("inverse_weibull", {"q": -1}, "generalized_gamma"),
        ("inverse_weibull", {"alpha": 1}, "exponentiated_gumbel2"),
        ("gamma", {"power": 1}, "generalized_gamma_stacy"),
        ("generalized_half_normal", {"shape": 0.5}, "generalized_gamma_stacy"),
        ("generalized_half_normal", {}, "generalized_half_normal_rate"),
        ("generalized_gamma", {}, "generalized_gamma_stacy"),
        ("loglogistic", {"k": 1}, "burr12"),
        ("weibull", {"power": 1}, "exponentiated_weibull"),
        ("loglogistic", {"q": 0, "p": 1}, "generalized_f"),
        ("exponential", {"shape": 0}, "gompertz_rate"),
        ("gompertz", {}, "gompertz_rate"),
    ],
)
def test_nested_families_coincide(name, fixed, larger):
    y = messy_sample("weibull")
    small, large = (
        sf.MaximumLikelihood(name).fit(y),
        sf.MaximumLikelihood(larger, fixed=fixed).fit(y),
    )
    assert large.log_likelihood_ == pytest.approx(small.log_likelihood_, abs=1e-8)
    assert large.n_params_ == small.n_params_


@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("weibull", stats.weibull_min),
        ("exponential", stats.expon),
        ("generalized_gamma_stacy", stats.gengamma),
        ("rayleigh", stats.weibull_min(2)),
    ],
)
def test_a_scipy_family_gives_the_built_in_fit(name, theirs):
    y, family = messy_sample(name, 200), sf.Family.from_scipy(theirs)
    ours, adapted = (sf.MaximumLikelihood(each).fit(y) for each in (name, family))
    assert adapted.log_likelihood_ == pytest.approx(ours.log_likelihood_, abs=1e-7)
    assert_allclose(adapted.interval(sf.MeanLife()), ours.interval(sf.MeanLife()), rtol=1e-4)
    assert pickle.loads(pickle.dumps(adapted)).predict() == adapted.predict()


def test_a_scipy_family_gets_every_method():
    family, params = sf.Family.from_scipy(stats.nakagami), {"nu": 1.5, "scale": 4}
    y = sf.simulate(family, params, sf.designs.TypeI(200, 5), random_state=0)
    best = sf.MaximumLikelihood(family).fit(y)
    for other in (
        sf.EM(family),
        sf.Lindley(family),
        sf.MCMC(family, random_state=0),
        sf.Bootstrap(best, 100, random_state=0),
    ):
        assert (abs(other.fit(y).params_ - best.params_) < 0.3 * best.standard_errors_).all()
    assert sum(sf.optimal_scheme(family, params, 8, 4).removed) == 4


def test_a_scipy_family_that_tends_to_another_says_so():
    with pytest.warns(Warning, match="edge"):
        model = sf.MaximumLikelihood(sf.Family.from_scipy(stats.burr12)).fit(
            *sf.load_dataset("fleet_weibull")
        )
    assert model.log_likelihood_ == pytest.approx(-207.411334, abs=1e-4)


def test_bad_families_and_parameters_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'weibull'"):
        sf.MaximumLikelihood("wiebull").fit([1, 2])
    with pytest.raises(ValueError, match="lifetime is positive"):
        sf.Family.from_scipy(stats.norm)
    with pytest.raises(ValueError, match="Did you mean 'nu'"):
        sf.Family.from_scipy(stats.nakagami, nuu=2)
    with pytest.raises(ValueError, match="shape must be positive and finite; got -1"):
        sf.get_family("gamma").distribution(shape=-1, scale=1)


@pytest.mark.parametrize(("shape", "finite"), [(0.5, False), (1, False), (1.01, True), (1.5, True)])
def test_an_infinite_mean_is_infinite(shape, finite):
    mean = sf.get_family("loglogistic").distribution(shape=shape, scale=1).mean()
    assert mean == pytest.approx(
        np.pi / shape / np.sin(np.pi / shape) if finite else np.inf, rel=1e-7
    )


def test_a_very_wide_lognormal_keeps_its_mean():
    life = sf.get_family("lognormal").distribution(mu=0, sigma=6)
    assert life.mean() == pytest.approx(np.exp(18), rel=1e-9)
