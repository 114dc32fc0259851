"""SurvSet's data sets: whether each fits, and how well we predict beside scikit-survival.

Every model runs at fixed settings, but for the penalty, which both elastic nets choose by 5-fold
cross-validation. The splits and the coded columns are the same for all.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import KFold, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sksurv.ensemble import GradientBoostingSurvivalAnalysis, RandomSurvivalForest
from sksurv.linear_model import CoxnetSurvivalAnalysis
from sksurv.metrics import concordance_index_censored, integrated_brier_score
from SurvSet.data import SurvLoader

import survfit as sf

LOADER = SurvLoader()
SETS = LOADER.df_ds[~LOADER.df_ds["is_td"]].set_index("ds")
IS_WIDE = SETS["n_num"] + SETS["n_ohe"] > SETS["n"] / 2


def load(name):
    table = LOADER.load_dataset(name)["df"]
    y = sf.make_survival(table["time"].clip(lower=0), table["event"] > 0, zeros="left_censored")
    return table.filter(regex="^(num|fac)_"), y


def coding():
    numbers = make_pipeline(SimpleImputer(strategy="median"), StandardScaler())
    levels = OneHotEncoder(handle_unknown="ignore", drop="if_binary", sparse_output=False)
    return make_column_transformer(
        (numbers, make_column_selector("^num_")), (levels, make_column_selector("^fac_"))
    )


def how_it_fits(name):
    warnings.simplefilter("ignore")
    model = sf.Penalized() if IS_WIDE[name] else sf.MaximumLikelihood()
    try:
        return make_pipeline(coding(), model).fit(*load(name))[-1].status_
    except ValueError as error:
        return f"{name}: {error}"


def coxnet(X, y):
    """At the penalty with the best held-out concordance, on its own path."""
    options = {"l1_ratio": 0.5, "n_alphas": 30, "alpha_min_ratio": 0.01, "max_iter": 1000}
    alphas = CoxnetSurvivalAnalysis(**options).fit(X, y).alphas_
    scores = np.zeros(len(alphas))
    for train, test in KFold(5, shuffle=True, random_state=0).split(X):
        path = CoxnetSurvivalAnalysis(alphas=alphas, **options).fit(X[train], y[train])
        if y[test]["event"].any():
            scores += [concordance(y[test], path.predict(X[test], alpha)) for alpha in alphas]
    chosen = alphas[: scores.argmax() + 1]
    return CoxnetSurvivalAnalysis(alphas=chosen, fit_baseline_model=True, **options).fit(X, y)


def concordance(y, risk):
    return concordance_index_censored(y["event"], y["time"], risk)[0]


MODELS = {
    "Penalized": lambda X, y: sf.Penalized().fit(X, y),
    "Boosted": lambda X, y: sf.Boosted("spline(3)").fit(X, y),
    "Coxnet": coxnet,
    "forest": RandomSurvivalForest(min_samples_leaf=15, random_state=0).fit,
    "boosting": GradientBoostingSurvivalAnalysis(random_state=0).fit,
}


def one_split(name, seed, models, most_rows):
    warnings.simplefilter("ignore")
    X, y = load(name)
    rows = np.random.default_rng(seed).permutation(np.flatnonzero(y["time"] > 0))[:most_rows]
    train, test = train_test_split(
        rows, test_size=0.3, stratify=y["event"][rows], random_state=seed
    )
    X, y = coding().fit(X.iloc[train]).transform(X), y[["event", "time"]].astype("?, f8")
    y.dtype.names = "event", "time"
    ages = np.unique(np.quantile(y["time"][test], np.linspace(0.1, 0.8, 20)))
    ages = ages[ages < min(y["time"][train].max(), y["time"][test].max())]
    results = []
    for label in models:
        start = time.process_time()
        model = MODELS[label](X[train], y[train])
        spent = time.process_time() - start
        if hasattr(model, "predict_risk"):
            risk, survival = model.predict_risk(X[test]), model.predict_distribution(X[test])
            survival = survival.sf(ages[:, None]).T
        else:
            risk, curves = model.predict(X[test]), model.predict_survival_function(X[test])
            survival = np.array([curve(ages) for curve in curves])
        brier = integrated_brier_score(y[rows], y[test], survival, ages)
        results.append((name, label, concordance(y[test], risk), brier, spent))
    return results


def contest(names, models, n_splits, most_rows):
    jobs = (delayed(one_split)(n, s, models, most_rows) for n in names for s in range(n_splits))
    rows = [row for split in Parallel(-1)(jobs) for row in split]
    table = pd.DataFrame(rows, columns=["set", "model", "concordance", "brier", "seconds"])
    print(table.groupby(["set", "model"]).mean().unstack().round(3).to_string())
    print(table.drop(columns="set").groupby("model").mean().round(4), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two sets, to see that it runs")
    parser.add_argument("--part", choices=["fits", "large", "wide"])
    parser.add_argument("--splits", type=int, default=3)
    parser.add_argument("--rows", type=int, default=10000, help="the most that a set keeps")
    given = parser.parse_args()
    if given.quick:
        print(how_it_fits("veteran"), *one_split("veteran", 0, MODELS, 100), sep="\n")
        raise SystemExit
    if given.part in (None, "fits"):
        print(pd.Series(Parallel(-1)(map(delayed(how_it_fits), SETS.index))).value_counts())
    if given.part in (None, "large"):
        contest(SETS.index[(SETS["n"] >= 500) & ~IS_WIDE], MODELS, given.splits, given.rows)
    if given.part in (None, "wide"):
        contest(SETS.index[IS_WIDE], ["Penalized", "Coxnet"], given.splits, given.rows)
