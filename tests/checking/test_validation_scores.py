"""The AUC, Uno's concordance and calibration, against peers and against the whole population."""

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose
from scipy.stats import kendalltau
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv import metrics
from sksurv.linear_model import CoxPHSurvivalAnalysis, IPCRidge

import survfit as sf

ML = sf.MaximumLikelihood


def population(n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 1))
    return X, rng.weibull(1.5, n) * np.exp(0.6 * X[:, 0]), rng


@pytest.fixture(scope="module", params=["distinct", "tied"])
def censored(request):
    X, life, rng = population(300)
    end = rng.exponential(2, 300)
    if request.param == "tied":
        X, life, end = X.round(), np.ceil(life * 5) / 5, np.ceil(end * 5) / 5
    end[life.argmax()] = np.inf  # scikit-survival cannot weight a failure beside the last survivor
    y = sf.make_survival(np.minimum(life, end), life <= end)
    return ML().fit(X, y), X, y


@pytest.mark.parametrize("times", [1.0, [0.4, 1.0, 1.6, 2.0]])
def test_the_auc_is_that_of_scikit_survival(censored, times):
    model, X, y = censored
    theirs = sf.to_sksurv(y)
    expected = metrics.cumulative_dynamic_auc(theirs, theirs, model.predict_risk(X), times)[1]
    assert sf.auc_score(model, X, y, times=times) == pytest.approx(expected, abs=1e-12)
    assert sf.auc_score(model, times=times) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("until", [None, 1.0])
def test_unos_concordance_is_that_of_scikit_survival(censored, until):
    model, X, y = censored
    theirs = sf.to_sksurv(y)
    expected = metrics.concordance_index_ipcw(theirs, theirs, model.predict_risk(X), until)[0]
    found = sf.concordance_score(model, X, y, kind="uno", until=until)
    assert found == pytest.approx(expected, abs=1e-12)


def test_counts_and_removals_equal_repeated_rows(censored):
    model, X, y = censored
    y = y.copy()
    y["count"][::3], y["removed"][::7] = 3, 2
    repeated = sf.to_sksurv(y, X)
    for score in (
        sf.auc_score,
        lambda *given: sf.concordance_score(*given, kind="uno"),
        lambda *given: sf.calibration(*given, 1.0, 4),
    ):
        assert_allclose(score(model, X, y), score(model, *repeated))


@pytest.fixture(scope="module")
def truncated():
    """Six in ten units fail before they can enter, and are never seen."""
    X, life, rng = population(40000)
    entry = np.maximum(rng.uniform(-0.2, 2.5, len(X)), 0)
    end, seen = entry + rng.exponential(2, len(X)), life > entry
    y = sf.make_survival(np.minimum(life, end)[seen], (life <= end)[seen], entry=entry[seen])
    return ML().fit(X, life), X, life, X[seen], y


def test_scores_under_late_entry_are_those_of_the_population(truncated):
    model, X, life, X_seen, y = truncated
    for score in (
        lambda *given: sf.auc_score(*given, times=[0.5, 1, 2]),
        lambda *given: sf.concordance_score(*given, kind="uno", until=2),
    ):
        assert score(model, X_seen, y) == pytest.approx(score(model, X, life), abs=0.01)
    # Without the weights, the same tolerance is missed.
    harrell = sf.concordance_score(model, X_seen, y, until=2)
    assert harrell != pytest.approx(sf.concordance_score(model, X, life, until=2), abs=0.01)


def test_calibration_under_late_entry_is_that_of_the_population(truncated):
    model, _, life, X_seen, y = truncated
    whole = sf.calibration(model, X_seen, y, 1.0, 1).iloc[0]
    assert whole["predicted"] == pytest.approx((life <= 1).mean(), abs=0.01)
    table = sf.calibration(model, X_seen, y, 1.0, 5)
    assert (abs(table["estimate"] - table["predicted"]) < 3 * table["standard_error"]).all()


def test_calibration_is_kaplan_meier_in_each_bin():
    X, life, rng = population(200)
    y = sf.make_survival(life, rng.random(200) < 0.7)
    model = ML().fit(X, y)
    table, risk = sf.calibration(model, X, y, 0.8, 4), model.predict_distribution(X).cdf(0.8)
    for (_, row), own in zip(table.iterrows(), np.split(np.argsort(risk), 4), strict=True):
        theirs = KaplanMeierFitter().fit(life[own], y["event"][own])
        limits = theirs.confidence_interval_cumulative_density_.loc[:0.8].iloc[-1]
        assert row["predicted"] == pytest.approx(risk[own].mean())
        assert row["estimate"] == pytest.approx(1 - theirs.predict(0.8))
        assert_allclose(row[["lower", "upper"]], np.sort(limits))


