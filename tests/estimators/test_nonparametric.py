"""Nonparametric against peers, and against cases solved by hand."""

import pickle

import lifelines
import numpy as np
import pytest
from helpers import dataset, quietly, shared_table
from lifelines.utils import median_survival_times
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.base import clone
from sksurv.nonparametric import cumulative_incidence_competing_risks, kaplan_meier_estimator

import survfit as sf


def fitted(y, **options):
    return quietly(sf.Nonparametric(**options).fit, None, y)


def inspected(n=60, seed=0):
    rng = np.random.default_rng(seed)
    visits = np.cumsum(rng.uniform(0.1, 0.6, (n, 4)), axis=1).round(2)
    edges = np.column_stack([np.zeros(n), visits, np.full(n, np.inf)])
    last = (edges < rng.weibull(1.5, (n, 1))).sum(axis=1) - 1
    return sf.make_survival(edges[np.arange(n), last], upper=edges[np.arange(n), last + 1])


def test_kaplan_meier_is_that_of_the_peers():
    y = dataset("fleet_lognormal")
    ages, survival, limits = kaplan_meier_estimator(
        y["event"], y["time"], y["entry"], conf_type="log-log"
    )
    is_inside = (survival > 0) & (survival < 1)
    found = fitted(y).interval(sf.Survival(ages[is_inside]))
    assert_allclose(
        found[["estimate", "lower", "upper"]].T, np.vstack([survival, limits])[:, is_inside]
    )
    y["removed"][::9] = 2
    theirs = lifelines.KaplanMeierFitter().fit(**sf.to_durations(y))
    median = fitted(y).interval(sf.Quantile(0.5)).iloc[0]
    assert median["estimate"] == theirs.median_survival_time_
    assert_allclose(
        median[["lower", "upper"]], median_survival_times(theirs.confidence_interval_).iloc[0]
    )


def test_disk_drives_are_as_in_r():
    life = fitted(shared_table("data/public/disk_drives.csv")).predict_distribution()
    assert_allclose(life.sf([700, 8456, 20000]), [0.987, 0.938, 0.643], atol=5e-4)


def test_complete_data_give_the_sample_mean_and_its_error():
    times = np.random.default_rng(0).weibull(2, 40)
    model = fitted(times)
    assert_allclose(
        model.predict_distribution().sf(times), stats.ecdf(times).sf.evaluate(times), atol=1e-14
    )
    cases = (sf.MeanLife(), times), (sf.RestrictedMean(1, 0.4), np.minimum(times[times > 0.4], 1))
    for of, values in cases:
        found = model.interval(of).iloc[0, :2]
        assert_allclose(found, [values.mean(), values.std() / len(values) ** 0.5])
    assert model.predict().item() == np.sort(times)[19]


def test_incidence_is_that_of_scikit_survival():
    rng = np.random.default_rng(0)
    times, cause = rng.integers(1, 30, 150).astype(float), rng.integers(0, 3, 150)
    model = fitted(sf.make_survival(times, cause > 0, cause=np.where(cause > 0, cause, np.nan)))
    ages, shares, limits = cumulative_incidence_competing_risks(
        cause, times, conf_type="log-log", var_type="Dinse_Approx"
    )
    found = model.interval(sf.Incidence(ages[3:-1], 2))
    assert_allclose(found["estimate"], shares[2, 3:-1])
    assert_allclose(found[["lower", "upper"]].T, limits[2, :, 3:-1], rtol=1e-6)


def test_turnbull_is_isotonic_regression_for_current_status_and_thins_nothing():
    rng = np.random.default_rng(0)
    ages = np.sort(rng.uniform(0.1, 2, 21000))
    failed = rng.weibull(2, len(ages)) < ages
    y = sf.make_survival(np.where(failed, 0, ages), upper=np.where(failed, ages, np.inf))
    ours = fitted(y).predict_distribution().cdf(ages[:-1])
    assert_allclose(ours, optimize.isotonic_regression(failed).x[:-1], atol=1e-7)


def test_right_truncation_is_kaplan_meier_in_reverse_time():
    y = sf.make_survival([1, 2, 2, 3, 4], cutoff=[2, 2, 3, 4, 4])
    with pytest.warns(UserWarning, match="units that fail by that age"):
        model = sf.Nonparametric().fit(y)
    assert_allclose(model.predict_distribution().cdf([1, 2, 3, 4]), [1 / 6 / 2, 1 / 4, 1 / 2, 1])
    assert (model.method_, model.window_) == ("Turnbull", (0, 4))


def test_double_truncation_solves_the_likelihood_equations():
    table = shared_table("data/public/child_cancer.csv")
    ages, counts = np.unique(table["time"], return_counts=True)
    mass = np.diff(fitted(table).predict_distribution().cdf(ages), prepend=0)
    is_seen = (table[["entry"]].to_numpy() < ages) & (ages <= table[["cutoff"]].to_numpy())
    is_seen |= table[["time"]].to_numpy() == ages
    assert_allclose(counts / mass, (1 / (is_seen @ mass)) @ is_seen, rtol=1e-6)


