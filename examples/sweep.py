"""Ask random questions of random fits, and fail on any answer that is wrong without a word.

Each seed draws a kind of data, a family, an estimator and several questions. A step is one fit or
one question. It is a fault if it raises an exception that survfit did not plan, leaks one of
NumPy's warnings, or gives without a warning a NaN, an absurd number, or limits that exclude their
estimate. The same data are then fitted in another row order, in another time unit, or with
repeated rows in place of counts, and the answers must not change.
"""

import dis
import pickle
import traceback
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import is_quick
from joblib import Parallel, delayed
from robustness import make_sample
from sklearn.base import clone

import survfit as sf

N_STEPS, N_QUESTIONS = 20000, 10
AGES = ("time", "upper", "entry", "cutoff", "follow_up")
SIMPLE = ["weibull", "lognormal", "loglogistic", "gamma", "exponential", "gompertz"]
WRAPPERS = ["cure", "threshold", "proportional_hazards", "proportional_odds"]
PACKAGE = str(Path(sf.__file__).parent)


class Case(NamedTuple):
    """The data, and what the questions are asked about. Ages are multiples of `age`."""

    X: pd.DataFrame | None
    y: np.ndarray
    age: float
    at: pd.DataFrame | None


def draw_family(rng, depth=0):
    kind = rng.choice(["named", "wrapped", "parts", "spline"], p=[0.58, 0.27, 0.09, 0.06])
    if kind == "named" or depth == 2:
        return str(rng.choice(SIMPLE if depth or rng.random() < 0.4 else sf.family_names()))
    if kind == "wrapped":
        return f"{rng.choice(WRAPPERS)}({draw_family(rng, depth + 1)})"
    if kind == "parts":
        first, second = draw_family(rng, depth + 1), rng.choice(SIMPLE)
        return f"{rng.choice(['mixture', 'competing_risks'])}({first}, {second})"
    return f"spline({rng.integers(1, 3)}, {rng.choice(['hazard', 'odds', 'normal'])})"


