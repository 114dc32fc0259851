"""Bayes estimators against closed forms, grids and ArviZ."""

import arviz
import numpy as np
import pytest
from helpers import STRESS_BOX, STRESS_MODEL, dataset, quietly
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.exceptions import ConvergenceWarning

import survfit as sf
from survfit.inference.posterior.diagnostics import chain_diagnostics, pareto_k

GHN = "generalized_half_normal"
GUMBEL_PRIOR = {
    "alpha": stats.gamma(2, scale=1 / 4),
    "beta": stats.gamma(4, scale=1 / 3),
    "gamma": stats.gamma(2, scale=1 / 4),
}
SAMPLERS = {
    "adaptive": sf.MCMC(),
    "metropolis": sf.MCMC(sampler="metropolis", thin=3, n_chains=128, burn_in=200),
    "importance": sf.ImportanceSampling(),
}


def sample(name, *data, **options):
    from sklearn.base import clone

    extra = {
        "slice_gibbs": sf.MCMC(sampler="slice_gibbs", thin=10, n_chains=128, burn_in=500),
        "gamma proposal": sf.ImportanceSampling(proposal="gamma"),
    }
    return quietly(clone((SAMPLERS | extra)[name]).set_params(random_state=0, **options).fit, *data)


def assert_means(model, expected, rounding=5e-4):
    summary = model.summary()
    assert (np.abs(summary["estimate"] - expected) < 4 * summary["mcse"] + rounding).all()
    assert (summary["mcse"] < 0.04 * summary["standard_error"]).all()


@pytest.mark.parametrize("name", [*SAMPLERS, "slice_gibbs"])
def test_the_hierarchical_posterior(name):
    y = dataset("fleet_weibull")
    model = sample(name, y, family=GHN, prior=sf.HierarchicalPrior())
    assert_means(model, [2.412, 36.535])  # by grid integration, as are the values below
    errors = (model.interval().iloc[:, 2:] - np.array([[1.845, 2.994], [33.32, 39.90]])).div(
        model.standard_errors_, axis=0
    )
    assert errors.abs().max(axis=None) < 0.2
    assert model.predict_distribution(given=35).sf(45) == pytest.approx(0.2713, abs=0.005)
    assert sf.forecast_failures(model, y, ages=(50, 60))["expected"].item() == pytest.approx(
        3.296, abs=0.12
    )
    assert sf.forecast_failures(model, y, horizon=10)["expected"].item() == pytest.approx(
        23.41, abs=0.2
    )
    assert model.aic_ == pytest.approx(sf.MaximumLikelihood(GHN).fit(y).aic_)


@pytest.mark.parametrize("name", SAMPLERS)
@pytest.mark.long
def test_the_boxed_stress_test(name):
    model = sample(
        name, *sf.load_dataset("stress_test"), **STRESS_MODEL, bounds=STRESS_BOX, prior="flat"
    )
    assert_means(model, [0.789, 0.411, 0.612, 0.347])
    assert_allclose(model.standard_errors_, [0.198, 0.252, 0.217, 0.262], rtol=0.06)


def gumbel_means(most_beta):
    """By a grid over beta and gamma; alpha integrates out."""
    y = dataset("window_strength_progressive")
    beta, gamma = np.geomspace(0.02, most_beta, 400)[:, None], np.geomspace(0.02, 20, 400)
    u = gamma[:, None] * y["time"] ** -beta[..., None]
    base = np.log(-np.expm1(-u))
    rate = 4 - base @ (1 + y["removed"])
    logs = 20 * np.log(beta) + (np.log(u) - u - base).sum(axis=2) - 22 * np.log(rate)
    weights = special.softmax(logs + 4 * np.log(beta) - 3 * beta + 2 * np.log(gamma) - 4 * gamma)
    return [(weights * each).sum() for each in (22 / rate, beta, gamma)]


@pytest.mark.parametrize("name", [*SAMPLERS, "gamma proposal"])
def test_the_exponentiated_gumbel(name):
    model = sample(
        name,
        dataset("window_strength_progressive"),
        family="exponentiated_gumbel2",
        prior=GUMBEL_PRIOR,
    )
    assert_means(model, gumbel_means(8), 0)


def test_the_gumbel_grid_gives_the_reference_means_when_cut_short():
    assert_allclose(gumbel_means(2.5), [0.407, 0.861, 2.501], atol=5e-4)


