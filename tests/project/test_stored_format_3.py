"""Format 3 stores the model settled, so later rules for knots and scales cannot move it."""

import pickle

import numpy as np
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose
from test_stored_format_2 import assert_gives

import survfit as sf
from survfit.families.sample import AgeScale, Sample
from survfit.model import Covariates

STORED = ROOT / "tests" / "stored"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    "family", ["spline(2)", "cure(spline(1))", sf.CompetingRisks("spline(1)"), "weibull"]
)
def test_a_change_of_rules_does_not_change_a_stored_model(family, monkeypatch):
    rng = np.random.default_rng(0)
    X, life = rng.normal(size=(120, 1)), 10 * rng.weibull(2, 120)
    cause = np.where(life < 12, rng.choice(["wear", "shock"], 120), None)
    y = sf.make_survival(np.minimum(life, 12), life < 12, cause=cause)
    model = sf.MaximumLikelihood(family).fit(X, y)
    stored, expected = pickle.dumps(model), model.interval(sf.Survival(5), X[:2])

    def refuse(*_):
        raise AssertionError("A part of the model was worked out from the rows again.")

    monkeypatch.setattr(Sample, "failure_quantiles", refuse)
    monkeypatch.setattr(AgeScale, "of", refuse)
    monkeypatch.setattr(AgeScale, "roughly", refuse)
    plain = Covariates.__init__
    monkeypatch.setattr(
        Covariates,
        "__init__",
        lambda self, X, *rest: plain(self, X, *rest) if X is None else refuse(),
    )
    with pytest.raises(AssertionError, match="from the rows again"):
        sf.MaximumLikelihood(family).fit(X, y)
    opened = pickle.loads(stored)
    monkeypatch.undo()
    assert_allclose(opened.interval(sf.Survival(5), X[:2]), expected, rtol=1e-12)


def test_a_spline_of_format_2_keeps_the_knots_of_its_release():
    """If the rule for knots changes, format 2 must go on using this one when it is opened."""
    model = pickle.loads((STORED / "estimators-2.pickle").read_bytes())["spline"][0]
    data, family = model._fit.data, model.family_
    time, upper = data.full("time"), data.full("upper")
    middle = np.where(time > 0, np.sqrt(time * upper), upper)[upper < np.inf]
    counts = data.full("weight")[upper < np.inf].astype(int)
    expected = np.exp(np.quantile(np.log(np.repeat(middle, counts)), [0, 0.5, 1]))
    first, last = family.boundary_knots
    assert_allclose([first, *family.knots, last], expected, rtol=1e-12)


def test_estimators_of_format_3():
    """The file has fits with their rows and without. Never write it again."""
    stored = pickle.loads((STORED / "estimators-3.pickle").read_bytes())
    assert len(stored) == 23
    for model, expected in stored.values():
        assert_gives(model, expected, 1e-5)


def test_a_copy_without_rows_gives_the_same_expected_count_and_replacement_age():
    _, y = sf.load_dataset("fleet_weibull")
    model = sf.MaximumLikelihood().fit(y)
    counts, ages = [], []
    for each in model, sf.without_data(model):
        counts.append(sf.forecast_failures(each, y, horizon=5)["expected"].item())
        ages.append(sf.replacement_age(each, planned_cost=1, failure_cost=5).iloc[0, 0])
    assert counts[1] == pytest.approx(counts[0], rel=1e-9)
    assert ages[1] == pytest.approx(ages[0], rel=1e-6)
