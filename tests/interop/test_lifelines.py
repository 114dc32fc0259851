"""`to_lifelines` beside lifelines' own fitters on the same data."""

import pickle

import lifelines
import matplotlib.pyplot as plt
import numpy as np
import pytest
from lifelines.plotting import cdf_plot, qq_plot
from lifelines.statistics import survival_difference_at_fixed_point_in_time_test as fixed_time_test
from lifelines.utils import restricted_mean_survival_time
from numpy.testing import assert_allclose

import survfit as sf

ML = sf.MaximumLikelihood
LIVES = 10 * np.random.default_rng(0).weibull(1.7, 60)
KNOWN = ["Weibull", "LogNormal", "LogLogistic", "Exponential"]


def both(name="Weibull", censoring="right", lives=LIVES):
    own = getattr(lifelines, f"{name}Fitter")()
    if censoring == "right":
        y = sf.make_survival(np.minimum(lives, 12), lives < 12)
        own.fit(y["time"], y["event"])
    elif censoring == "left":
        y = sf.make_survival(np.where(lives < 4, 0, lives), upper=np.maximum(lives, 4))
        own.fit_left_censoring(y["upper"], lives >= 4)
    else:
        y = sf.make_survival(lives // 3 * 3, upper=lives // 3 * 3 + 3)
        own.fit_interval_censoring(y["time"], y["upper"])
    return ML(name.lower()).fit(y).to_lifelines(), own


@pytest.mark.parametrize("name", KNOWN)
def test_tests_and_summaries_are_those_of_lifelines(name):
    (ours, own), (our_other, own_other) = both(name), both(name, lives=1.3 * LIVES)
    assert fixed_time_test(6, ours, our_other).p_value == pytest.approx(
        fixed_time_test(6, own, own_other).p_value, rel=2e-3
    )
    columns = ["cmp to", "z"]
    assert_allclose(ours.summary[columns], own.summary[columns], rtol=2e-3)
    shares = np.array([[0.1, 0.5], [0.7, 0.99]])
    assert_allclose(ours.percentile(shares), own.percentile(shares), rtol=1e-3)
    assert ours.median_survival_time_ == pytest.approx(own.median_survival_time_, rel=1e-3)
    assert restricted_mean_survival_time(ours, 9) == pytest.approx(
        restricted_mean_survival_time(own, 9), rel=1e-3
    )


@pytest.mark.parametrize("censoring", ["right", "left", "interval"])
def test_counts_and_variances_are_those_of_lifelines(censoring, capsys):
    ours, own = both(censoring=censoring)
    assert repr(ours).partition(",")[2] == repr(own).partition(",")[2]
    headers = []
    for fitter in (ours, own):
        fitter.print_summary()
        headers.append(capsys.readouterr().out.partition("---")[0].splitlines()[1:])
    assert headers[0] == headers[1]
    curves = ["survival_function", "cumulative_density", "cumulative_hazard", "hazard", "density"]
    for curve in curves:
        variances = [
            each._compute_variance_of_transform(getattr(each, f"_{curve}"), [2.0, 9.0])
            for each in (ours, own)
        ]
        assert_allclose(*variances, rtol=2e-3)
    assert ours.event_table["observed"].sum() == (43 if censoring == "right" else 60)


def test_plots_of_left_censored_data_are_those_of_lifelines():
    ours, own = both(censoring="left")
    points = [qq_plot(f, ax=plt.subplots()[1]).collections[0].get_offsets() for f in (ours, own)]
    assert_allclose(*points, rtol=1e-3)
    steps = [cdf_plot(f, own.timeline, plt.subplots()[1]).lines[0].get_ydata() for f in (ours, own)]
    assert_allclose(*steps)


def test_null_values_of_other_models():
    def summary(model, X=None):
        return model.fit(X, LIVES).to_lifelines(None if X is None else X[:1]).summary

    assert summary(ML("gamma"))["cmp to"].tolist() == [1, 1]
    assert summary(ML("generalized_gamma"))["cmp to"].tolist() == [0, 1, 1]
    assert summary(ML(), np.arange(60.0)[:, None])["cmp to"].tolist() == [1, 0, 0]
    assert summary(ML(fixed={"shape": 2}))["p"].isna().tolist() == [False, True]


def test_the_variance_is_for_the_row_of_covariates():
    """With the shape fixed, a group's indicator makes the groups separate fits."""
    X, model = (np.arange(60) % 3 == 0)[:, None] * 1.0, ML(fixed={"shape": 2})
    apart = [model.fit(LIVES[X[:, 0] == x]).to_lifelines() for x in (0, 1)]
    jointly = [ML(fixed={"shape": 2}).fit(X, LIVES).to_lifelines([[x]]) for x in (0, 1)]
    assert fixed_time_test(6, *jointly).p_value == pytest.approx(
        fixed_time_test(6, *apart).p_value, rel=1e-4
    )


def test_a_later_refit_leaves_the_fitter_alone():
    model = ML().fit(LIVES)
    fitter = model.to_lifelines()
    before = fitter.confidence_interval_survival_function_
    model.fit(2 * LIVES)
    for each in (fitter, pickle.loads(pickle.dumps(fitter))):
        assert each.confidence_interval_survival_function_.equals(before)


def test_empirical_curves_that_mislead_are_warned_of():
    with pytest.warns(UserWarning, match="pool all rows"):
        qq_plot(ML().fit(np.arange(60.0)[:, None], LIVES).to_lifelines([[0]]))
    y = sf.make_survival(LIVES // 3 * 3, upper=LIVES // 3 * 3 + 3, cutoff=60)
    with pytest.warns(UserWarning, match="ignore right truncation"):
        cdf_plot(ML().fit(y).to_lifelines())


FEW = sf.make_survival([2, 5, 7, 8], [1, 1, 1, 0], count=[1, 1, 1, 50])


@pytest.mark.filterwarnings("error::UserWarning")
def test_with_few_failures_the_band_is_calibrated():
    model = ML().fit(FEW)
    fitter, ends = model.to_lifelines(), ["lower", "upper"]
    band = model.interval(sf.Survival(fitter.timeline), method="calibrated")[ends]
    assert_allclose(fitter.confidence_interval_survival_function_, band)
    drawn = fitter.plot_survival_function().collections[0].get_paths()[0].vertices[:, 1]
    assert drawn.min() == pytest.approx(band["lower"].min())
    limits = model.interval(method="calibrated").loc[["scale", "shape"], ends]
    assert_allclose(fitter.summary[["coef lower 95%", "coef upper 95%"]], limits)


def test_a_band_that_cannot_be_calibrated_is_the_default():
    class Uncalibrated(ML):
        def interval(self, of=None, X=None, method=None, level=0.95):
            if method == "calibrated":
                raise sf.NoEstimateError("The data say too little.")
            return super().interval(of, X, method, level)

    fitter = Uncalibrated().fit(FEW).to_lifelines()
    band = fitter.confidence_interval_survival_function_
    expected = ML().fit(FEW).interval(sf.Survival(fitter.timeline))
    assert_allclose(band, expected[["lower", "upper"]])
