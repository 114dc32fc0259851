"""A new kind of objective is kept by resampling, scoring and storage, with no edit to them."""

import pickle

import numpy as np
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose

import survfit as sf
from survfit.likelihood.kinds import KINDS
from survfit.likelihood.likelihood import Likelihood


class Halved(Likelihood):
    """Half the log-likelihood has the same maximum, and twice the variance."""

    def value(self, theta, sets=None, guard=True):
        return super().value(theta, sets, guard) / 2

    def derivatives(self, theta, sets=None):
        return tuple(each / 2 for each in super().derivatives(theta, sets))

    def contributions(self, theta):
        return super().contributions(theta) / 2


class HalfLikelihood(sf.MaximumLikelihood):
    def _implied_options(self):
        return {"objective": "halved"}


def test_a_new_objective_is_never_dropped(monkeypatch):
    monkeypatch.setitem(KINDS, "halved", Halved)
    hours = np.random.default_rng(0).weibull(2, 80)
    plain, half = sf.MaximumLikelihood().fit(hours), HalfLikelihood().fit(hours)
    for model in half, pickle.loads(pickle.dumps(half)):
        assert_allclose(model.standard_errors_, np.sqrt(2) * plain.standard_errors_, rtol=1e-4)
        assert model.score(hours[:9]) == pytest.approx(plain.score(hours[:9]) / 2, rel=1e-4)
        assert_allclose(sf.log_likelihoods(model), sf.log_likelihoods(plain) / 2, atol=1e-4)
    refits = [
        sf.Bootstrap(each, 5, random_state=0).fit(hours)._fit.resamples.refits
        for each in (plain, half)
    ]
    assert_allclose(refits[1].log_likelihood, refits[0].log_likelihood / 2, rtol=1e-4)


@pytest.mark.parametrize(("text", "home"), [(" Likelihood(", "likelihood"), (", Paths)", "data")])
def test_only_one_package_builds_an_objective_or_asks_for_paths(text, home):
    files = (ROOT / "survfit").rglob("*.py")
    assert {each.parent.name for each in files if text in each.read_text("utf-8")} == {home}