def test_nothing_is_invented_beyond_the_data():
    model = fitted(sf.make_survival([2, 3, 5, 8, 9], event=[1, 0, 1, 0, 0]))
    for of in sf.Survival(9.5), sf.Quantile(0.5), sf.MeanLife(), sf.RestrictedMean(10):
        with pytest.warns(UserWarning, match="data end at the age 9"):
            assert model.interval(of)["estimate"].isna().all()
    assert model.predict_distribution().sf(9) == pytest.approx(0.8 * 2 / 3)
    with pytest.warns(UserWarning, match="too narrow"):
        model.interval(sf.Survival(1))
    assert fitted([1.0, 2.0]).predict_distribution().sf(5) == 0


def test_a_risk_set_that_runs_dry_is_told_and_the_remedy_works():
    y = sf.make_survival([1, 4, 5, 6], entry=[0, 2, 2, 2])
    with pytest.warns(UserWarning, match="falls to 0.*given=2"):
        model = sf.Nonparametric().fit(y)
    assert model.predict_distribution(given=2).sf(4) == pytest.approx(2 / 3)
    with pytest.warns(UserWarning, match="No unit was at risk between the ages 1 and 2"):
        model.fit(sf.make_survival([1, 4, 5, 6], [0, 1, 1, 1], entry=[0, 2, 2, 2]))


@pytest.mark.parametrize("y", [inspected(), dataset("fleet_weibull")], ids=["turnbull", "km"])
def test_counts_order_and_storage_change_nothing(y):
    counted, of = y.copy(), sf.Quantile([0.3, 0.5])
    counted["count"] = times = 1 + np.arange(len(y)) % 3
    model = fitted(y.repeat(times), n_resamples=20)
    weighted = quietly(clone(model).fit, y, sample_weight=times)
    for other in fitted(counted[::-1], n_resamples=20), weighted, pickle.loads(pickle.dumps(model)):
        assert_allclose(other.interval(of), model.interval(of))


def test_a_history_is_one_unit():
    y = sf.make_survival([2, 5, 3, 7], [0, 1, 1, 0], entry=[0, 2, 0, 0], unit_id=[1, 1, 2, 3])
    whole = sf.make_survival([5, 3, 7], [1, 1, 0])
    assert_allclose(fitted(y).interval(sf.Survival(5)), fitted(whole).interval(sf.Survival(5)))


def test_resampled_errors_agree_with_greenwood_and_heed_clusters():
    times, of = np.random.default_rng(0).weibull(2, 100), sf.Survival(0.8)
    error = fitted(times).interval(of)["standard_error"].item()
    copies = sf.make_survival(times.repeat(4), cluster=np.arange(100).repeat(4))
    for found in fitted(times).interval(of, method="percentile"), fitted(copies).interval(of):
        assert found["standard_error"].item() == pytest.approx(error, rel=0.12)


def test_limits_span_the_doubt_within_an_interval():
    y = sf.make_survival([0, 10], upper=[10, np.inf], count=[5000, 5000])
    found = fitted(y, n_resamples=20).interval(sf.Survival(5)).iloc[0]
    assert found["lower"] == pytest.approx(0.5, abs=0.02) and found["upper"] == 1


def test_covariates_are_refused_and_groups_work():
    times, group = np.arange(1.0, 41), np.arange(40) % 2
    with pytest.raises(ValueError, match="no covariates.*fit_groups"):
        sf.Nonparametric().fit(group[:, None], times)
    table = sf.fit_groups(sf.Nonparametric(), times, group, of=sf.Quantile(0.5))
    assert table["Quantile(0.5)"].tolist() == [19, 20]
    model = fitted(times)
    for ask in (
        model.summary,
        lambda: model.params_,
        lambda: sf.forecast_failures(model, times, horizon=1),
    ):
        with pytest.raises(ValueError, match="needs a family"):
            ask()


@pytest.mark.parametrize("plot", [sf.plotting.plot_fit, sf.plotting.plot_probability])
def test_plots_give_each_group_a_band(plot):
    from matplotlib.figure import Figure

    ax = plot(fitted(np.arange(1.0, 41)), by=np.arange(40) % 2, ax=Figure().subplots())
    assert [each.get_label() for each in ax.collections].count("95% band") == 2


def test_a_lower_limit_at_the_start_of_an_inspection_interval_is_that_start():
    y = sf.make_survival([0, 1, 2], upper=[1, 2, 3], count=[100, 100, 100])
    table = sf.Nonparametric(random_state=0).fit(y).interval(sf.Quantile([0.1, 0.5]))
    assert table["lower"].tolist() == [0, 1] and table["upper"].tolist() == [1, 2]
