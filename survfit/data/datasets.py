"""The data sets printed in the five papers."""

from importlib.resources import files

import pandas as pd

from ..common import Array, check_choice
from .forms import as_survival

#: This maps each data set to its covariates.
DATASETS: dict[str, list[str]] = {
    "breast_cancer_progressive": [],
    "fleet_gamma": [],
    "fleet_generalized_gamma": [],
    "fleet_lognormal": [],
    "fleet_weibull": [],
    "stress_test": ["stress"],
    "window_strength": [],
    "window_strength_progressive": [],
}


def load_dataset(name: str) -> tuple[pd.DataFrame, Array]:
    """Load a bundled data set.

    Parameters
    ----------
    name : str
        - ``"breast_cancer_progressive"``: real survival times (Lee 1992), progressively censored
          by Sert et al. (2022).
        - ``"fleet_lognormal"``, ``"fleet_weibull"``, ``"fleet_gamma"``,
          ``"fleet_generalized_gamma"``: simulated fleets watched from 1980 to 2008, in years
          (Mitra 2012).
        - ``"window_strength"``, ``"window_strength_progressive"``: real strengths of aircraft
          windows (Fuller's data in Pepi 1994), complete and as censored by Maiti and Kayal.
        - ``"stress_test"``: a simulated accelerated test, right truncated at 5 (Xin and Zhu).

    Returns
    -------
    X : pandas.DataFrame
        The covariates; it has no columns where the data set has none.
    y : numpy.ndarray
        The survival array.

    Examples
    --------
    >>> import survfit as sf
    >>> X, y = sf.load_dataset("stress_test")
    >>> list(X.columns), len(y)
    (['stress'], 100)
    """
    check_choice("data set", name, DATASETS)
    with (files("survfit.data") / "papers" / f"{name}.csv").open() as file:
        table = pd.read_csv(file)
    return table[DATASETS[name]], as_survival(table)
