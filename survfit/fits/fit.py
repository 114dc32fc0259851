"""The record of a fit, and the questions that every kind of fit can answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from ..common import Array, quiet, suggestion, warn
from ..data.observations import Observations
from ..data.paths import changing_columns
from ..families import Family, Lifetime
from ..families.sample import Sample
from ..inference.asymptotic.few_failures import Failures, failures_in, too_few_message
from ..inference.asymptotic.wald import Limits
from ..inference.calibrated import Calibration
from ..inference.resamples.resampler import without_weights
from ..inference.sides import Confidence
from ..inference.targets import Target, make_target
from ..likelihood.likelihood import Likelihood
from ..model import Model
from ..solvers.estimates import CONVERGED, Solution
from ..solvers.maximum.maximize import maximize
from .digest import USE_THE_ORIGINAL, Digest, NoRows, refuse_rows
from .ensemble import Ensemble
from .messages.odd_limits import warn_of_odd_limits
from .reported import Reported
from .weights import Weights

#: The `reliable_method` of a fit that gives no limits.
ESTIMATES_ALONE = "estimates alone"
#: With fewer clusters than this, limits that allow for clusters tend to be too narrow.
ENOUGH_CLUSTERS = 30


@dataclass(frozen=True, eq=False)
class Fit(ABC):
    """A model, its estimate with the covariance, any draws, and perhaps the rows. It is frozen."""

    #: The likelihood of the training rows; or a digest of them, if they have been dropped.
    training: Likelihood | Digest
    solution: Solution
    reported: Reported
    #: The name of the estimator, and the interval methods that have a meaning, the default first.
    estimator: str
    methods: tuple[str, ...]
    #: The `family` argument, before it took anything from the data.
    family: str | Family
    weights: Weights
    draws: Ensemble | None = None
    #: The warning to give if the family was chosen among others that fit nearly as well.
    doubt_of_choice: str = ""

    @property
    def model(self) -> Model:
        return self.training.model

    @property
    def has_rows(self) -> bool:
        return not isinstance(self.training, Digest)

    @property
    def likelihood(self) -> Likelihood:
        if isinstance(self.training, Digest):
            refuse_rows()
        return self.training

    @property
    def data(self) -> Observations:
        return self.likelihood.data if self.has_rows else cast(Observations, NoRows())

    def digest(self) -> Digest:
        """Summarise the training rows, so that the fit can do without them."""
        if isinstance(self.training, Digest):
            return self.training
        last_age = self.data.last_age or 1.0
        step = 10 ** (np.floor(np.log10(last_age)) - 1)  # It keeps two significant digits.
        return Digest(
            self.model,
            self._failures,
            self._n_clusters,
            self.log_median_age,
            float((last_age // step + 1) * step),
            self.changing_columns,
            self.needs_calibration,
            self._results_to_keep(),
        )

    def _results_to_keep(self) -> dict[str, Any]:
        """Return, as plain data, whatever else this kind of fit needs once the rows are gone."""
        return {}

    @cached_property
    @quiet
    def log_median_age(self) -> float:
        """The median of the log ages of the training failures."""
        if isinstance(self.training, Digest):
            return self.training.log_median_age
        return float(Sample.of(self.data).failure_quantiles(np.array(0.5)))

    @property
    def changing_columns(self) -> Array:
        """Whether each column of X changed within some training unit."""
        if isinstance(self.training, Digest):
            return self.training.changing_columns
        X = self.training.X
        return np.zeros(0, bool) if X is None else changing_columns(X)

    @property
    def needs_calibration(self) -> bool:
        """Whether calibrated limits keep their level better than the default ones."""
        if isinstance(self.training, Digest):
            return self.training.needs_calibration
        return self.reliable_method() == "calibrated"

    @property
    def _n_clusters(self) -> int:
        """The number of clusters in the training data, or 0 if y had none."""
        if isinstance(self.training, Digest):
            return self.training.n_clusters
        return 0 if self.data.cluster is None else len(np.unique(self.data.cluster))

    @property
    def theta(self) -> Array:
        return self.solution.theta

    @property
    def is_interior(self) -> bool:
        return bool(self.solution.status[0] == CONVERGED)

    @cached_property
    def maximum(self) -> Solution:
        """The maximum of the likelihood, which the estimate need not be."""
        return maximize(self.likelihood)

    def chains(self) -> Array | None:
        """Return the draws, or the iterations of EM, in order: (chains, steps, free); or None."""
        return None if self.draws is None else self.draws.theta[None]

    @abstractmethod
    def limits(self, target: Target, method: str, level: float) -> Limits:
        """Return limits with equal tails, under this family alone and without any warning."""

    def check_method(self, method: str | None) -> str:
        """Return the interval method, or the default for None. Refuse one that does not apply."""
        if method is not None and method not in self.methods:
            raise ValueError(
                f"The interval method {method!r} has no meaning for {self.estimator}. "
                + suggestion(method, self.methods)
            )
        return method or self.methods[0]

    def reliable_method(self) -> str:
        """Return the default interval method, or a better one if that would miss its level."""
        return self.methods[0]

    def caution(self, method: str) -> str:
        """Say why limits by this method may miss their level, and what to use; or say nothing."""
        return ""

    def warn_of(self, method: str) -> None:
        """Warn if limits by this method may miss their level, whatever they are limits for."""
        self._warn_with(self.caution(method), method)

    def warn_of_limits(self, target: Target, method: str, confidence: Confidence) -> None:
        """Warn as `warn_of` does, but judge the limits of this target where that can be done."""
        self.warn_of(method)

    def _warn_with(self, caution: str, method: str) -> None:
        """Give one warning that joins `caution` to those about the family and the clusters."""
        cautions = self.doubt_of_choice, caution, self._caution_of_clusters(method)
        if message := " ".join(filter(None, cautions)):
            self.warn(message)

    def warn(self, message: str) -> None:
        """Warn about limits. A fit without rows adds that the remedy needs the original model."""
        warn(message if self.has_rows else f"{message} {USE_THE_ORIGINAL}")

    def heeds_clusters(self, method: str) -> bool:
        """Return whether limits by this method allow for dependence within a cluster."""
        return False

    def _caution_of_clusters(self, method: str) -> str:
        """Say if the method ignores the clusters in y, or has too few of them; or say nothing."""
        if not self._n_clusters or not self.model.n_free:
            return ""
        if not self.heeds_clusters(method):
            return (
                "y has a cluster, but these limits take the units as independent. Use "
                "covariance='sandwich', or a Bootstrap with resampling='cases'."
            )
        if self._n_clusters < ENOUGH_CLUSTERS:
            return f"With only {self._n_clusters} clusters, these limits can be too narrow."
        return ""

    @property
    def has_failures(self) -> bool:
        return any(each.number > 0 for each in self._failures)

    def has_too_few(self, method: str) -> bool:
        """Return whether the failures are too few for this method to keep its level."""
        return bool(self._scarce(method))

    def too_few(self, what: str, remedy: str) -> str:
        """Return the message that the failures are too few for `what`, followed by `remedy`."""
        return too_few_message((self._scarce("wald") or self._failures)[0], what, remedy)

    def _scarce(self, method: str) -> list[Failures]:
        """Return the counts of failures, overall or by cause, that are too few for this method."""
        return [each for each in self._failures if each.are_too_few(method)]

    @cached_property
    def _failures(self) -> list[Failures]:
        """The count of sampled failures, with any sampling weights removed; one for each cause."""
        if isinstance(self.training, Digest):
            return self.training.failures
        return failures_in(without_weights(self.data, self.weights.sampling), self.model)

    def contenders(self) -> list["Fit"]:
        """Return this fit, and the fits of other families whose limits its own must also span."""
        return [self]

    def sided_limits(self, target: Target, method: str, confidence: Confidence) -> Limits:
        """Return one-sided or two-sided limits that span those of every contending family."""
        if method == "hpd" and confidence.side != "both":
            method = "equal_tail"  # With one end open, the shortest interval ends at a quantile.
        limits = self.limits(target, method, confidence.central)
        each = [limits[2:]] + [
            rival.limits(target.under(rival.model), method, confidence.central)[2:]
            for rival in self.contenders()[1:]
        ]
        lower, upper = confidence.limits(each, *target.range)
        return limits._replace(lower=lower, upper=upper)

    def table(
        self, target: Target, X: Array | None, method: str | None, confidence: Confidence
    ) -> pd.DataFrame:
        """Return the table of `interval`, after checking the method and warning of doubts."""
        method = self.check_method(method)
        self.check_draws(X)
        limits = self.sided_limits(target, method, confidence)
        self.warn_of_limits(target, method, confidence)
        self.explain(limits, target.labels, method)
        return pd.DataFrame({name: each[0] for name, each in limits._asdict().items()})

    def explain(self, limits: Limits, labels: list[str], method: str) -> None:
        """Warn of each NaN in limits that users will see, and of an estimate outside them."""
        if method != ESTIMATES_ALONE:
            is_local = method in ("transformed", "wald") and "calibrated" in self.methods
            remedy = "Use method='calibrated'." if is_local else ""
            warn_of_odd_limits(limits, labels, method, remedy)

    def target(self, of: Any, X: Array | None) -> Target:
        """Return the user's `of`, at the rows of X, as a function of theta."""
        return make_target(self.model, of, X, self.theta)

    def check_draws(self, X: Array | None) -> None:
        """Refuse rows of X at which some of the draws give no distribution."""
        if self.draws:
            self.draws.valid_at(X)

    @quiet
    def check_at(self, X: Array | None) -> None:
        """Refuse, or warn of, rows at which the estimate gives no distribution."""
        model = self.model
        if fault := model.out_of_range(self.theta, X):
            row = int(np.argmax(fault[1][0] <= 0))
            raise ValueError(
                f"At row {row} of X the identity link makes {fault[0]} {fault[1][0, row]:.6g}, "
                "but it must be positive. Stay nearer the fitted range of X, or use a log link."
            )
        if flaw := model.flaw(self.theta, X):
            warn(f"This {model.family.name} fit is not a distribution: {flaw}")

    def estimate_alone(self) -> Ensemble:
        """Return the estimate as a single draw, for predictions that ignore its uncertainty."""
        return Ensemble(self.model, self.theta, np.ones(1), "none")

    def reliable_draws(self) -> Ensemble:
        """Return parameter values over which a prediction's limits keep their level."""
        assert self.draws
        return self.draws

    def calibrated_draws(self) -> Ensemble:
        """Return the draws behind the "calibrated" interval method, if this fit has it."""
        raise NotImplementedError

    def edge_calibrations(self, level: float) -> list[Calibration]:
        """Return the fit's calibration, if its draws miss an edge or another maximum.

        A forecast then widens its limits to those of the profile likelihood.
        """
        return []

    def distribution(self, X: Array | None, draws: Ensemble | None = None) -> Lifetime:
        """Return the lifetime distribution at each row of X.

        It is averaged over `draws`, or over the fit's own. Without any, it is at the estimate.
        """
        draws = draws or self.draws
        if draws is None:
            return self.model.single_distribution(self.theta, X)
        return draws.valid_at(X).distribution(X)
