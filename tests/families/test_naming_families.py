"""Text forms, the arguments of composed families, and choosing among them all."""

import json
import re

import numpy as np
import pytest
from helpers import messy_sample, quietly
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

import survfit as sf
from survfit.cli import main

ML = sf.MaximumLikelihood


@pytest.mark.parametrize(
    ("text", "family"),
    [
        ("Cure( Weibull )", sf.Cure("weibull")),
        ("cure(threshold(lognormal))", sf.Cure(sf.Threshold("lognormal"))),
        ("mixture(gamma,cure(weibull))", sf.Mixture(["gamma", sf.Cure()])),
        ("competing_risks(weibull, lomax)", sf.CompetingRisks(["weibull", "lomax"])),
        ("spline", sf.Spline()),
        ("SPLINE(3, Odds)", sf.Spline(3, "odds")),
        ("piecewise(1, 2.5, 1e3)", sf.Piecewise([1, 2.5, 1000])),
        ("proportional_hazards(gompertz)", sf.ProportionalHazards("gompertz")),
        (" proportional_odds(weibull) ", sf.ProportionalOdds("weibull")),
        ("WeiBull", sf.get_family("weibull")),
    ],
)
def test_a_text_form_is_its_class(text, family):
    for found in (sf.get_family(text), sf.get_family(family.name)):
        assert type(found) is type(family)
        assert (found.name, found.parameter_names) == (family.name, family.parameter_names)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        ("cure(weibull", "brackets.*do not match"),
        ("cure(weibull))", "brackets.*do not match"),
        ("cure(weibull)x", "brackets.*do not match"),
        ("cure()", "takes one family"),
        ("cure(weibull, gamma)", "takes one family"),
        ("cure(wiebull)", "Did you mean 'weibull'"),
        ("cuer(weibull)", "Did you mean 'cure'"),
        ("weibull(2)", "Unknown composed family"),
        ("cure(cure(weibull))", "two parameters named 'cure'"),
        ("threshold(normal)", "Drop threshold"),
        ("mixture(weibull)", "2 to 8 families"),
        ("mixture(weibull,)", "Unknown family ''"),
        ("spline(-1)", "number of knots"),
        ("spline(99)", "at most 30 knots"),
        ("spline(2, probit)", "scale of a spline"),
        ("piecewise(2, 1)", "increasing"),
        ("piecewise(nan)", "finite"),
        (sf.Mixture("weibull"), "a list of"),
        (sf.Spline(1.5), "n_knots"),
        (sf.Spline(knots=[1e6]), "between the boundary knots"),
        (sf.Piecewise([0, 1]), "positive"),
    ],
    ids=str,
)
def test_a_bad_family_is_explained(family, message):
    with pytest.raises(ValueError, match=message):
        ML(family).fit(np.arange(1.0, 12))


def test_nesting_has_a_limit():
    def nested(depth):
        return "mixture(weibull, " * depth + "weibull" + ")" * depth

    assert len(sf.get_family(nested(5)).parameter_names) == 17
    for depth in (6, 5000):
        with pytest.raises(ValueError, match="nested more than 5 deep") as error:
            sf.get_family(nested(depth))
        assert len(str(error.value)) < 200


def test_arguments_are_parameters_and_a_fit_leaves_them_alone():
    y, model = messy_sample("cure", 200), ML(sf.Cure(sf.Spline(2)))
    assert model.get_params()["family__family__n_knots"] == 2
    other = clone(model).set_params(family__family__n_knots=0, family__family__scale="odds")
    assert (model.family.name, other.family.name) == (
        "cure(spline(2, hazard))",
        "cure(spline(0, odds))",
    )
    expected = ML("cure(loglogistic)").fit(y).log_likelihood_
    assert other.fit(y).log_likelihood_ == pytest.approx(expected, abs=1e-7)
    fitted = ML(sf.Spline(1)).fit(y)
    assert fitted.family.knots is None and len(fitted.family_.knots) == 1
    before = fitted.predict()
    fitted.set_params(family__n_knots=3, family__scale="odds")
    assert fitted.predict() == before


def test_a_search_over_the_number_of_knots():
    y, X = messy_sample("mixture", 150), np.random.default_rng(0).normal(size=(150, 1))
    grid = {"family__n_knots": [0, 3]}
    search = quietly(GridSearchCV(ML(sf.Spline()), grid, cv=KFold(2)).fit, X, y)
    assert search.best_params_ == {"family__n_knots": 3}
    weibull = ML().fit(X[75:], y[75:]).score(X[:75], y[:75])
    assert search.cv_results_["split0_test_score"][0] == pytest.approx(weibull)


def test_comparing_all_families_in_python_and_on_the_command_line(capsys, tmp_path):
    ages = np.exp(np.append(np.linspace(0, 0.5, 15), np.linspace(2, 2.4, 15))).round(3)
    table = sf.compare(ages, candidates="all")
    assert table.loc["mixture(weibull, weibull)", "aic"] < table.loc["weibull", "aic"] - 30
    assert set(sf.family_names()) - set(table.index) == {
        "generalized_gamma_stacy",
        "generalized_half_normal_rate",
    }
    assert {"cure", "threshold", "competing_risks", "spline"} < {
        name.partition("(")[0] for name in table.index
    }
    assert table["weight"].sum() == pytest.approx(1)
    assert (table["message"][table["status"] != "converged"] != "").all()
    (path := tmp_path / "ages.csv").write_text("\n".join(["time", *map(str, ages)]))
    assert main(["compare", str(path), "--families", "all", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [row["model"] for row in rows] == table.index.tolist()


def test_text_forms_on_the_command_line(capsys, tmp_path):
    (path := tmp_path / "ages.csv").write_text("time,event\n1,1\n2,1\n3,1\n5,1\n90,0\n")
    assert main(["fit", str(path), "--family", "cure(weibull)", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    expected = [*ML().fit([1, 2, 3, 5]).params_, 0.2]
    assert [row["estimate"] for row in rows] == pytest.approx(expected, rel=1e-5)
    names = ["cure(weibull)", "piecewise(2, 4)"]
    assert main(["compare", str(path), "--families", *names, "--json"]) == 0
    assert {row["model"] for row in json.loads(capsys.readouterr().out)["rows"]} == set(names)
    assert main(["fit", str(path), "--family", "cure(weibull"]) != 0
    assert "brackets" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("llogis", "loglogistic"),
        ("lnorm", "lognormal"),
        ("gengamma", "generalized_gamma"),
        ("gengamma.orig", "generalized_gamma_stacy"),
        ("genf", "generalized_f"),
        ("weibullPH", "proportional_hazards(weibull)"),
        ("exp", "exponential"),
        ("gaussian", "normal"),
        ("extreme", "smallest_extreme_value"),
        ("weibull_min", "weibull"),
        ("invgauss", "inverse_gaussian"),
        ("gumbel_r", "largest_extreme_value"),
        ("LogNormalAFTFitter", "lognormal"),
        ("GeneralizedGammaRegressionFitter", "generalized_gamma"),
        ("Fit_Weibull_3P", "threshold(weibull)"),
        ("log-logistic", "loglogistic"),
        ("cure(lnorm)", "lognormal"),
    ],
)
def test_the_names_of_other_packages_lead_to_the_same_family(theirs, ours):
    with pytest.raises(ValueError, match=re.escape(f"Did you mean {ours!r}?")):
        sf.get_family(theirs)
    assert sf.get_family(ours).name == ours
