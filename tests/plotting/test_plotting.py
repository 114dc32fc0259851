"""What the plots draw, and lifelines' own tools on our fits."""

import lifelines
import lifelines.plotting as theirs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import FITTED_OFTEN, dataset, family_of, messy_sample, quietly, shared_table
from lifelines.utils import restricted_mean_survival_time
from numpy.testing import assert_allclose
from scipy import integrate, optimize
from sklearn.pipeline import make_pipeline
from twins import COMPOSED, PROPORTIONAL, SLOW_LAW, WHOLE_LINE

import survfit as sf
from survfit import plotting
from survfit.data.forms import as_observations
from survfit.inference.distribution_free.nonparametric import nonparametric

ML = sf.MaximumLikelihood
OF_A_MODEL = [
    plotting.plot_fit,
    plotting.plot_hazard,
    plotting.plot_probability,
    plotting.plot_qq,
    plotting.plot_residuals,
    plotting.plot_ttt,
    plotting.plot_profile,
]


def test_kaplan_meier_is_that_of_lifelines():
    y = dataset("fleet_lognormal")
    y["removed"][::9] = 2
    ours = nonparametric(as_observations(y))
    assert_allclose(
        1 - ours.cdf, lifelines.KaplanMeierFitter().fit(**sf.to_durations(y)).predict(ours.ages)
    )
    assert len(theirs.plot_lifetimes(**sf.to_durations(y[:10])).collections) >= 14


def test_turnbull_with_truncation():
    y = sf.make_survival([1, 2, 2, 3, 4], cutoff=[2, 2, 3, 4, 4])  # Lynden-Bell's product, by hand
    assert_allclose(
        nonparametric(as_observations(y)).cdf, np.array([1 / 3, 1, 2, 4]) / 4, atol=1e-5
    )
    table = shared_table("data/public/turbine_wheel.csv")  # current status: isotonic regression
    ages = np.where(table["time"] > 0, table["time"], table["upper"])
    units, failed = (
        each.groupby(ages).sum() for each in (table["count"], table["count"] * (table["time"] == 0))
    )
    ours = nonparametric(as_observations(table))
    at_inspections = np.append(0, ours.cdf)[np.searchsorted(ours.ages, units.index, "right")]
    assert_allclose(
        at_inspections, optimize.isotonic_regression(failed / units, weights=units).x, atol=1e-3
    )


@pytest.mark.parametrize("family", FITTED_OFTEN)
@pytest.mark.long
def test_every_plot_for_every_family(family):
    unit = 10.0 ** (9 * (len(family) % 3 - 1))
    unit = 1.0 if family in PROPORTIONAL else unit  # knots and cuts are ages
    model = ML(family_of(family)).fit(
        messy_sample(family, 400 if family in SLOW_LAW else 300, stretch=unit)
    )
    figure, panels = plt.subplots(len(OF_A_MODEL))
    for plot, ax in zip(OF_A_MODEL, panels):
        assert plot(model, ax=ax) is ax
        assert all(
            np.isfinite(line.get_xydata()).all() and len(line.get_xdata()) > 1 for line in ax.lines
        )
    figure.canvas.draw()
    ages, survival = panels[0].lines[1].get_data()
    assert_allclose(survival, model.predict_distribution().sf(ages))
    ages, shares = panels[2].lines[1].get_data()
    assert_allclose(shares, model.predict_distribution().cdf(ages), atol=1e-12)
    heights = panels[2].yaxis.get_transform().transform(shares)
    if family in COMPOSED or family == "gompertz_rate":  # no paper makes these straight
        assert (np.diff(heights) >= 0).all() and heights[-1] > heights[0]
    else:
        axis = ages if family in WHOLE_LINE else np.log(ages)
        assert np.corrcoef(axis, heights)[0, 1] == pytest.approx(1)
    assert np.median(np.divide(*panels[3].lines[0].get_data())) == pytest.approx(1, abs=0.15)