def test_a_bin_without_failures_or_without_watch():
    X = np.repeat([[0.0], [1.0]], 10, axis=0)
    model = ML("exponential", fixed={"scale:intercept": 0, "scale:x0": 1}).fit(X, np.ones(20))
    y = sf.make_survival(np.repeat([1.0, 3.0], 10), np.zeros(20, bool))
    with pytest.warns(UserWarning, match=r"bins \[1\] have no estimate"):
        table = sf.calibration(model, X, y, 2)
    assert table.loc[0, "upper"] == pytest.approx(1 - 0.025**0.1)
    with pytest.raises(ValueError, match="between 0 and 3"):
        sf.calibration(model, X, y, 4)


def test_scikit_survivals_models_are_scored_as_it_scores_them(censored):
    _, X, y = censored
    theirs, times = sf.to_sksurv(y), np.linspace(0.4, 2, 6)
    cox = make_pipeline(StandardScaler(), CoxPHSurvivalAnalysis()).fit(X, theirs)
    auc = metrics.cumulative_dynamic_auc(theirs, theirs, cox.predict(X), times)[1]
    for outcome in y, theirs:
        assert sf.concordance_score(cox, X, outcome) == pytest.approx(cox.score(X, theirs))
        assert sf.auc_score(cox, X, outcome, times=times) == pytest.approx(auc)
    ridge = IPCRidge().fit(X, theirs)  # It predicts a lifetime, not a risk.
    assert sf.concordance_score(ridge, X, y) == pytest.approx(cox.score(X, theirs))
    with pytest.raises(ValueError, match="no probabilities"):
        sf.neg_integrated_brier_score(ridge, X, y)
    if len(np.unique(y["time"])) == len(y):
        curves = [curve(times) for curve in cox.predict_survival_function(X)]
        brier = metrics.integrated_brier_score(theirs, theirs, curves, times)
        assert -sf.neg_integrated_brier_score(cox, X, y, times=times) == pytest.approx(brier)


def test_one_search_holds_both_kinds_of_model(censored):
    _, X, y = censored
    search = GridSearchCV(
        Pipeline([("scale", StandardScaler()), ("model", ML())]),
        {"model": [ML(), CoxPHSurvivalAnalysis()]},
        scoring={
            "c": sf.concordance_score,
            "auc": sf.auc_score,
            "brier": sf.neg_integrated_brier_score,
        },
        refit="brier",
        cv=2,
        error_score="raise",
    ).fit(X, sf.to_sksurv(y))
    for name, tolerance in ("c", 1e-12), ("auc", 1e-12), ("brier", 0.02):
        ours, theirs = search.cv_results_[f"mean_test_{name}"]
        assert ours == pytest.approx(theirs, abs=tolerance)
    assert sf.auc_score(search, X, y) > 0.7


def test_what_has_no_score_is_refused(censored):
    model, X, y = censored
    with pytest.raises(ValueError, match="times holds 99"):
        sf.auc_score(model, X, y, times=[1, 99])
    with pytest.raises(ValueError, match="before until=1e-06"):
        sf.concordance_score(model, X, y, until=1e-6)
    with pytest.raises(ValueError, match=r"right truncation.*log_likelihoods"):
        sf.auc_score(model, X, sf.make_survival(y["time"], cutoff=99))


def test_a_long_concordance_is_kendalls_tau():
    X, life, _ = population(30000)
    expected = (1 + kendalltau(X[:, 0], life).statistic) / 2
    assert sf.concordance_score(ML().fit(X, life), X, life) == pytest.approx(expected, abs=1e-10)


def test_calibration_at_an_inspection_is_the_share_found_failed():
    X, life, _ = population(200)
    y = sf.make_survival(np.floor(life * 2) / 2, upper=np.floor(life * 2 + 1) / 2)
    table = sf.calibration(ML().fit(X, y), t=1, n_bins=2, n_resamples=50)
    shares = (life <= 1)[np.argsort(-X[:, 0])].reshape(2, 100).mean(axis=1)
    assert_allclose(table["estimate"], shares, atol=1e-6)
    assert_allclose(table["standard_error"], np.sqrt(shares * (1 - shares) / 100), rtol=0.3)
