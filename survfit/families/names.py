"""Finding a family by its name or its text form, such as ``"cure(weibull)"``."""

import re
from collections.abc import Callable
from itertools import accumulate, pairwise

from ..common import suggestion
from .family import BUILT_IN, Family

MOST_NESTED = 5
#: For each word such as "cure", the function that builds that family. `catalogue` fills this in.
COMPOSERS: dict[str, Callable[[list[str]], Family]] = {}
#: What flexsurv, survreg, SciPy, lifelines and reliability call our families. These names are
#: suggested and not accepted, since the parameters often differ.
_OTHER_NAMES = {
    "exponential": "exp expon exponential1p",
    "weibull": "weibullmin weibull2p",
    "lognormal": "lnorm lognorm loggaussian lognormal2p",
    "loglogistic": "llogis fisk loglogistic2p",
    "gamma": "erlang gamma2p",
    "generalized_gamma": "gengamma ggamma generalisedgamma",
    "generalized_gamma_stacy": "gengammaorig stacy",
    "generalized_f": "genf genforig generalisedf",
    "inverse_weibull": "invweibull frechet",
    "inverse_gaussian": "invgauss wald",
    "birnbaum_saunders": "fatiguelife bisa",
    "exponentiated_weibull": "exponweib",
    "half_normal": "halfnorm",
    "burr12": "burrxii singhmaddala",
    "lomax": "pareto2 paretoii",
    "normal": "norm gaussian normal2p",
    "logistic": "logis",
    "smallest_extreme_value": "extreme gumbell sev gumbel2p",
    "largest_extreme_value": "gumbelr lev",
    "proportional_hazards(weibull)": "weibullph",
    "threshold(weibull)": "weibull3p",
    "threshold(lognormal)": "lognormal3p",
    "threshold(loglogistic)": "loglogistic3p",
    "threshold(gamma)": "gamma3p",
    "threshold(exponential)": "exponential2p",
    "mixture(weibull, weibull)": "weibullmixture",
    "competing_risks(weibull, weibull)": "weibullcr",
    "cure(weibull)": "mixturecure flexsurvcure weibullds",
    "spline(2)": "survspline flexsurvspline roystonparmar splinefitter crcspline",
    "piecewise(<ages>)": "piecewiseexponential pwexp pexp",
}


def get_family(family: str | Family) -> Family:
    """The family with this name or text form.

    Parameters
    ----------
    family : str or Family
        One of `family_names`, or a text form such as ``"mixture(weibull, lognormal)"``, in any
        letter case and nested at most five deep. A `Family` is returned as it is.

    Returns
    -------
    Family

    Examples
    --------
    >>> import survfit as sf
    >>> life = sf.get_family("weibull").distribution(shape=2, scale=10)
    >>> float(life.cumulative_hazard(30).round(9))
    9.0
    >>> sf.get_family("cure(threshold(weibull))").parameter_names
    ['shape', 'scale', 'threshold', 'cure']
    """
    if isinstance(family, Family):
        return family
    if not isinstance(family, str):
        raise ValueError(f"Unknown family {family!r}. {suggestion(family, BUILT_IN)}")
    if family in BUILT_IN:
        return BUILT_IN[family]
    word, arguments = _split(family.strip().lower())
    if word not in COMPOSERS and word not in BUILT_IN and (ours := _our_name(word)):
        raise ValueError(
            f"Unknown family {family!r}. Did you mean {ours!r}? Its parameters may have other "
            "names and meanings than in the package that you know."
        )
    if word in COMPOSERS:
        return COMPOSERS[word](arguments or [])
    if arguments is not None:
        raise ValueError(f"Unknown composed family {word!r}. {suggestion(word, COMPOSERS)}")
    if word not in BUILT_IN:
        raise ValueError(
            f"Unknown family {family!r}. {suggestion(word, BUILT_IN)} Or compose one, as in "
            f"'cure(weibull)', with {', '.join(COMPOSERS)}."
        )
    return BUILT_IN[word]


def _our_name(word: str) -> str | None:
    """Return the family that another package calls `word`, in any case and punctuation."""
    plain = re.sub(r"[^a-z0-9]", "", word)
    known = {name.replace("_", ""): name for name in BUILT_IN}
    known |= {other: ours for ours, others in _OTHER_NAMES.items() for other in others.split()}
    # lifelines adds "Fitter" or "AFTFitter" to a name, and reliability "Fit_" or "_Distribution".
    bare = re.sub(r"^fit|(aft|regression)?fitter$|aft$|distribution$", "", plain)
    return known.get(plain) or known.get(bare)


def _split(text: str) -> tuple[str, list[str] | None]:
    """Split a text form such as "cure(weibull)" into its word and its arguments, if any."""
    word, bracket, rest = text.partition("(")
    if not bracket:
        return word, None
    shown = repr(text if len(text) < 80 else text[:77] + "...")
    depths = list(accumulate(((each == "(") - (each == ")") for each in rest), initial=1))[1:]
    if not depths or depths[-1] or 0 in depths[:-1]:
        raise ValueError(f"The brackets of {shown} do not match. Write it as in 'cure(weibull)'.")
    if max(depths) > MOST_NESTED:
        raise ValueError(f"The family {shown} is nested more than {MOST_NESTED} deep.")
    commas = [i for i, each in enumerate(rest) if each == "," and depths[i] == 1]
    arguments = [rest[a + 1 : b].strip() for a, b in pairwise([-1, *commas, len(rest) - 1])]
    return word.strip(), [] if arguments == [""] else arguments


def family_names() -> list[str]:
    """The names of the built-in families.

    Examples
    --------
    >>> import survfit as sf
    >>> "weibull" in sf.family_names()
    True
    """
    return list(BUILT_IN)
