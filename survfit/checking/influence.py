"""The check for one unit that is out of line with the rest, and that moves the answer."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri_exp

from ..common import Array
from ..data.labels import label_text
from ..data.paths import present
from .finding import STRAY_UNIT, Finding
from .subject import Subject, Test, evenly_spaced, has_enough, nearest_maximum
from .wording import evidence, number

#: A unit moves the answer if leaving it out changes the B10 life or the median by this factor.
_MOVES = 1.05
#: Identical units are taken as one recording error, up to this number and this share of all.
_MOST_COPIES, _MOST_SHARE = 4, 0.08
#: The B10 life and the median are compared, at this many typical rows of X.
_SHARES, _N_TYPICAL = np.array([0.1, 0.5]), 15


def check_influence(subject: Subject, level: float) -> Finding:
    """Refit without each of the few most suspect units, and test the worst as an outlier.

    The statistic adds the unit's squared normal score to twice the log-likelihood that the other
    units lose when the fit bends toward it. Its p-value allows for having searched all the units.
    """
    n_failures, n_free = float(subject.failures.sum()), subject.model.n_free
    trials = []
    if n_free and has_enough(n_failures, n_free + 1):
        surprise = _squared_normal_scores(subject)
        for row in _suspects(subject, surprise):
            if (found := _refit_without(subject, row)) is not None:
                trials.append((surprise[row] + 2 * found[1], row, found[0]))
    if not trials:
        text = "The failures are too few to tell whether one unit is out of line."
        return Finding("influence", "", np.nan, False, text)
    statistic, row, theta = max(trials, key=lambda trial: trial[0])
    single = subject.ratio_test(statistic / 2, 1, n_failures, n_free + 1)
    test = Test(*(float(-np.expm1(subject.weight.sum() * np.log1p(-each))) for each in single))
    change, effect = _change_in_life(subject, theta)
    flagged = test.cautious_p_value < level and change >= math.log(_MOVES)
    unit = _describe_unit(subject, row)
    if not flagged:
        text = (
            f"No unit both stands out and moves the answer. The most suspect is {unit} "
            f"({evidence(test)}). {effect}"
        )
        return Finding("influence", "", test.p_value, False, text)
    text = f"{unit[0].upper()}{unit[1:]} is out of line with the rest ({evidence(test)}). {effect}"
    remedy = (
        f"Check row {subject.rows_of_y[row]} of X and y, counted from 0, for a slip. If it is "
        "right, keep it, and give the results with and without it."
    )
    finding = Finding("influence", "", test.p_value, flagged, text)
    blamed = tuple(np.unique(subject.rows_of_y[_copies(subject, row)]).tolist())
    return finding._replace(remedy=remedy, blamed_rows=blamed, fault_in_data=STRAY_UNIT)


def _squared_normal_scores(subject: Subject) -> Array:
    """Return how extreme each unit's life is, as the squared normal quantile of its tail area.

    A censored unit gets the least extreme value that its interval allows.
    """
    full = subject.data.full
    life = subject.model.distribution(subject.theta, subject.X).truncate(
        full("entry"), full("cutoff")
    )
    # A failure at the very end of its window has a tail of 0, though its density is ordinary.
    is_late = (full("time") > 0) & (full("time") < full("cutoff"))
    is_early = (full("upper") < np.inf) & (full("upper") > full("entry"))
    late = np.where(is_late, life.logsf(full("time"))[0], 0)
    early = np.where(is_early, life.logcdf(subject.last_age)[0], 0)
    return np.nan_to_num(ndtri_exp(np.minimum(np.minimum(late, early), np.log(0.5))) ** 2, posinf=0)


def _suspects(subject: Subject, surprise: Array) -> set[int]:
    """Return up to three rows that may be outliers, since refitting without every row is slow.

    They have the largest Cook's distance, the largest sum of that and `surprise` (the squared
    normal score), and the most extreme covariates.
    """
    model, theta = subject.model, subject.theta
    scores = np.nan_to_num(subject.likelihood.scores(theta[0]))
    information = np.nan_to_num(-subject.likelihood.objective(theta)[2][0])
    cook_distance = np.vecdot(scores @ np.linalg.pinv(information, hermitian=True), scores)
    suspects = {int((surprise + cook_distance).argmax()), int(cook_distance.argmax())}
    # A unit with high leverage draws the fit to itself, which hides its influence.
    if model.has_covariates:
        standard = (present(subject.X) - model.covariates.mean) / model.covariates.deviation
        suspects.add(int((standard**2).sum(axis=1).argmax()))
    return suspects


def _copies(subject: Subject, row: int) -> Array:
    """Return the rows that equal this one in their ages and covariates, itself included."""
    fields = [subject.data.full(name) for name in ("time", "upper", "entry", "cutoff")]
    rows = np.flatnonzero(np.all([each == each[row] for each in fields], axis=0))
    if subject.X is None:
        return rows
    return rows[(present(subject.X[rows]) == present(subject.X[[row]])).all(axis=1)]


def _refit_without(subject: Subject, row: int) -> tuple[Array, float] | None:
    """Refit without one unit. Return theta and the others' gain in log-likelihood, or None.

    A recording error in a row with a small count is repeated, so a few identical units are left out
    together.
    """
    weight, copies = subject.weight.copy(), _copies(subject, row)
    own = min(1.0, weight[row]) if subject.sampling is None else subject.sampling[row]
    weight[row] -= own
    if subject.weight[copies].sum() <= min(_MOST_COPIES, _MOST_SHARE * weight.sum()):
        weight[copies] = 0
    rest = subject.likelihood.on(subject.data.weighted(weight[None]), subject.X)
    maximum = nearest_maximum(rest, subject.theta)
    if maximum is None or not maximum.is_level[0]:
        return None
    gain = maximum.value[0] - replace(subject, likelihood=rest).value
    return maximum.theta, gain / max(own, 1) ** 2


def _change_in_life(subject: Subject, theta: Array) -> tuple[float, str]:
    """Return how far a refit's `theta` moves the B10 life or median: a log ratio and a sentence."""
    model, X = subject.model, None
    if model.has_covariates:
        X = present(subject.X)
        risk = model.distribution(subject.theta, X).logsf(np.median(subject.last_age))[0]
        X = X[evenly_spaced(risk, subject.weight, _N_TYPICAL)]
    before, after = (
        model.distribution(each, X).ppf(_SHARES[:, None]) for each in (subject.theta, theta)
    )
    changes = np.nan_to_num(abs(np.log(after / before)), posinf=0)
    share, row = np.unravel_index(changes.argmax(), changes.shape)
    life = ("B10 life", "median life")[share] + " of some units" * model.has_covariates
    ages = number(before.item(share, row)), number(after.item(share, row))
    return float(changes.max()), f"Without it, the {life} moves from {ages[0]} to {ages[1]}."


def _describe_unit(subject: Subject, row: int) -> str:
    """Return a phrase that names this row's unit by its id, if it has one, and by its outcome."""
    full = subject.data.full
    name = "the unit"
    if subject.data.unit_id is not None:
        name += f" {label_text(full('unit_id')[row])}"
    if full("upper")[row] == np.inf:
        return f"{name} that still worked at the age {full('time')[row]:.6g}"
    word = "at" if full("time")[row] == full("upper")[row] else "by"
    return f"{name} that failed {word} the age {full('upper')[row]:.6g}"
