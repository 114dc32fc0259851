"""The fit that has no family: a step function, and the limits that the data alone give."""

from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from ..common import Array, check_choice, collect_warnings, quiet, some, warn
from ..data.clusters import cluster_counts, clusters_of
from ..data.labels import positions_in
from ..data.observations import Observations
from ..families.distributions.steps import ALL_FAIL, StepDistribution
from ..families.sample import Sample
from ..inference.distribution_free.greenwood import RiskSets, greenwood_limits, has_formula
from ..inference.distribution_free.nonparametric import is_right_censored
from ..inference.distribution_free.turnbull import Masses, ranges_of, turnbull
from ..inference.quantities import Incidence, Quantile, Quantity
from ..inference.sides import Confidence
from ..inference.summaries import spread
from .averaged import NoParametersError
from .fit import ENOUGH_CLUSTERS
from .messages.odd_limits import listed

#: The tolerance and the most iterations, for the estimate and for a resample.
_EXACT, _ROUGH = (1e-10, 5000), (1e-5, 300)
#: A first entry later than this share of the median age at failure is worth a warning.
_LATE_ENTRY = 0.1


def refuse_family() -> NoReturn:
    raise NoParametersError(
        "This needs a family, and Nonparametric has none. It has predict, predict_distribution, "
        "plot, and interval for a quantity such as sf.Survival(5) or sf.Quantile(0.5). For "
        "parameters, a likelihood or a forecast, fit MaximumLikelihood or ModelAverage."
    )


class _WithoutFamily:
    """Code that is written for a `Fit` gets a clear refusal when it asks for what is not here."""

    def __getattr__(self, name: str) -> NoReturn:
        refuse_family()


class _NoModel(_WithoutFamily):
    """This takes the place of a `Model`. It has no covariates, and refuses everything else."""

    has_covariates, family = False, SimpleNamespace(name="nonparametric")