def test_covariates_and_late_entry_are_allowed_for():
    x = np.random.default_rng(0).normal(size=(60000, 1))
    y = sf.simulate(
        "weibull",
        {"shape": 2, "scale:intercept": 0, "scale:x0": 1},
        sf.designs.Complete(60000, entry=0.8 * np.exp(x[:, 0])),
        x,
        0,
    )
    model = ML().fit(x, y)
    ages, steps = model.plot([[1.0]]).lines[0].get_data()
    assert len(ages) < 2500
    assert_allclose(steps, np.exp(-((ages / np.e) ** 2)), atol=0.05)


def test_plots_of_draws_and_tables():
    y = dataset("fleet_weibull")
    model = sf.MCMC(random_state=0).fit(y)
    assert_allclose(
        plotting.plot_trace(model, "scale").lines[1].get_ydata(), model.draws_["scale"][250:500]
    )
    assert [line.get_xdata()[0] for line in plotting.plot_posterior(model).lines] == pytest.approx(
        model.interval().iloc[0, [0, 2, 3]].tolist()
    )
    forecast = sf.forecast_failures(model, y, horizon=[5, 1])
    assert (
        plotting.plot_forecast(forecast).lines[0].get_ydata().tolist()
        == forecast["expected"].tolist()[::-1]
    )
    assert (
        plotting.plot_forecast(sf.forecast_failures(model, y, ages=(50, 60)))
        .get_xticklabels()[0]
        .get_text()
        == "50 to 60"
    )
    with pytest.raises(ValueError, match="no draws"):
        plotting.plot_posterior(ML().fit(y))


def test_dollar_signs_stay_text():
    X, y = sf.load_dataset("stress_test")
    X.columns = [name := r"$\bad{$ cost"]
    model = ML().fit(X, y)
    for ax in (
        plotting.plot_life_stress(model, X, column=name, use=0),
        plotting.plot_profile(model, f"scale:{name}"),
        plotting.plot_comparison(sf.compare(y, candidates={name: "weibull"})),
    ):
        ax.figure.canvas.draw()  # it would raise if the name were read as mathematics
        assert any(r"\$\bad{\$ cost" in text.get_text() for text in ax.findobj(plt.Text))


@pytest.mark.parametrize(
    "estimator",
    [
        *(ML(name) for name in sf.family_names() if name not in SLOW_LAW),
        *map(ML, ["cure(weibull)", "threshold(lognormal)", "mixture(weibull, weibull)", "spline"]),
        sf.EM(),
        sf.Pivotal(),
        sf.Lindley(),
        sf.Bootstrap(n_resamples=100, random_state=0),
        sf.MCMC(n_draws=20, random_state=0),
    ],
    ids=lambda each: f"{type(each).__name__}-{getattr(each, 'family', '')}",
)
@pytest.mark.long
def test_lifelines_tools_work(estimator):
    model = quietly(estimator.fit, dataset("breast_cancer_progressive"))
    fitter, life = model.to_lifelines(), model.predict_distribution()
    assert isinstance(fitter, lifelines.fitters.KnownModelParametricUnivariateFitter)
    for plot, curve in {
        "plot_hazard": life.hazard,
        "plot_cumulative_hazard": life.cumulative_hazard,
        "plot_survival_function": life.sf,
    }.items():
        ax = getattr(fitter, plot)(ax=plt.subplots()[1])
        assert_allclose(ax.lines[0].get_ydata(), curve(fitter.timeline))
    limits = model.interval(sf.Survival(fitter.timeline), method=model._fit.reliable_method())
    assert_allclose(fitter.confidence_interval_survival_function_, limits[["lower", "upper"]])
    theirs.add_at_risk_counts(fitter, ax=ax)
    theirs.loglogs_plot(fitter, ax=ax)
    theirs.rmst_plot(fitter, t=60, ax=plt.subplots()[1])
    assert restricted_mean_survival_time(fitter, 60) == pytest.approx(
        integrate.quad(life.sf, 0, 60)[0]
    )
    assert life.sf(fitter.percentile(0.9)) == pytest.approx(0.9)
    assert fitter.event_table["at_risk"].iloc[0] == 121