def test_the_printed_gamma_proposal_is_reported_as_poor():
    model = sf.ImportanceSampling(
        "exponentiated_gumbel2", prior=GUMBEL_PRIOR, proposal="gamma", adapt=False, random_state=0
    )
    with (
        pytest.warns(ConvergenceWarning, match="uneven"),
        pytest.warns(UserWarning, match="exclude"),
    ):
        model.fit(dataset("window_strength_progressive"))


def conjugate(m):
    """m failures in a total time of 4 m, an inverse gamma prior, and the posterior."""
    y = sf.make_survival([1, 3], [1, 0], count=m)
    return (
        y,
        {"family": "exponential", "prior": {"scale": stats.invgamma(3, scale=10)}},
        stats.invgamma(3 + m, scale=10 + 4 * m),
    )


def bayes_estimate(posterior, loss):
    if loss == "absolute":
        return posterior.median()
    lower, upper = posterior.interval(1 - 1e-15)
    options = {"lb": lower, "ub": upper, "epsabs": 1e-13, "epsrel": 1e-13}
    if loss == "linex":
        return -np.log(posterior.expect(lambda x: np.exp(-0.5 * x), **options)) / 0.5
    power = {
        "squared_error": 1,
        "precautionary": 2,
        "weighted_squared_error": -1,
        "general_entropy": -3,
    }[loss]
    return posterior.expect(lambda x: x**power, **options) ** (1 / power)


LOSSES = [
    "squared_error",
    "absolute",
    "general_entropy",
    "precautionary",
    "weighted_squared_error",
    "linex",
]


@pytest.mark.parametrize("loss", LOSSES)
def test_each_loss_in_the_conjugate_model(loss):
    y, options, posterior = conjugate(10)
    for name in ("adaptive", "importance"):
        model = sample(name, y, **options, loss=loss, q=3, a=0.5)
        assert model.params_.item() == pytest.approx(bayes_estimate(posterior, loss), abs=0.06)


@pytest.mark.parametrize("name", SAMPLERS)
def test_intervals_and_predictions_in_the_conjugate_model(name):
    y, options, posterior = conjugate(10)
    model = sample(name, y, **options)
    tail = optimize.minimize_scalar(
        lambda p: np.diff(posterior.ppf([p, p + 0.9]))[0], bounds=(0, 0.1)
    ).x
    assert_allclose(
        model.interval(level=0.9).iloc[0, 2:], posterior.ppf([tail, tail + 0.9]), atol=0.15
    )
    assert_allclose(
        model.interval(method="equal_tail", level=0.9).iloc[0, 2:],
        posterior.interval(0.9),
        rtol=0.03,
    )
    assert_allclose(
        model.predict_interval()[0], stats.lomax(13, scale=50).interval(0.95), rtol=0.02
    )


@pytest.mark.parametrize("loss", LOSSES)
def test_lindleys_error_falls_as_one_over_n_squared(loss):
    errors = []
    for m in (100, 400):
        y, options, posterior = conjugate(m)
        errors.append(
            sf.Lindley(**options, loss=loss, q=3, a=0.5).fit(y).params_.item()
            - bayes_estimate(posterior, loss)
        )
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.15)


def test_lindley_with_several_parameters_and_its_warnings():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2))
    logs = X @ [1, -1] + rng.normal(size=200)
    model = quietly(sf.Lindley("lognormal", prior="flat").fit, X, np.exp(logs))
    coefficients, squares, *_ = np.linalg.lstsq(np.column_stack([np.ones(200), X]), logs)
    sigma = np.sqrt(squares[0] / 2) * np.exp(special.gammaln(97.5) - special.gammaln(98))
    assert_allclose(model.params_, [*coefficients, sigma], atol=4e-4)  # the correction is 0.014
    with pytest.warns(ConvergenceWarning, match="not to be trusted"):
        sf.Lindley(prior={"shape": stats.gamma(200, scale=0.012)}).fit(dataset("fleet_weibull"))
    with pytest.raises(sf.NoEstimateError, match="interior maximum"):
        sf.Lindley("exponentiated_gumbel2").fit(dataset("window_strength_progressive"))


@pytest.mark.parametrize("family", ["gamma", "generalized_half_normal_rate", "gompertz"])
def test_samplers_that_move_in_other_coordinates_share_the_posterior(family):
    X, y = np.array([[0.0], [1.0]] * 8), np.random.default_rng(0).weibull(2, 16)
    prior = {"shape": stats.gamma(6, scale=0.2)}
    framed, plain = (
        sample(name, X, y, family=family, prior=prior).summary()
        for name in ("importance", "metropolis")
    )
    assert (
        np.abs(framed["estimate"] - plain["estimate"]) < 4 * np.hypot(framed["mcse"], plain["mcse"])
    ).all()


