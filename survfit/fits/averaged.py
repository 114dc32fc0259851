"""The fit of a model average: several fits to the same data, each with a weight."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..common import Array, NoEstimateError, collect_warnings, quiet, warn
from ..families import Lifetime
from ..families.distributions.mixed import ModelMixture
from ..inference.asked import read_of
from ..inference.asymptotic.wald import Limits
from ..inference.calibrated import Calibration
from ..inference.sides import Confidence
from ..inference.tail_areas import averaged_limits
from ..inference.targets import Target
from ..numerics.scales import IDENTITY
from .ensemble import Ensemble
from .fit import Fit

#: The default interval method, under which each candidate uses the method that suits it.
TAIL_AREA = "tail_area"
#: A candidate with less weight is left out of the limits, where it moves a tail area by less.
_LEAST_FOR_LIMITS = 1e-3
#: A candidate with this much weight has its warnings passed on, and its edges explored.
INFLUENTIAL = 0.1


class NoParametersError(ValueError, AttributeError):
    """It is an AttributeError too, so that `hasattr` is false for a member such as `params_`."""


def refuse_parameters(what: str = "This") -> NoReturn:
    raise NoParametersError(
        f"{what} needs the parameters of one family, and a ModelAverage has several families. Ask "
        "for a quantity, as in interval(sf.Quantile(0.1)), contrast or forecast_failures; or use "
        "one candidate from its estimators_, or BestFamily."
    )


class _NoReport:
    """This replaces the reported parameters, so that the leader's cannot pass for an average's."""

    def __getattr__(self, name: str) -> NoReturn:
        refuse_parameters()


class Member(NamedTuple):
    """One candidate of a model average, with its weight."""

    name: str
    weight: float
    fit: Fit

    @contextmanager
    def warning_by_name(self) -> Iterator[None]:
        """Pass on the warnings of an influential candidate, and hold back those of the others."""
        with collect_warnings() as caught:
            yield
        for message in dict.fromkeys(map(str, caught)) if self.weight >= INFLUENTIAL else ():
            warn(f"For the candidate {self.name} (weight {self.weight:.2f}): {message}")


class MixedEnsemble(NamedTuple):
    """The parameter values of several models. The models' `shares` sum to 1."""

    ensembles: list[Ensemble]
    shares: Array

    @property
    def source(self) -> str:
        return next((each.source for each in self.ensembles if each.source != "none"), "none")

    @property
    def weights(self) -> Array:
        return np.concatenate([part.weights for part in by_model(self)])

    def distribution(self, X: Array | None) -> Lifetime:
        return ModelMixture([each.distribution(X) for each in self.ensembles], self.shares)

    def thinned(self, most: int) -> "MixedEnsemble":
        """Return fewer draws, giving each model a number in proportion to its weight."""
        sizes = np.maximum(most * self.shares / self.shares.max(), 128).astype(int)
        return self._replace(ensembles=[e.thinned(n) for e, n in zip(self.ensembles, sizes)])

    def valid_at(self, X: Array | None) -> "MixedEnsemble":
        return self._replace(ensembles=[each.valid_at(X) for each in self.ensembles])


def by_model(draws: Ensemble | MixedEnsemble) -> list[Ensemble]:
    """Return an ensemble for each model. Their weights sum to 1 over all of them together."""
    if isinstance(draws, Ensemble):
        return [draws]
    return [each._replace(weights=each.weights * share) for each, share in zip(*draws)]