@pytest.mark.parametrize("name", ["Weibull", "LogNormal", "LogLogistic", "Exponential"])
def test_the_four_families_that_lifelines_knows(name):
    y = dataset("fleet_lognormal")
    ours, own = (
        ML(name.lower()).fit(y).to_lifelines(),
        getattr(lifelines, f"{name}Fitter")().fit(**sf.to_durations(y)),
    )
    assert_allclose(ours.summary.iloc[:, :2], own.summary.iloc[:, :2], rtol=1e-3)
    assert_allclose(
        theirs.cdf_plot(ours).lines[-1].get_ydata(),
        own.cumulative_density_at_times(ours.timeline),
        atol=1e-4,
    )
    assert theirs.qq_plot(ours, ax=plt.subplots()[1]).collections


def test_lifelines_with_covariates_and_intervals():
    X = np.random.default_rng(0).normal(size=(400, 1))
    model = ML().fit(X, messy_sample("weibull"))
    fitter = model.to_lifelines([[2.0]])
    assert fitter.lambda_ == pytest.approx(np.exp(model.intercept_ + 2 * model.coef_[0]))
    assert fitter.median_survival_time_ == pytest.approx(model.predict([[2.0]])[0])
    fitter.plot_survival_function(at_risk_counts=True)
    with pytest.raises(ValueError, match="one row"):
        model.to_lifelines(X)


def test_conversion_refuses_to_lose_anything():
    y = sf.make_survival([2, 5], [1, 0], entry=[0, 1], count=[2, 1], removed=[1, 0])
    with pytest.raises(ValueError, match="entry in row 1 .* drop_entry=True"):
        sf.to_sksurv(y)
    X, array = sf.to_sksurv(y, [[7], [8]], drop_entry=True)
    assert (X.ravel().tolist(), array["event"].tolist()) == ([7, 7, 7, 7, 8], [1, 1, 0, 0, 0])
    for lossy in (sf.make_survival([2], cutoff=3), sf.make_survival([2], upper=3)):
        for convert in (sf.to_sksurv, sf.to_durations):
            with pytest.raises(ValueError, match="has no place"):
                convert(lossy)


def curves(ax):
    return [line for line in ax.lines if line.get_gid() == "survfit-curve"]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="module")
def accelerated():
    X = pd.DataFrame({"celsius": np.repeat([20, 80, 120], 15)})
    truth = {"shape": 2, "scale:intercept": -14, "scale:x0": 0.65}
    y = sf.simulate(
        "weibull", truth, sf.designs.TypeI(45, 3000), sf.Arrhenius().fit_transform(X), 0
    )
    return make_pipeline(sf.Arrhenius(), ML()).fit(X, y), X, y


def test_each_stress_is_drawn_against_its_own_failures(accelerated):
    model, X, y = accelerated
    ax = plotting.plot_multi_stress(model, X, use=10)
    dots = [line for line in ax.lines if line.get_marker() == "o"]
    assert len(dots) == 2 and len({line.get_color() for line in curves(ax)}) == 4
    for line, own, celsius in zip(dots, curves(ax)[1:3], (80, 120)):
        assert_allclose(
            line.get_xdata(), np.sort(y["time"][y["event"] & (X["celsius"] == celsius)])
        )
        assert line.get_color() == own.get_color()
    b10 = sf.interval(model, sf.Quantile(0.1), pd.DataFrame({"celsius": [10]}))["estimate"].item()
    assert ax.get_xlim()[1] > b10
    assert legend(ax)[:4:3] == [
        "celsius = 20: 0 of 15 failed",
        "in use, celsius = 10: no data here",
    ]


