"""A fit must say so if its predictions rest on ages at which no unit was watched."""

import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import survfit as sf

ML = sf.MaximumLikelihood
TRUTH = sf.get_family("gompertz_rate").distribution(shape=0.09, rate=5e-5)


def cohort(seed):
    """People who join between the ages of 50 and 90, and are followed for ten years."""
    rng = np.random.default_rng(seed)
    entry = rng.uniform(50, 90, 150)
    life = TRUTH.truncate(entry).rvs(random_state=rng)
    return sf.make_survival(np.minimum(life, entry + 10), life < entry + 10, entry=entry)


def test_a_spline_on_attained_age_names_the_predictions_that_hold():
    with pytest.warns(ConvergenceWarning, match=r"No unit was watched before age 50.*given=50"):
        model = ML("spline(2)").fit(cohort(0))
    assert model.predict()[0] < 1
    median = model.predict_distribution(given=60).median()
    assert median == pytest.approx(TRUTH.truncate(60).median(), rel=0.06)


def test_a_comparison_warns_if_such_a_fit_is_first():
    candidates = ["exponential", "spline(2)"]
    with pytest.warns(ConvergenceWarning, match="ranks first.*given="):
        assert sf.compare(cohort(0), candidates=candidates).index[0].startswith("spline")
    with pytest.warns(ConvergenceWarning, match="given="):
        sf.BestFamily(candidates=candidates).fit(cohort(0))


def test_nothing_is_said_where_the_hidden_share_is_small_or_the_fit_loses():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ML("spline(2)").fit(cohort(1)).status_ == "converged"
        table = sf.compare(cohort(0), candidates=["weibull", "spline(2)"], criterion="bic")
    assert table.index[0] == "weibull"


def test_right_truncation_names_the_cutoff():
    ages = 10 * ((np.arange(30) + 0.5) / 30) ** 0.5  # A rising density fits no exponential.
    with pytest.warns(ConvergenceWarning, match="after age 10, .*cutoff=10 or earlier"):
        ML("exponential").fit(sf.make_survival(ages, cutoff=10))
