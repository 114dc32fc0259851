"""The composed models and further families of the shared reference, from a separate fitter."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED, shared_table
from numpy.testing import assert_allclose

import survfit as sf

KINDS = ("cure", "threshold", "mixture", "series", "spline", "piecewise", "proportional", "named")
KINDS += ("causes", "history", "cluster")


def cases():
    path = SHARED / "reference" / "models.json"
    if not path.exists():
        return [pytest.param(None, id="absent")]
    found = json.loads(path.read_text("utf-8"))
    return [pytest.param(case, id=case["id"]) for case in found if case["kind"] in KINDS]


def read(case):
    table = shared_table("reference/fits.csv" if case is None else f"data/public/{case['data']}")
    dummies = {"medium": ("group", "Medium"), "poor": ("group", "Poor"), "male": ("sex", "Male")}
    X = pd.DataFrame(index=table.index)
    is_unlisted = case["id"] == "generalized_f/german_breast_cancer+x"  # its `model` names them
    for name in ["medium", "poor"] if is_unlisted else case["covariates"]:
        column, level = dummies.get(name, (name, None))
        X[name] = table[name] if level is None else table[column].str.title() == level
    fields = [name for name in sf.make_survival([1]).dtype.names if name in table]
    fields += [name for name in ("unit_id", "cluster") if name in table]
    cause = table[case["cause"]] if "cause" in case else None
    return X.astype(float), sf.make_survival(**table[fields], cause=cause)


def our_name(theirs, names):
    """The reference writes gamma0 for gamma_0, Q for q, and a bare column for its slope."""
    cause, _, parameter = theirs.partition(":")
    if f"{parameter}_{cause}" in names:
        return f"{parameter}_{cause}"
    name = re.sub(r"^(gamma|rate)(\d)", r"\1_\2", theirs).lower()
    name = name.replace("time:", "mu:" if "sigma" in names else "scale:")
    endings = (
        name,
        f"{name}:intercept",
        *(f"{kind}:{name}" for kind in ("hazard", "odds", "normal")),
    )
    return next(each for each in endings if each in names)


@pytest.mark.parametrize("case", cases())
def test_a_reference_case(case):
    X, y = read(case)
    model = sf.MaximumLikelihood(case["family"], links=case.get("links"))
    if case["status"] == "unbounded":
        with pytest.raises(sf.NoEstimateError, match="threshold runs into the first failure"):
            model.fit(X, y)
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X, y)
    assert bool(caught) == (model.status_ == "boundary")
    if case["status"] != "converged":
        assert model.log_likelihood_ == pytest.approx(case["log_likelihood"], abs=0.1)
        assert model.status_ == "boundary" or case["status"] == "flat ridge"
        return
    assert model.status_ == "converged"
    assert model.log_likelihood_ == pytest.approx(case["log_likelihood"], abs=1e-3)
    if "intercept" in case["params"]:
        check_on_log_time(model, case["params"], case["standard_errors"])
    else:
        check_parameters(model, case)
    if "robust_standard_errors" in case:
        robust = sf.MaximumLikelihood(case["family"], covariance="sandwich").fit(X, y)
        check_on_log_time(robust, case["params"], case["robust_standard_errors"])
    if along := case.get("survival_along_path"):
        steps = pd.DataFrame([step["x"] for step in along["path"]])[X.columns]
        life = model.predict_distribution(steps, path=[step["start"] for step in along["path"]])
        assert_allclose(life.sf(along["times"]), along["survival"], rtol=1e-4)
    check_curves(model, X, case)


def check_on_log_time(model, params, errors):
    """The reference has an intercept, slopes and sigma, which is 1 / shape."""
    ours, our_errors = model.params_, model.standard_errors_
    for name, value in params.items():
        if name == "sigma" and "shape" in ours:
            found = 1 / ours["shape"], our_errors["shape"] / ours["shape"] ** 2
        else:
            label = next(each for each in ours.index if each.split(":")[-1] == name)
            found = ours[label], our_errors[label]
        assert found[0] == pytest.approx(value, abs=errors[name] / 100)
        assert found[1] == pytest.approx(errors[name], rel=1e-3)


def check_parameters(model, case):
    names = [our_name(name, model.params_.index) for name in case["params"]]
    errors, ours = np.array(list(case["standard_errors"].values())), model.params_[names]
    is_log = ours.index == "scale:intercept"  # the reference gives the scale at X = 0
    factor = np.where(is_log, np.exp(ours.where(is_log, 0)), 1)
    assert (
        abs(np.where(is_log, factor, ours) - list(case["params"].values())) < errors / 100
    ).all()
    assert_allclose(model.standard_errors_[names] * factor, errors, rtol=0.01)


def check_curves(model, X, case):
    for point in case["survival"]:
        for cause, shares in point.get("cumulative_incidence", {}).items():
            life, times = model.predict_distribution(), point["times"]
            assert_allclose(life.incidence(times, cause), shares, rtol=2e-3)
            eventual = point["eventual_share"][cause]
            assert life.incidence(np.inf, cause) == pytest.approx(eventual, rel=1e-4)
            alone = point["one_minus_marginal_survival_NOT_the_incidence"][cause]
            assert_allclose(life.of_cause(cause).cdf(times), alone, rtol=2e-3)
        at = pd.DataFrame([point["at"]])[X.columns] if "at" in point else None
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            found = model.interval(sf.Survival(point["times"]), at)
        assert_allclose(found["estimate"], point["survival"], rtol=1e-3, atol=1e-6)
        assert_allclose(found["standard_error"], point["standard_error"], rtol=0.01, atol=1e-6)