def test_a_prior_on_a_coefficient():
    x = np.linspace(10, 30, 12)
    logs = 0.1 * x + np.random.default_rng(0).normal(size=12)
    prior = {"mu:intercept": stats.norm(1, 0.5), "mu:x0": stats.norm(0, 0.05)}
    model = sample(
        "adaptive", x[:, None], np.exp(logs), family="lognormal", fixed={"sigma": 1}, prior=prior
    )
    design = np.column_stack([np.ones(12), x])
    expected = np.linalg.solve(design.T @ design + np.diag([4, 400]), design.T @ logs + [4, 0])
    assert_allclose(model.params_[:2], expected, atol=4 * model.summary()["mcse"].max())


@pytest.mark.long
def test_simulation_based_calibration():
    import calibration

    assert calibration.uniformity(calibration.ranks("weibull", 80, n_jobs=1)).min() > 1e-3


@pytest.mark.parametrize("correlation", [-0.3, 0.5, 0.98])
@pytest.mark.parametrize("shape", [(4, 1000), (32, 101)])
def test_diagnostics_are_those_of_arviz(correlation, shape):
    from scipy.signal import lfilter

    chains = np.exp(
        0.2 * lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=shape))
    ).round(2)
    theirs = (
        arviz.rhat(chains),
        arviz.ess(chains, method="bulk"),
        arviz.ess(chains, method="tail"),
        arviz.mcse(chains),
    )
    assert_allclose(chain_diagnostics(chains), np.hstack(theirs), rtol=1e-8)


def test_pareto_k_and_waic_are_those_of_arviz():
    logs = np.random.default_rng(0).exponential(0.6, 4000)
    assert pareto_k(logs) == pytest.approx(arviz.psislw(logs)[1], rel=1e-6)
    model = sample("adaptive", dataset("breast_cancer_progressive"))
    exported = model.to_arviz()
    assert exported.log_likelihood["y"].shape == (32, 250, 121)
    assert model.waic_ == pytest.approx(quietly(arviz.waic, exported, scale="deviance").elpd_waic)
    assert_allclose(model.summary()["ess_bulk"], arviz.ess(exported).to_array())
    assert model.waic_ == pytest.approx(model.aic_, abs=1.5)


def test_no_failures_need_only_a_proper_prior():
    y = sf.make_survival([5, 5], 0)
    model = sample(
        "adaptive", y, family="exponential", prior={"scale": stats.invgamma(6, scale=20)}
    )
    assert_means(model, [30 / 5])
    assert np.isnan(model.aic_)
    with pytest.raises(sf.NoEstimateError, match="improper"):
        sf.MCMC("exponential", prior="flat").fit(y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": {"shap": stats.gamma(2)}}, "Did you mean 'shape'"),
        ({"prior": {"shape": stats.gamma}}, "frozen continuous"),
        ({"prior": {"shape": stats.poisson(2)}}, "frozen continuous"),
        ({"prior": {"shape": stats.uniform(-2, 1)}}, "excludes its whole range"),
        ({"prior": sf.HierarchicalPrior(), "family": "lognormal"}, "a shape and a scale"),
        ({"sampler": "slice_gibbs"}, "generalized_half_normal"),
        ({"loss": "entropy"}, "'general_entropy'"),
        (
            {"loss": "precautionary", "family": "generalized_gamma", "fixed": {"sigma": 0.5}},
            "q can be negative",
        ),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        sf.MCMC(random_state=0, **options).fit(dataset("fleet_lognormal"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": {"scale": stats.uniform(0, 1)}}, "exclude what the data say"),
        (
            {"prior": "flat", "bounds": {"shape": (0.1, 9), "scale": (500, 900)}},
            "exclude what the data say",
        ),
        ({"prior": "flat"}, "may be improper"),
        ({"n_draws": 20, "n_chains": 2}, "not mixed well"),
    ],
)
def test_doubtful_posteriors_warn(options, message):
    with pytest.warns(UserWarning, match=message):
        sf.MCMC(random_state=0, **options).fit(dataset("fleet_weibull"))


def test_gamma_priors_match_past_estimates():
    prior = sf.gamma_priors({"shape": [2, 3, 7]})["shape"]
    assert_allclose([prior.mean(), prior.var()], [4, 7])
    with pytest.raises(ValueError, match="two different estimates"):
        sf.gamma_priors({"shape": [2]})
