"""What users stored opens in every later release. Never rewrite a file under stored/."""

import json
import pickle

import numpy as np
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose

import survfit as sf
from survfit.cli import main

STORED = ROOT / "tests" / "stored"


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
