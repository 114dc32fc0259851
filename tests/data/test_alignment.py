"""Rows are matched by position, so pandas objects that were sorted apart are refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import survfit as sf
from survfit.data.alignment import check_aligned

ML = sf.MaximumLikelihood
rng = np.random.default_rng(0)
LABELS = [f"unit {i}" for i in range(30)]
X = pd.DataFrame({"load": rng.normal(size=30)}, LABELS)
Y = pd.DataFrame({"time": rng.weibull(2, 30) * np.exp(X["load"]), "event": np.arange(30) % 4 > 0})
WEIGHTS = pd.Series(rng.integers(1, 4, 30), LABELS)
REFUSAL = "same index labels in another order"


def pipeline():
    return make_pipeline(StandardScaler(), ML())


WEIGHTED = {
    "score": lambda X, y, w: ML().fit(X, Y).score(X, y, w),
    "fit": lambda X, y, w: ML().fit(X, y, w),
    "bootstrap": lambda X, y, w: sf.Bootstrap(n_resamples=5, random_state=0).fit(X, y, w),
    "best_family": lambda X, y, w: sf.BestFamily(candidates="weibull").fit(X, y, w),
    "compare": lambda X, y, w: sf.compare(X, y, [pipeline()], sample_weight=w),
    "concordance": lambda X, y, w: sf.concordance_score(fitted(), X, y, sample_weight=w),
    "brier": lambda X, y, w: sf.neg_integrated_brier_score(fitted(), X, y, sample_weight=w),
}
UNWEIGHTED = {
    "score": lambda X, y: ML().fit(X, Y).score(X, y),
    "forecast": lambda X, y: sf.forecast_failures(fitted(), y, X, horizon=1, plug_in=True),
    "rank_by_risk": lambda X, y: sf.rank_by_risk(fitted(), y, X, horizon=1),
    "remaining_life": lambda X, y: sf.remaining_life(fitted(), y, X),
    "goodness": lambda X, y: sf.goodness_of_fit(fitted(), y, X, n_resamples=5, random_state=0),
    "to_sksurv": lambda X, y: sf.to_sksurv(y, X),
}


def fitted():
    return pipeline().fit(X, Y)


@pytest.mark.parametrize("call", WEIGHTED.values(), ids=WEIGHTED)
def test_each_pair_of_three_is_checked(call):
    call(X, Y, WEIGHTS)
    for pair, arguments in {
        "y and X": (X, Y[::-1], None),
        "sample_weight and X": (X, sf.make_survival(**Y), WEIGHTS[::-1]),
        "sample_weight and y": (X.reset_index(drop=True), Y, WEIGHTS[::-1]),
    }.items():
        with pytest.raises(ValueError, match=f"{pair} have the {REFUSAL}"):
            call(*arguments)


@pytest.mark.parametrize("call", UNWEIGHTED.values(), ids=UNWEIGHTED)
def test_questions_check_the_original_table(call):
    call(X, Y)
    with pytest.raises(ValueError, match=REFUSAL):
        call(X, Y[::-1])


def test_the_remedies_work():
    y, right = Y.sort_values("time"), ML().fit(X, Y).params_
    message = rf"row 0 is '{y.index[0]}' in y but 'unit 0' in X.* y\.loc\[X\.index\].*reset_index"
    with pytest.raises(ValueError, match=message):
        ML().fit(X, y)
    assert_allclose(ML().fit(X, y.loc[X.index]).params_, right)
    relabelled = Y.set_axis(y.index)
    assert_allclose(
        ML().fit(X.reset_index(drop=True), relabelled.reset_index(drop=True)).params_, right
    )


def test_without_covariates():
    with pytest.raises(ValueError, match=REFUSAL):
        ML().fit(Y, sample_weight=WEIGHTS[::-1])
    with pytest.raises(ValueError, match=f"entry and time have the {REFUSAL}"):
        sf.make_survival(Y["time"], Y["event"].reset_index(drop=True), entry=Y["time"][::-1] / 99)
    assert_allclose(ML().fit(X[[]], Y[::-1]).params_, ML().fit(Y).params_)


@pytest.mark.parametrize(
    ("first", "second", "is_refused"),
    [
        ([7, 3, 9], [7, 3, 9], False),
        ([7, 3, 9], [0, 1, 2], False),  # one was reset
        ([1, 2, 3], [0, 1, 2], False),
        ([0, 1, 2], [2, 0, 0], False),  # a resample beside a reset index
        ([0, 1, 0, 1], [0, 1, 0, 1], False),
        ([0, 0, 1], [1, 1, 0], False),
        ([0, 1], [1, 0, 2], False),  # lengths have a message of their own
        ([("a", 1), ("a", 2)], [1, 0], False),
        (pd.date_range("2020", periods=2), [1, 0], False),
        (pd.CategoricalIndex(["b", "a"]), ["b", "a"], False),
        ([0, 1, 0, 1], [0, 0, 1, 1], True),
        ([0, 1, 2], [2.0, 1.0, 0.0], True),
        (["a", 1, np.nan], [np.nan, "a", 1], True),
        ([("a", 1), ("a", 2)], [("a", 2), ("a", 1)], True),
        (pd.CategoricalIndex(["b", "a"]), ["a", "b"], True),
    ],
)
def test_which_labels_are_refused(first, second, is_refused):
    y, horizon = (pd.Series(1.0, pd.Index(each)) for each in (first, second))
    if is_refused:
        with pytest.raises(ValueError, match=f"horizon and y have the {REFUSAL}"):
            check_aligned(y=y, X=None, horizon=horizon)
    else:
        check_aligned(y=y, X=None, horizon=horizon)