def draw_case(rng):
    """Rows of every kind, or histories, or failures with causes; half have covariates."""
    kind = rng.choice(["rows", "histories", "causes", "clusters"], p=[0.79, 0.07, 0.07, 0.07])
    n, spread = int(np.exp(rng.uniform(np.log(10), np.log(300)))), np.exp(rng.uniform(-1.5, 0.3))
    X = pd.DataFrame({"load": rng.normal(size=n), "site": rng.choice(list("abc"), n)})
    X = X.iloc[:, : rng.choice([1, 2] if kind == "histories" else [0, 0, 1, 2])]
    mu = 0.5 * spread * X["load"].to_numpy() if "load" in X else np.zeros(n)
    life = sf.get_family("generalized_gamma").distribution(mu=mu, sigma=spread, q=rng.normal(0.5))
    if kind == "rows":
        y = make_sample(rng, life, n, spread)
    else:
        lives, stops = life.rvs(random_state=rng), life.ppf(rng.uniform(0.4, 0.99, n))
        time, event = np.minimum(lives, stops), lives < stops
        if kind == "causes":
            y = sf.make_survival(time, event, cause=np.where(event, rng.choice(["u", "v"], n), ""))
        elif kind == "clusters":
            y = sf.make_survival(time, event, cluster=np.arange(n) // 3)
        else:
            change = time * rng.uniform(0.1, 0.9, n)
            y = sf.make_survival(
                np.append(change, time),
                np.append(np.zeros(n, bool), event),
                entry=np.append(np.zeros(n), change),
                unit_id=np.tile(np.arange(n), 2),
            )
            X = pd.concat([X, X.assign(load=X["load"] + rng.normal(size=n))], ignore_index=True)
    ages = np.append(y["time"], y["upper"])
    age = np.median(ages[(ages > 0) & (ages < np.inf)])
    return Case(X, y, age, X.iloc[:2]) if X.shape[1] else Case(None, y, age, None)


def draw_estimator(rng, case):
    family = draw_family(rng)
    if "cause" in case.y.dtype.names:
        family = sf.CompetingRisks({"u": draw_family(rng, 1), "v": str(rng.choice(SIMPLE))})
    plain = sf.MaximumLikelihood(family)
    loss = str(rng.choice(["squared_error", "squared_error", "absolute", "general_entropy"]))
    # The slow methods get the families that are quick to fit, so that the sweep stays short.
    is_quick_family = isinstance(family, str) and family.count("(") <= 1 and "," not in family
    modest = family if is_quick_family and "generalized_f" not in family else "weibull"
    learner = sf.Penalized(modest, cv=3) if rng.random() < 0.7 else sf.Boosted(max_iter=50, cv=3)
    choices = [
        (plain, 50),
        (sf.MaximumLikelihood(family, covariance="sandwich"), 5),
        (sf.EM(modest, max_iter=60), 4),
        (sf.Lindley(modest, loss=loss), 6),
        (sf.MCMC(modest, loss=loss, n_draws=40, thin=2, random_state=0), 7),
        (sf.ImportanceSampling(modest, loss=loss, n_draws=1500, random_state=0), 5),
        (sf.Bootstrap(sf.MaximumLikelihood(rng.choice(SIMPLE)), 100, random_state=0), 5),
        (sf.Bootstrap(n_resamples=100, resampling="cases", random_state=0), 2),
        (sf.BestFamily(candidates=SIMPLE[:3]), 3),
        (sf.ModelAverage(SIMPLE[:3]), 3),
        (sf.Nonparametric(n_resamples=50), 3 * (case.X is None)),
        (sf.RankRegression(str(rng.choice(SIMPLE[:3]))), 3 * (case.X is None)),
        (sf.Weibayes(2.0), 2 * (case.X is None)),
        (learner, 8 * (case.X is not None)),
    ]
    weights = np.array([weight for _, weight in choices], float)
    return choices[rng.choice(len(choices), p=weights / weights.sum())][0]


def draw_quantity(rng):
    """Return a function that makes the quantity from a typical age, and its power of time."""
    t, p = np.exp(rng.normal(0, 0.7)), rng.choice([0.01, 0.1, 0.5, 0.9])
    given = rng.choice([0, 0, 0.5 * t])
    return [
        (lambda age: sf.Survival(t * age, given * age), 0),
        (lambda age: sf.Hazard(t * age), -1),
        (lambda age: sf.Quantile(p, given * age), 1),
        (lambda age: sf.MeanLife(given * age), 1),
        (lambda age: sf.RestrictedMean(t * age, given * age), 1),
    ][rng.integers(5)]


def draw_question(rng, model, case):
    """Return a name, a function of a fit and its case, and the answer's power of time.

    The power is None if the answer has several units, or follows the order of the rows.
    """
    (of, power), side = draw_quantity(rng), str(rng.choice(["both", "both", "lower", "upper"]))
    # Profiles and calibrated limits take seconds for a large model, so it is asked them less often.
    is_thorough = rng.random() < (0.5 if getattr(model, "n_params_", 0) <= 3 else 0.06)
    method = rng.choice([None, *getattr(model._fit, "methods", ())[: 4 if is_thorough else 2]])
    kind, average = (
        str(rng.choice(["ratio", "difference"])),
        [False, False, True, "population"][rng.integers(4)],
    )
    left = rng.choice(["mean", "median"])
    residual = str(rng.choice(["martingale", "cox_snell", "deviance", "quantile"]))

    def curve(model, case):
        life = model.predict_distribution(case.at)
        return life.sf(pd.Series([0.5, 2.0] if case.at is not None else [0, 1, 9]) * case.age)

    def interval(model, case):
        return model.interval(of(case.age), case.at, method, side=side)

    def contrast(model, case):
        ours, theirs = case.at if average else case.at.iloc[:1], case.at.iloc[1:]
        return sf.contrast(model, of(case.age), ours, theirs, kind, average, method=method)

    def forecast(model, case):
        table = sf.forecast_failures(model, case.y, case.X, [0.1 * case.age, case.age])
        return table.rename(columns={"lower": "least", "upper": "most"})  # They are whole numbers.

    def remaining(model, case):
        rows = slice(None if "unit_id" in case.y.dtype.names else 6)
        X = None if case.X is None else case.X[rows]
        return sf.remaining_life(model, case.y[rows], X, str(left))[["estimate", "lower", "upper"]]

    def ranking(model, case):
        table = sf.rank_by_risk(model, case.y, case.X, horizon=case.age)
        return table[["probability", "lower", "upper"]].rename(columns={"probability": "estimate"})

    def reopened(model, case):
        return pickle.loads(pickle.dumps(model)).predict(case.at)

    questions = [
        *[(f"interval {of(1)} {method} {side}", interval, power)] * 5,
        (f"summary {method}", lambda model, case: model.summary(method=method).iloc[:, :4], None),
        ("curve", curve, 0),
        ("predict", lambda model, case: model.predict(case.at), 1),
        ("reopened", reopened, 1),
        ("residuals", lambda model, case: sf.residuals(model, kind=residual), None),
        ("log_likelihoods", lambda model, case: sf.log_likelihoods(model), None),
        ("score", lambda model, case: model.score(case.X, case.y), None),
    ]
    if is_thorough:
        questions += [
            ("predict_interval", lambda model, case: model.predict_interval(case.at), 1),
            ("check", lambda model, case: sf.check(model)["p_value"].fillna(1) + 1, 0),
            ("forecast", forecast, 0),
            (f"remaining_life {left}", remaining, None),
            ("rank_by_risk", ranking, None),
        ]
    if case.X is not None:
        name = f"contrast {of(1)} {kind} {average} {method}"
        questions += [(name, contrast, power * (kind == "difference"))] * 3
        questions += [
            ("effects", lambda model, case: model.effects()[["estimate"]], None),
            ("predict_risk", lambda model, case: model.predict_risk(case.at), 0),
            ("concordance", lambda model, case: sf.concordance_score(model, case.X, case.y), 0),
        ]
    return questions[rng.integers(len(questions))]


def draw_twin(rng, case):
    """Return the name of a change that must not matter, the changed case, and its time factor."""
    change = rng.choice(["row order", "time unit", "counts"])
    if change == "time unit":
        y, factor = case.y.copy(), float(rng.choice([1 / 3600, 24, 1e4]))
        for name in AGES:
            y[name] *= factor
        return change, case._replace(y=y, age=case.age * factor), factor
    rows = rng.permutation(len(case.y))
    if change == "counts":
        rows = np.arange(len(case.y)).repeat(case.y["count"])
    y, X = case.y[rows], None if case.X is None else case.X.iloc[rows].reset_index(drop=True)
    y["count"] = 1 if change == "counts" else y["count"]
    return change, case._replace(X=X, y=y), 1.0


class Outcome(NamedTuple):
    answer: object
    is_warned: bool
    fault: str


def attempt(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = function(*arguments)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            fault = f"{error!r:.150} at {Path(place.filename).name}:{place.lineno}"
            return Outcome(None, True, "" if is_planned(error) else fault)
    leaks = [str(each.message) for each in caught if each.category is RuntimeWarning]
    return Outcome(answer, bool(caught), f"NumPy warned: {leaks[0]}" if leaks else "")


def is_planned(error):
    """Whether it is a ValueError from one of survfit's own `raise` statements."""
    last = error.__traceback__
    while last.tb_next is not None:
        last = last.tb_next
    code = last.tb_frame.f_code
    is_raised = dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    return isinstance(error, ValueError) and is_raised and code.co_filename.startswith(PACKAGE)


def silent_fault(answer, has_limits):
    """Say what is wrong with an answer that came without a warning."""
    if isinstance(answer, pd.DataFrame) and not has_limits:
        answer = answer.drop(columns=["standard_error", "lower", "upper"], errors="ignore")
    values = np.asarray(answer, float)
    if np.isnan(values).any():
        return "NaN"
    if isinstance(answer, pd.DataFrame) and "estimate" in answer:
        estimate = answer["estimate"]
        if (np.isfinite(estimate) & (abs(estimate) > 1e100)).any():
            return "an absurd estimate"
        slack = 1e-5 * abs(estimate).replace(np.inf, 0)
        lower, upper = answer.get("lower", -np.inf), answer.get("upper", np.inf)
        if ((estimate + slack < lower) | (estimate - slack > upper)).any():
            return "limits that exclude their estimate"
    return ""


def differ(first, second):
    """Whether two answers differ by over 1% of their size plus 3% of the width of their limits.

    Limits by a profile or by calibration are found by search, and counts are whole numbers.
    """
    slack = 1e-9 * (np.ndim(first) == 0)
    # A standard error that is a billionth of its estimate is itself only rounding.
    has_estimate = isinstance(first, pd.DataFrame) and "estimate" in first
    rounding = (
        1e-8 * np.nan_to_num(abs(first[["estimate"]].to_numpy()), posinf=0) if has_estimate else 0
    )
    if isinstance(first, pd.DataFrame):
        if "most" in first:
            slack = np.outer(0.03 * (first["most"] - first["least"]), np.ones(first.shape[1]))
            slack += first.columns.isin(["least", "most"])
        elif "upper" in first:
            width = (first["upper"] - first["lower"]).replace(np.inf, np.nan)
            slack = 0.03 * width.fillna(first["standard_error"]).fillna(0).to_numpy()[:, None]
    first, second = np.asarray(first, float), np.asarray(second, float)
    with np.errstate(invalid="ignore"):
        is_near = abs(first - second) <= 0.01 * abs(first) + slack + rounding
    return not (is_near | (first == second) | (np.isnan(first) & np.isnan(second))).all()


def in_unit(answer, factor, power):
    return answer if power == 0 else answer / factor**power


def run(seed):
    """Return the number of steps that one seed takes, and its faults."""
    rng = np.random.default_rng([22, seed])
    case = draw_case(rng)
    estimator, (change, twin_case, factor) = draw_estimator(rng, case), draw_twin(rng, case)
    label = " ".join(f"seed {seed}: {estimator!r}".split())
    fitted, twin = attempt(clone(estimator).fit, case.X, case.y), None
    steps, faults = 1, [f"{label} fit: {fitted.fault}"] * bool(fitted.fault)
    if not hasattr(estimator, "random_state") or isinstance(estimator, sf.Boosted):
        twin, steps = attempt(clone(estimator).fit, twin_case.X, twin_case.y), 2
        if fault := twin.fault or fits_differ(fitted, twin, case, factor):
            faults.append(f"{label} fit, by {change}: {fault}")
    if (model := fitted.answer) is None:
        return steps, faults
    has_limits = not isinstance(model, sf.Penalized | sf.Boosted)
    # A fit that warns lies on a ridge or is unfinished, so its answers need not be repeatable.
    is_settled = twin is not None and not (faults or fitted.is_warned or twin.is_warned)
    for _ in range(N_QUESTIONS):
        name, question, power = draw_question(rng, model, case)
        (answer, is_warned, fault), steps = attempt(question, model, case), steps + 1
        fault = fault or ("" if is_warned else silent_fault(answer, has_limits))
        if not fault and is_settled and power is not None and answer is not None:
            other, steps = attempt(question, twin.answer, twin_case), steps + 1
            if other.answer is None or differ(answer, in_unit(other.answer, factor, power)):
                fault = other.fault or f"the answer changes with the {change}"
        faults += [f"{label} {name}: {fault}"] * bool(fault)
    return steps, faults


def fits_differ(first, second, case, factor):
    """Compare the log-likelihoods, to which each exact failure adds the log of the time unit."""
    if (first.answer is None) != (second.answer is None):
        return "only one of the two is refused"
    if first.answer is None or "max_iter" in (
        getattr(e.answer, "status_", "") for e in (first, second)
    ):
        return ""
    n_exact = case.y["count"] @ (case.y["time"] == case.y["upper"])
    if not hasattr(first.answer, "log_likelihood_"):
        return ""
    gap = second.answer.log_likelihood_ + n_exact * np.log(factor) - first.answer.log_likelihood_
    allowed = 0.1 if first.is_warned or second.is_warned else 0.01
    return f"the log-likelihood changes by {gap:.3g}" if abs(gap) > allowed else ""


def sweep(first_seed, n_steps, n_jobs):
    steps, faults, seed = 0, [], first_seed
    with Parallel(n_jobs) as parallel:
        while steps < n_steps:
            seeds = range(seed, seed := seed + min(200, 1 + (n_steps - steps) // 20))
            for count, found in parallel(map(delayed(run), seeds)):
                steps, faults = steps + count, faults + found
                print(*found, sep="\n", end="\n" * bool(found), flush=True)
    print(f"{len(faults)} faults in {steps} steps, on the seeds {first_seed} to {seed - 1}.")
    return faults


if __name__ == "__main__":
    quick = is_quick(__doc__)
    assert not sweep(0, 250 if quick else N_STEPS, 1 if quick else -1)
