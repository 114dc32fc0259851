"""What users stored opens in every later release. Never rewrite a file under stored/."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose
from sklearn.base import clone

import survfit as sf
from survfit.cli import main

STORED = ROOT / "tests" / "stored"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_estimators_of_format_1():
    for model, X, method, parameters, quantile in pickle.loads(
        (STORED / "estimators-1.pickle").read_bytes()
    ):
        assert_allclose(model.summary().iloc[:, :4], parameters, rtol=1e-6)
        assert_allclose(model.interval(sf.Quantile(0.1), X, method), quantile, rtol=1e-5)


def test_every_family_and_design_of_format_1():
    """A stored estimate is in the solver's coordinates, so those of each family are pinned too."""
    for model, X, quantile in pickle.loads((STORED / "families-and-designs-1.pickle").read_bytes()):
        assert_allclose(model.interval(sf.Quantile(0.1), X), quantile, rtol=1e-5)


@pytest.fixture(scope="module")
def further():
    return pickle.loads((STORED / "own-families-and-weights-1.pickle").read_bytes())


def test_own_families_priors_and_weights_of_format_1(further):
    for name, (model, X, params, errors, quantile) in further["models"].items():
        for each in (model, pickle.loads(pickle.dumps(model))):
            assert_allclose([each.params_, each.standard_errors_], [params, errors], rtol=1e-12)
            method = "bca" if name == "cases" else None
            found = each.interval(sf.Quantile(0.1), X and pd.DataFrame(X), method)
            assert_allclose(found, quantile, rtol=1e-6, err_msg=name)
    em = further["models"]["em"][0]
    assert_allclose(em.history_, further["history"])
    assert_allclose(em.monte_carlo_errors_, further["noise"], rtol=1e-6)
    for life, survival in further["lives"]:
        assert life.sf(20) == pytest.approx(survival)
    assert further["unfitted"].estimator.family is sf.get_family("gamma")


def test_format_1_lost_sampling_weights_and_says_so(further):
    models = {name: each[0] for name, each in further["models"].items()}
    with pytest.raises(ValueError, match="Fit it again"):
        sf.likelihood_ratio_test(models["weighted exponential"], models["weighted weibull"])
    with pytest.warns(UserWarning, match="wrong size.*Fit it again"):
        models["weighted bootstrap"].interval()
    old = [models[f"counted {name}"] for name in ("exponential", "weibull")]
    y = sf.load_dataset("fleet_gamma")[1]
    new = [clone(each).fit(sf.make_survival(y["time"], y["event"], count=3)) for each in old]
    assert_allclose(sf.likelihood_ratio_test(*old), sf.likelihood_ratio_test(*new))


def test_a_later_format_is_refused():
    state = sf.EM().__getstate__() | {"_stored_format": 10**6}
    with pytest.raises(ValueError, match="later survfit"):
        sf.EM().__setstate__(state)


def test_a_saved_survival_array():
    y = np.load(STORED / "survival-1.npy")
    assert sf.MaximumLikelihood().fit(y).aic_ == pytest.approx(418.8227, abs=1e-4)


def test_json_of_format_1_keeps_its_keys(capsys):
    stored = json.loads((STORED / "fit-1.json").read_text())
    assert main(["fit", "--dataset", "fleet_weibull", "--json"]) == 0
    current = json.loads(capsys.readouterr().out)
    assert stored.keys() <= current.keys()
    for key, value in stored["rows"][0].items():
        assert current["rows"][0][key] == (
            value if key == "parameter" else pytest.approx(value, rel=1e-4)
        )