class NonparametricFit(_WithoutFamily):
    """Kaplan and Meier's or Turnbull's estimate, with the parts of a `Fit` that predictions use."""

    model = _NoModel()

    def __init__(self, data: Observations, n_resamples: int, seed: int) -> None:
        self.data, self.n_resamples, self.seed = data, n_resamples, seed
        units = data.split_removed()[0]
        self._units = units = units.rows(np.flatnonzero(units.full("weight")))
        #: The data say nothing of the ages outside this window.
        self.window = float(units.entry.min()), float(units.cutoff.max())
        self._risk_sets = RiskSets.of(units) if is_right_censored(units) else None
        if self._risk_sets is not None:
            self.name, self.has_converged = "Kaplan-Meier", True
            self.life = self._risk_sets.distribution(float(units.time.max()))
        else:
            masses = turnbull(ranges_of(units), units.full("weight"), *_EXACT)
            self.name, self.has_converged = "Turnbull", masses.has_converged
            self.life = _at_right_ends(masses)

    @property
    def log_median_age(self) -> float:
        return float(Sample.of(self.data).failure_quantiles(np.array(0.5)))

    def check_at(self, X: Array | None) -> None:
        """Every row has the same distribution, so there is nothing to check."""

    check_draws = check_at

    def distribution(self, X: Array | None) -> StepDistribution:
        return self.life if X is None else self.life.truncate(np.zeros(len(X)))

    def warn_of_data(self) -> None:
        """Say where the estimate is conditional, or is not determined."""
        (start, end), life = self.window, self.life
        if len(life.ages) and start > _LATE_ENTRY * np.median(life.ages):
            warn(
                f"No unit was watched before the age {start:.6g}, so this estimate is for units "
                "that reach that age. To allow for earlier failures, fit a family."
            )
        if end < np.inf:
            warn(
                f"No failure after the age {end:.6g} could have been seen, so this estimate is for "
                "units that fail by that age. To allow for later failures, fit a family."
            )
        entry, cutoff = self._units.full("entry"), self._units.full("cutoff")
        whole = replace(life, last=np.inf)
        if some(is_late := whole.sf(entry) < 1e-6):
            age = entry[is_late].min()
            later = f", or ask about units that reach a later age, as with given={age:.6g}"
            warn(
                f"The estimate falls to 0 before the age {age:.6g}, at which further units enter: "
                "the few at risk until then all failed. Fit a family"
                f"{later if self._risk_sets is not None else ''}."
            )
        elif self._risk_sets is not None and (gap := _first_gap(entry, self._units.full("time"))):
            warn(
                f"No unit was at risk between the ages {gap[0]:.6g} and {gap[1]:.6g}, and the "
                "estimate takes it that none would fail there. Ask about units that reach a later "
                f"age, as with given={gap[1]:.6g}, or fit a family."
            )
        elif some(is_early := (cutoff < np.inf) & (whole.cdf(cutoff) < 1e-6)):
            warn(
                f"The estimate has no failures by the age {cutoff[is_early].max():.6g}, though the "
                "data do, since their windows overlap too little with the later ones. Fit a family."
            )
        elif not self.has_converged:
            warn(
                "Turnbull's estimate was still changing when the search stopped, so the data "
                "determine it poorly. Fit a family.",
                ConvergenceWarning,
            )

    def table(self, of: Any, method: str | None, confidence: Confidence) -> pd.DataFrame:
        """Return the table of `interval` for one quantity or function."""
        if of is None or isinstance(of, str):
            refuse_family()
        if isinstance(of, type) or not callable(of):
            raise ValueError(
                "of must be a quantity such as sf.Survival(5), a function of the distribution, or "
                f"a list of these; got {of!r}."
            )
        if isinstance(of, Incidence) and not self.life.causes:
            raise ValueError(
                "Aalen and Johansen's incidence needs exact or right-censored rows, no cutoff, and "
                "a cause for every failure. Otherwise fit 'competing_risks(weibull)'."
            )
        estimate = np.ravel(np.asarray(of(self.life), float))
        if self._method_for(of, method) == "greenwood":
            assert self._risk_sets is not None
            error, *ends = greenwood_limits(self._risk_sets, of, estimate, confidence.central)
        else:
            error, *ends = self._bootstrap_limits(of, confidence)
            ends = [np.fmin(ends[0], estimate), np.fmax(ends[1], estimate)]
        labels, is_unknown = _labels(of, len(estimate)), np.isnan(estimate)
        error = np.where(is_unknown, np.nan, error)
        if isinstance(of, Quantile):  # One that is not reached lies beyond the data's last age.
            ends[0] = np.minimum(ends[0], np.maximum(self.life.last, of._arguments[1]))
        else:
            ends = [np.where(is_unknown, np.nan, each) for each in ends]
        self._warn_of_limits(of, labels, *ends)
        lower, upper = confidence.limits([ends], *_range(of))
        columns = {"estimate": estimate, "standard_error": error, "lower": lower, "upper": upper}
        return pd.DataFrame(columns, pd.Index(labels))

    def _method_for(self, of: Any, method: str | None) -> str:
        """Return the interval method. The default is Greenwood's formula wherever that applies."""
        applies = self._risk_sets is not None and has_formula(of) and self.data.cluster is None
        if method is None:
            return "greenwood" if applies else "percentile"
        if (
            check_choice("method", method, ("greenwood", "percentile")) == "greenwood"
            and not applies
        ):
            raise ValueError(
                "Greenwood's limits need independent rows that are exact or right censored, and a "
                "named quantity without a cutoff. Use method='percentile'."
            )
        return method

    def _warn_of_limits(self, of: Any, labels: list[str], lower: Array, upper: Array) -> None:
        """Warn of limits that are too narrow, from few clusters or at the ends of the data."""
        if (
            self.data.cluster is not None
            and (n := len(np.unique(self.data.cluster))) < ENOUGH_CLUSTERS
        ):
            warn(f"With only {n} clusters, these limits can be too narrow.")
        if not isinstance(of, Quantity):
            return
        argument, given, _ = of._arguments
        if isinstance(of, Quantile):
            first = np.append(self.life.ages, np.nan)[
                np.searchsorted(self.life.ages, given, "right")
            ]
            # So few units may well have had no failure before the true quantile.
            is_doubtful = (lower == first) & ((1 - argument) ** self.data.n_units[0] > 0.05)
        else:
            is_doubtful = (lower == upper) & (argument > given)
        if some(is_doubtful):
            warn(
                f"The limits for {listed(labels, is_doubtful)} are too narrow: they lie at the "
                "first or the last failure, where the data show no variation. Fit a family, and "
                "use method='calibrated'."
            )

    @quiet
    def _bootstrap_limits(self, of: Any, confidence: Confidence) -> tuple[Array, Array, Array]:
        """Return percentile limits that span every placing of the mass within its intervals."""
        *placings, n_unsettled = self._resamples
        if n_unsettled > confidence.tails[0] * self.n_resamples:
            warn(
                f"The estimate did not settle in {n_unsettled} of {self.n_resamples} resamples, "
                "which are kept as they stood, so these limits are rough. Fit a family."
            )
        with collect_warnings():
            early, late = (
                np.array([np.ravel(of(life)) for life in lives], float) for lives in placings
            )
        # Early mass lies one float past the open start of its interval. An age that is read from it
        # stands for that start itself, so that a limit is 0 and not 5e-324.
        before = np.nextafter(early, -np.inf)
        is_start = np.isin(before, self._units.time[self._units.time < self._units.upper])
        early = np.where(is_start & (isinstance(of, Quantile) | (before == 0)), before, early)
        # A resample in which the quantity has no value must widen the limits, not drop out.
        least, most = _range(of)
        low, high = np.fmin(early, late), np.fmax(early, late)
        low, high = np.where(np.isnan(low), least, low), np.where(np.isnan(high), most, high)
        lower = np.quantile(low, confidence.tails[0], axis=0, method="lower")
        upper = np.quantile(high, confidence.tails[1], axis=0, method="higher")
        return spread(np.concatenate([low, high])), lower, upper

    @cached_property
    def _resamples(self) -> tuple[list[StepDistribution], list[StepDistribution], int]:
        """Each resample's estimate with its mass as early as it may lie, and then as late.

        The third item counts the resamples in which Turnbull's iteration did not converge.
        """
        units, cluster, counts = self._resampled_units()
        rng, weight, ranges = (
            np.random.default_rng(self.seed),
            units.full("weight"),
            ranges_of(units),
        )
        early, late, n_unsettled = [], [], 0
        for _ in range(self.n_resamples):
            drawn = rng.multinomial(max(round(counts.sum()), 1), counts / counts.sum())
            own = weight * (drawn / counts)[cluster]
            if self._risk_sets is None:
                masses = turnbull(ranges[own > 0], own[own > 0], *_ROUGH)
                n_unsettled += not masses.has_converged
                early.append(_at_left_ends(masses))
                late.append(replace(_at_right_ends(masses), last=np.inf))
            else:
                late.append(RiskSets.of(units.weighted(own[None])).distribution(np.inf))
                early.append(late[-1])
        return early, late, n_unsettled

    def _resampled_units(self) -> tuple[Observations, Array, Array]:
        """Return the rows, each one's cluster, and how often each cluster occurs.

        Independent rows are sorted and merged, so that neither order nor counts change a draw.
        """
        units = self._units
        if (cluster := clusters_of(units)) is not None:
            return units, cluster, cluster_counts(units, cluster)
        traits = [ranges_of(units)]
        if causes := self.life.causes:
            traits.append(positions_in(causes, units.full("cause")))
        _, first, kind = np.unique(
            np.column_stack(traits), axis=0, return_index=True, return_inverse=True
        )
        counts = np.bincount(kind.ravel(), units.full("weight"))
        return units.rows(first).weighted(counts[None]), np.arange(len(first)), counts


