"""`to_arviz` gives each unit's log-likelihood, or says why it cannot."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import survfit as sf
from survfit.interop import arviz as export

TIMES = np.linspace(1, 9, 30)


def fit(n_draws, count=1, sample_weight=None):
    model = sf.ImportanceSampling("exponential", n_draws=n_draws, random_state=0)
    return model.fit(sf.make_survival(TIMES, count=count), sample_weight=sample_weight)


def test_thousands_of_units_have_their_log_likelihood():
    count = 70 + np.arange(30)
    exported = fit(8000, count).to_arviz()
    logs, scale = exported.log_likelihood["y"][0], exported.posterior["scale"][0].to_numpy()
    assert logs.shape == (len(scale), 2535)
    assert logs.size > 2e7
    assert_allclose(logs[::999], stats.expon.logpdf(TIMES.repeat(count), 0, scale[::999, None]))


def test_too_many_cells_are_warned_of_and_the_remedy_works(monkeypatch):
    monkeypatch.setattr(export, "_MOST_CELLS", 45000)
    with pytest.warns(UserWarning, match="left out.*waic_.*at most 1500 draws"):
        assert "log_likelihood" not in fit(1501).to_arviz()
    assert "log_likelihood" in fit(1500).to_arviz()


def test_fractional_weights_are_warned_of():
    model = fit(1000, sample_weight=np.full(30, 1.5))
    with pytest.warns(UserWarning, match="left out.*not whole.*waic_"):
        assert "log_likelihood" not in model.to_arviz()
    assert model.waic_ == pytest.approx(model.aic_, abs=2)
