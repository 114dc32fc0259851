"""A scikit-learn workflow on the German Breast Cancer Study Group's trial, from lifelines."""

import pandas as pd
from common import is_quick
from lifelines.datasets import load_gbsg2
from sklearn.compose import make_column_transformer
from sklearn.inspection import permutation_importance
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, PowerTransformer

import survfit as sf

if __name__ == "__main__":
    quick = is_quick(__doc__)
    table = load_gbsg2()
    X, y = (
        table.drop(columns=["time", "cens"]),
        sf.make_survival(table["time"] / 365.25, table["cens"]),
    )
    X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y["event"], random_state=0)
    encode = make_column_transformer(
        (OneHotEncoder(drop="first", sparse_output=False), ["horTh", "menostat", "tgrade"]),
        remainder=PowerTransformer(),
        verbose_feature_names_out=False,
    ).set_output(transform="pandas")
    grid = {
        "life__family": ["weibull", "lognormal", "loglogistic"],
        "life__l2_penalty": [0, 30, 300],
    }
    pipeline = Pipeline([("encode", encode), ("life", sf.MaximumLikelihood())])
    search = GridSearchCV(pipeline, grid, cv=2 if quick else 5).fit(X_train, y_train)
    print(search.best_params_, sf.interval(search), sep="\n")
    print("log-likelihood of a held-out patient:", search.score(X_test, y_test))
    print("concordance:", sf.concordance_score(search, X_test, y_test))
    print("integrated Brier score:", -sf.neg_integrated_brier_score(search, X_test, y_test))
    importance = permutation_importance(
        search, X_test, y_test, n_repeats=2 if quick else 20, random_state=0
    )
    print(pd.Series(importance.importances_mean, X.columns).sort_values(ascending=False))
    print(sf.interval(search, sf.Survival(5), X_test[:3]))
