"""A frozen SciPy law gives a family its shapes, and never a hidden shift or factor."""

import numpy as np
import pytest
from scipy import stats

import survfit as sf

ML, from_scipy = sf.MaximumLikelihood, sf.Family.from_scipy
LIVES = stats.weibull_min(2, 1, 10).rvs(50, random_state=0)


@pytest.mark.parametrize(
    "law", [stats.weibull_min(2, loc=1), stats.weibull_min(2, 1, 10), stats.expon(1)]
)
def test_a_location_is_refused(law):
    with pytest.raises(ValueError, match="has loc=1. Leave loc out, and fit sf.Threshold"):
        from_scipy(law)


def test_the_remedy_for_a_location_gives_the_shifted_model():
    model = ML(sf.Threshold(from_scipy(stats.weibull_min(2))), fixed={"threshold": 1}).fit(LIVES)
    shifted = stats.weibull_min(2, 1, np.sqrt(np.mean((LIVES - 1) ** 2)))
    assert model.log_likelihood_ == pytest.approx(shifted.logpdf(LIVES).sum())
    assert model.predict()[0] == pytest.approx(shifted.median())


@pytest.mark.parametrize("law", [stats.weibull_min(2, 0, 10), stats.weibull_min(c=2, scale=10)])
def test_the_scale_is_scipys(law):
    with pytest.warns(UserWarning, match="scale=10 is dropped.*fixed={'scale': 10}"):
        family = from_scipy(law)
    assert ML(family).fit(LIVES).params_["scale"] == pytest.approx(np.sqrt(np.mean(LIVES**2)))
    held = ML(family, fixed={"scale": 10}).fit(LIVES)
    assert held.log_likelihood_ == pytest.approx(law.logpdf(LIVES).sum())


def test_an_array_of_laws_is_refused():
    with pytest.raises(ValueError, match="array of laws"):
        from_scipy(stats.weibull_min([1, 2]))