def _first_gap(entry: Array, leaving: Array) -> tuple[float, float] | None:
    """Return the first stretch of ages in which no unit was watched, if there is one."""
    order = np.argsort(entry)
    watched, starts = np.maximum.accumulate(leaving[order])[:-1], entry[order][1:]
    gaps = np.flatnonzero(starts > watched * (1 + 1e-12))
    return (watched[gaps[0]], starts[gaps[0]]) if len(gaps) else None


@quiet
def _steps(ages: Array, mass: Array, last: float) -> StepDistribution:
    """Return the step distribution with this probability mass at each age, known up to `last`."""
    later = np.cumsum(mass[::-1])[::-1]
    steps = np.minimum(np.log(later / np.append(later[1:], 0)), ALL_FAIL)
    is_finite = ages < np.inf
    return StepDistribution(ages[is_finite], np.cumsum(steps)[is_finite], last)


def _at_right_ends(masses: Masses) -> StepDistribution:
    """Return Turnbull's estimate with each interval's mass at its right end, as late as can be."""
    left, right, mass, _ = masses
    return _steps(right, mass, float(left[-1] if right[-1] == np.inf else right[-1]))


def _at_left_ends(masses: Masses) -> StepDistribution:
    """Return Turnbull's estimate with each interval's mass just after its open left end.

    That is the earliest placing that the data allow, so the bootstrap's lower limits come from it.
    """
    left, right, mass, _ = masses
    return _steps(np.nextafter(left, right), mass, np.inf)


def _labels(of: Any, count: int) -> list[str]:
    """Return the row labels for the `count` values of a quantity or of a function."""
    if isinstance(of, Quantity):
        return of._labels()
    name = getattr(of, "__name__", "function").strip("<>")
    return [name] if count == 1 else [f"{name}[{k}]" for k in range(count)]


def _range(of: Any) -> Any:
    """Return the least and the most that a quantity can be."""
    if not isinstance(of, Quantity):
        return -np.inf, np.inf
    ends = of._range(of._arguments, of._scale(True))
    return (0.0, 1.0) if ends is None else ends