@dataclass
class _TargetByMember(Target):
    """A target that also holds each candidate's version of it, on that candidate's best scale."""

    own: dict[str, Target] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class AveragedFit(Fit):
    """Its `model`, `theta` and `likelihood` are those of the leading candidate.

    They serve to read X and to build targets. The answers come from all the `members`.
    """

    members: tuple[Member, ...]

    @classmethod
    def of(cls, members: list[Member]) -> "AveragedFit":
        """Average these candidates, which come in order of weight.

        The leader is the first, unless only later ones use X. It must be able to read X.
        """
        leader = max((each.fit for each in members), key=lambda fit: fit.model.has_covariates)
        shared = [m for m in leader.methods if all(m in each.fit.methods for each in members)]
        return cls(
            leader.training,
            leader.solution,
            _NoReport(),  # type: ignore[arg-type]
            "ModelAverage",
            (TAIL_AREA, *shared),
            leader.family,
            leader.weights,
            members=tuple(members),
        )

    @property
    def needs_calibration(self) -> bool:
        """It is false, because each candidate chooses its own method."""
        return False

    @property
    def shares(self) -> Array:
        return _shares(self.members)

    @property
    def maximum(self) -> NoReturn:  # type: ignore[override]
        refuse_parameters("A profile")

    @property
    def _for_limits(self) -> list[Member]:
        """The candidates that have enough weight to be worth working out limits for."""
        return [each for each in self.members if each.weight >= _LEAST_FOR_LIMITS]

    def target(self, of: Any, X: Array | None) -> Target:
        of = read_of(of)
        if any(each is None or isinstance(each, str) for each in of):
            refuse_parameters("A table of parameters")
        leading = super().target(of, X)
        own = {each.name: each.fit.target(of, X) for each in self._for_limits}
        copied = {field.name: getattr(leading, field.name) for field in fields(leading)}
        ranges = np.array([each.range for each in own.values()])
        copied["ends"] = np.array([ranges[:, 0].min(axis=0), ranges[:, 1].max(axis=0)])
        return _TargetByMember(**copied, own=own)

    @staticmethod
    def _own(target: Target, member: Member) -> Target:
        """Return the target as a function of this candidate's parameters."""
        own = getattr(target, "own", None) or {}
        return own.get(member.name) or target.under(member.fit.model)

    @quiet
    def estimates(self, target: Target) -> Array:
        """Return each candidate's estimate of each component: (members, K)."""
        pairs = ((self._own(target, each), each.fit.theta) for each in self.members)
        return np.concatenate([own.plain(own.values(theta)) for own, theta in pairs])

    def limits(self, target: Target, method: str, level: float) -> Limits:
        found = np.full((4, len(self.members), len(target.labels)), np.nan)
        found[0], scales = self.estimates(target), target.scales
        for k, member in enumerate(self._for_limits):
            fit, own = member.fit, self._own(target, member)
            scales = np.where(own.scales == scales, scales, IDENTITY)
            with member.warning_by_name():
                chosen = fit.reliable_method() if method == TAIL_AREA else method
                try:
                    found[:, k] = np.array(fit.limits(own, chosen, level))[:, 0]
                except NoEstimateError as error:
                    warn(str(error))
        return averaged_limits(Limits(*found), self.shares, scales, level, target.labels)

    def warn_of(self, method: str) -> None:
        self._first_caution(method, lambda member, own: member.fit.warn_of(own))

    def warn_of_limits(self, target: Target, method: str, confidence: Confidence) -> None:
        def judge(member: Member, own: str) -> None:
            member.fit.warn_of_limits(self._own(target, member), own, confidence)

        self._first_caution(method, judge)

    def _first_caution(self, method: str, judge: Callable[[Member, str], None]) -> None:
        """Pass on the warning of the heaviest influential candidate that gives one.

        `judge` makes a candidate warn about an interval method. One warning is enough to show that
        the averaged limits are in doubt.
        """
        for member in self.members:
            if member.weight < INFLUENTIAL and member is not self.members[0]:
                return
            with collect_warnings() as caught:
                judge(
                    member, method if method in member.fit.methods else member.fit.reliable_method()
                )
            if caught:
                warn(f"For the candidate {member.name}: {caught[0]}")
                return

    def check_draws(self, X: Array | None) -> None:
        for each in self.members:
            each.fit.check_draws(X)

    def check_at(self, X: Array | None) -> None:
        for each in self.members:
            with each.warning_by_name():
                each.fit.check_at(X)

    def estimate_alone(self) -> Any:
        return MixedEnsemble([each.fit.estimate_alone() for each in self.members], self.shares)

    def reliable_draws(self) -> Any:
        return self._drawn("reliable_draws")

    def calibrated_draws(self) -> Any:
        return self._drawn("calibrated_draws")

    def _drawn(self, kind: str) -> MixedEnsemble:
        """Mix the draws that each candidate gives from its method named `kind`.

        A candidate that cannot give draws keeps its weight, and counts at its estimate alone.
        """
        ensembles = []
        for member in self._for_limits:
            fit = member.fit
            with member.warning_by_name():
                try:
                    drawn = getattr(fit, kind)() if fit.model.n_free else fit.estimate_alone()
                except NoEstimateError as error:
                    if member is self.members[0]:
                        raise
                    warn(f"It counts at its estimate alone, so the limits are too narrow. {error}")
                    drawn = fit.estimate_alone()
            ensembles.append(drawn)
        return MixedEnsemble(ensembles, _shares(self._for_limits))

    def edge_calibrations(self, level: float) -> list[Calibration]:
        influential = (each.fit for each in self.members if each.weight >= INFLUENTIAL)
        return [edge for fit in influential for edge in fit.edge_calibrations(level)]

    def distribution(self, X: Array | None, draws: Any = None) -> Lifetime:
        if draws is not None:
            return super().distribution(X, draws)
        return ModelMixture([each.fit.distribution(X) for each in self.members], self.shares)


def _shares(members: Any) -> Array:
    """Return the candidates' weights, rescaled to sum to 1."""
    weights = np.array([each.weight for each in members])
    return weights / weights.sum()