def test_life_is_straight_on_the_transformers_axis(accelerated):
    ax = plotting.plot_life_stress(*accelerated[:2], use=10, level=0.9)
    lines = [line for line in ax.lines if line.get_label().endswith("% failed")]
    assert len({line.get_linestyle() for line in lines}) == 3
    drawn = ax.transData.transform(lines[0].get_xydata())
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(-1, abs=1e-9)
    assert "90% band for 50% failed" in legend(ax)


def test_groups_get_their_own_fit_and_kaplan_meier():
    y, site = dataset("fleet_lognormal"), np.array(["a", "b"] * 50)
    ax = ML().fit(y).plot(by=site, color=["red", "green"], time_range=(5, 40), time_unit="years")
    for line, steps, name in zip(curves(ax), ax.lines[::2], "ab"):
        own = y[site == name]
        assert_allclose(line.get_ydata(), ML().fit(own).predict_distribution().sf(line.get_xdata()))
        theirs = lifelines.KaplanMeierFitter().fit(**sf.to_durations(own))
        assert_allclose(steps.get_ydata()[1:], theirs.predict(steps.get_xdata()[1:]))
    assert (ax.get_xlim(), ax.get_xlabel(), line.get_color()) == ((5, 40), "Age (years)", "green")


def test_a_group_is_averaged_over_its_units():
    y, X = dataset("fleet_weibull"), pd.DataFrame({"x": np.arange(100) % 7, "g": ["a", "b"] * 50})
    model = ML().fit(X, y)
    ages, drawn = curves(model.plot(by="g"))[1].get_data()
    assert_allclose(drawn, model.predict_distribution(X[1::2]).sf(ages[:, None]).mean(axis=1))
    assert "ages moved here by the model" in legend(model.plot())


def test_a_second_call_takes_another_colour_and_hides_nothing():
    ax = plotting.plot_probability(ML().fit([1.0, 2.0, 3.0]))
    plotting.plot_probability(ML().fit(np.arange(100.0, 900)), ax=ax)
    assert len({line.get_color() for line in curves(ax)}) == 2
    for x, y in np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() == "o"]):
        assert ax.viewLim.contains(x, y)


def test_the_nonparametric_band_is_that_of_lifelines():
    y = dataset("fleet_lognormal")
    lines = [line for line in ML().fit(y).plot(data_band=True).lines if line.get_linestyle() == ":"]
    theirs = lifelines.KaplanMeierFitter().fit(**sf.to_durations(y)).confidence_interval_
    for line, column in zip(lines, theirs, strict=True):
        assert_allclose(line.get_ydata()[:-2], theirs[column].loc[line.get_xdata()[:-2]])


def test_causes_by_hand():
    y = sf.make_survival([1, 2, 3, 4, 5], [1, 0, 1, 1, 0], cause=["a", None, "b", "a", None])
    model = ML("competing_risks(exponential)").fit(y)
    steps = plotting.plot_incidence(model, level=None).lines[0].get_ydata()
    assert_allclose(steps, [0, 0.2, 0.2, 0.2 + 0.8 / 3, 0.2 + 0.8 / 3])
    ages, survival = curves(model.plot(by="cause"))[1].get_data()
    assert_allclose(survival, np.exp(-ages / 15))


def test_the_forest_and_the_ranking():
    X, y = sf.load_dataset("stress_test")
    model = ML().fit(X, y)
    ends = plotting.plot_effects(model, level=0.9).collections[0].get_segments()[0][:, 0]
    assert_allclose(ends, model.effects(0.9)[["lower", "upper"]].iloc[0])
    table = sf.compare(y, candidates=["weibull", "exponential", "lognormal"])
    assert [bar.get_width() for bar in plotting.plot_comparison(table).patches] == list(
        table["weight"]
    )


def test_a_band_does_not_open_again_in_the_tail():
    ax = ML().fit(dataset("fleet_weibull")).plot(time_range=(0, 400))
    ages, heights = ax.collections[0].get_paths()[0].vertices.T
    assert heights[ages > 100].max() < 0.01
