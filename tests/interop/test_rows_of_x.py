"""What is handed to other libraries belongs to the right rows of X."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import survfit as sf

RNG = np.random.default_rng(0)
X = pd.DataFrame({"arm": np.repeat(["a", "b"], [50, 150]), "age": RNG.normal(size=200)})
LIFE = RNG.weibull(2, 200) * np.exp(X["age"].to_numpy())


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_arm_has_its_own_numbers_at_risk():
    model = sf.MaximumLikelihood().fit(X[["arm"]], sf.make_survival(LIFE, count=2))
    for arm, n_units in ("a", 100), ("b", 300):
        fitter = model.to_lifelines(pd.DataFrame({"arm": [arm]}))
        assert fitter.event_table["at_risk"].iloc[0] == n_units
        assert_array_equal(fitter.durations, LIFE[X["arm"] == arm])


def test_numbers_at_risk_of_the_whole_cohort_are_warned_of():
    fitter = sf.MaximumLikelihood().fit(X, LIFE).to_lifelines(X[:1])
    with pytest.warns(UserWarning, match="numbers at risk are those of all rows"):
        assert fitter.event_table["at_risk"].iloc[0] == 200


@pytest.mark.parametrize("learner", [sf.Penalized(alpha=0.01), sf.Boosted(random_state=0)])
def test_a_learner_gives_its_curve_without_a_band(learner):
    fitter = learner.fit(X, LIFE).to_lifelines(X[:1])
    assert fitter.median_survival_time_ == pytest.approx(learner.predict(X[:1]).item())
    drawn = fitter.plot_survival_function().lines[0]
    assert_allclose(drawn.get_ydata(), learner.predict_distribution(X[:1]).sf(drawn.get_xdata()))
    assert fitter.confidence_interval_survival_function_.isna().all(axis=None)


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.coo_array, sparse.csc_array])
def test_sparse_rows_are_repeated_and_stay_sparse(kind):
    rows, _ = sf.to_sksurv(sf.make_survival([2, 5], removed=[1, 0]), kind(np.eye(2)))
    assert rows.toarray().tolist() == [[1, 0], [1, 0], [0, 1]]
