"""The commands that plan a test, and need no data."""

from argparse import Namespace

import pandas as pd

from ..designs.notation import write_scheme
from ..planning.demonstration import demonstration_plan
from ..planning.schemes import optimal_scheme, rank_schemes
from ..planning.stress_plan import optimal_stress_plan
from .models import make_transformer
from .output import Result


def plan(arguments: Namespace) -> Result:
    """Find the best progressive censoring scheme, and set it beside the usual two."""
    family, params, n, m = arguments.family, dict(arguments.params), arguments.n, arguments.m
    best = optimal_scheme(
        family, params, n, m, arguments.criterion, arguments.p, max_duration=arguments.max_duration
    )
    schemes = {
        "best": best.removed,
        "all at the first failure": [n - m] + [0] * (m - 1),
        "all at the last failure": [0] * (m - 1) + [n - m],
    }
    ranked = rank_schemes(family, params, schemes, arguments.criterion, arguments.p)
    table = ranked.loc[list(schemes)]
    table.insert(0, "removed", [write_scheme(each) for each in schemes.values()])
    facts = {
        "family": family,
        "criterion": arguments.criterion,
        "removed": list(best.removed),
        "value": best.value,
        "proven_optimal": best.proven_optimal,
    }
    return Result(facts, table)


def demonstration(arguments: Namespace) -> Result:
    facts = {name: getattr(arguments, name) for name in ("reliability", "confidence", "failures")}
    given = {name: getattr(arguments, name) for name in ("n", "duration", "shape", "family")}
    found = demonstration_plan(**facts, **given)
    return Result(facts, pd.DataFrame([found.to_dict()]).set_index("n"))


def stress_plan(arguments: Namespace) -> Result:
    stress = arguments.stress and make_transformer(arguments.stress, arguments.temperature_unit)
    names = "use", "highest", "n", "time", "p", "kind"
    given = {name: getattr(arguments, name) for name in names}
    table = optimal_stress_plan(arguments.family, dict(arguments.params), stress=stress, **given)
    facts = {"family": arguments.family, "kind": arguments.kind, "p": arguments.p} | table.attrs
    return Result(facts, table.set_index("stress"))
