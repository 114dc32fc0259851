"""The one place where an objective is made from a model and data.

A model names its kind of objective in its options. Those go wherever the model goes, so a
bootstrap, a score or a reloaded fit cannot fall back to the ordinary likelihood by accident.
"""

from typing import Any

from ..data.observations import Observations
from ..model import Model
from .likelihood import Likelihood

#: The kinds of objective, by the name that an estimator gives as the model's option "objective".
KINDS: dict[str, type[Likelihood]] = {"likelihood": Likelihood}


def make_objective(
    model: Model, data: Observations, X: Any, merge: bool | None = None
) -> Likelihood:
    """Return the model's own objective on these data.

    `merge` says whether to merge tied rows. By default they are merged where that saves time.
    """
    return KINDS[model.options.get("objective", "likelihood")](model, data, X, merge)
