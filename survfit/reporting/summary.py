"""The top of a report: what the checks found, the headline figures, and how models move them."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..checking.finding import ROUNDING, STRAY_UNIT
from ..checking.rounding import grid_step
from ..plotting.canvas import percent, short
from ..prediction.column_effects import ACTIVATION_ENERGY
from .findings import Findings
from .ranking import OWN_SPREAD, Candidate
from .stray import of_stray_unit, with_limits
from .wording import b_life, chance, count, listing, number, p_value, spoken

_SIGNIFICANT = 0.05
_MOST_HEADLINES = 4
_MEANINGS = {
    "mixture": "the units are of different kinds, each with its own life",
    "competing_risks": "a unit fails from whichever cause comes first",
    "cure": "some of the units never fail",
    "threshold": "the clock of failure does not start at the age 0",
    "spline": "a flexible curve follows the data",
}
_CHECKED = {
    "distribution": "the shape of the curve",
    "relation": "the relation of life to each condition",
    "constant_effect": "the steadiness of each effect over age",
    "influence": "the pull of single units",
}


class Verdict(NamedTuple):
    heading: str
    #: The style of its box: "passed", "warnings" or "failed".
    tone: str
    sentences: list[str]


class Line(NamedTuple):
    """A sentence or two, with a figure in bold among them."""

    before: str
    figure: str = ""
    after: str = ""


class Comparison(NamedTuple):
    models: list[str]
    rows: list[tuple[str, list[str]]]


def verdict(found: Findings) -> Verdict:
    """Return the box that opens the report, headed by the most serious thing that was found."""
    is_replaced = found.ranking.lead is not found.ranking.given
    unseen, unsettled = _describe_unseen_ages(found), _describe_disagreement(found)
    stray, misfits = of_stray_unit(found), [*_describe_replacement(found), *_describe_misfit(found)]
    rest = [*_describe_rounding(found), *unseen, *unsettled, *_describe_passes(found)]
    if found.stray and found.stray.under is not found.ranking.lead:
        return Verdict("One unit decides the choice of model", "failed", stray + misfits + rest)
    if found.stray and all(each.fault_in_data == STRAY_UNIT for each in found.flagged):
        return Verdict("The answer leans on one unit", "failed", stray + misfits + rest)
    said = misfits + stray + rest  # a unit may stand out only because the model is wrong
    if found.rests_on_rejected_law:
        return Verdict("Life in use rests on a law that the data reject", "failed", said)
    if any(each.check != "influence" for each in found.flagged):
        return Verdict("The model does not fit these data", "failed", said)
    if unseen:
        return Verdict("The lives below rest on ages that nobody watched", "failed", said)
    if is_replaced:
        return Verdict(f"The {found.ranking.given.name} model was set aside", "warnings", said)
    if unsettled:
        return Verdict("The answer depends on the choice of model", "warnings", said)
    if not _passed_checks(found):
        return Verdict("The model could not be checked", "warnings", said)
    return Verdict("The checks found no misfit", "passed", said)


def _passed_checks(found: Findings) -> set[str]:
    """Return the kinds of check that could be made, and found nothing."""
    made = {each.check for each in found.checks or () if not np.isnan(each.p_value)}
    return made - _failed_checks(found)


def _failed_checks(found: Findings) -> set[str]:
    """Return the kinds of check that found a fault, counting an outlier under any checked model."""
    return {each.check for each in found.flagged} | ({"influence"} if found.stray else set())


def _describe_replacement(found: Findings) -> list[str]:
    """Say why the report uses another model than the user's, if it does."""
    ranking, given = found.ranking, found.ranking.given
    if ranking.lead is given:
        return []
    gain = ranking.table["aic"][given.name] - ranking.table["aic"][found.name]
    is_rejected = any(each.check == "distribution" for each in found.flagged)
    caveat = " Its own curve fails the check, so it may be no nearer the truth." * is_rejected
    return [
        f"The {found.name} model fits these data clearly better than the {given.name}, by "
        f"{gain:.0f} in AIC. The figures on this page are therefore those of the {found.name} "
        f"model.{caveat} A table below sets the two side by side.",
        *(f"The {given.name} model: {each}" for each in _describe_flags(found, given)),
    ]


def _describe_misfit(found: Findings) -> list[str]:
    """Say what the checks found wrong with the model that the report uses."""
    is_replaced = found.ranking.lead is not found.ranking.given
    stem = f"The {found.name} model: " * is_replaced
    said = [stem + each for each in _describe_flags(found, found.ranking.lead)]
    if any(each.check != "influence" for each in found.flagged):
        said.append("The limits on this page do not allow for this misfit.")
    return said


def _describe_flags(found: Findings, candidate: Candidate) -> list[str]:
    """Describe a model's failed checks, except for the outlying unit, which is described apart."""
    said, findings = found.stray and found.stray.finding, found.ranking.checks(candidate) or ()
    return [each.description for each in findings if each.flagged and each is not said]


def _describe_rounding(found: Findings) -> list[str]:
    """Say so if the failure ages look rounded, whether or not that makes a model fail its check."""
    for each in found.ranking.checked_models:
        if any(one.fault_in_data == ROUNDING for one in found.ranking.checks(each) or ()):
            return [
                f"The {each.name} model passes its check once each failure is given as the "
                "interval in which it lies. If the ages were rounded, give them so, and make the "
                "report again."
            ]
    # The description of a flagged curve is on the page already, and it names the grid.
    shown = [*found.flagged, *(found.ranking.checks(found.ranking.given) or ())]
    is_named = any(each.flagged and each.check == "distribution" for each in shown)
    step = grid_step(found.fit.data)
    if step is None or is_named or "distribution" not in _passed_checks(found):
        return []
    return [
        f"The failure ages lie on a grid of {short(step)}. If they were rounded, or found at "
        "inspections, taking them as exact biases the early life. In that case, give each failure "
        "as the interval in which it lies, and make the report again."
    ]


def _describe_passes(found: Findings) -> list[str]:
    """Say which checks found no fault, and which could not be made on these data."""
    if found.checks is None:
        return ["This kind of model cannot be checked against its own data."]
    passed = _passed_checks(found)
    if not passed and not _failed_checks(found):
        return ["There are too few failures to check the model, so it is taken on trust."]
    unmade = {each.check for each in found.checks} - passed - _failed_checks(found)
    openings = f"The checks of the {found.name} model found no fault in", "The data cannot check"
    return [
        f"{opening} {listing([v for k, v in _CHECKED.items() if k in kinds], 'or')}."
        for opening, kinds in zip(openings, (passed, unmade))
        if kinds
    ]


def _describe_unseen_ages(found: Findings) -> list[str]:
    """Say so if the model puts many failures at ages that truncation hid from every unit."""
    if not found.ranking.lead.rests_on_unseen_ages:
        return []
    data = found.fit.data
    entry, cutoff = data.entry.min(), data.cutoff.max()
    gaps = [f"before the age {short(entry)}"] * bool(entry > 0)
    gaps += [f"after the age {short(cutoff)}"] * bool(cutoff < np.inf)
    return [
        f"No unit was watched {' or '.join(gaps)}, and the model puts many of the failures there. "
        "The data do not determine how many, so do not rely on the B-lives or the reliabilities "
        "of new units."
    ]


def _describe_disagreement(found: Findings) -> list[str]:
    """Name the headline figures for which another plausible model lies outside the limits."""
    if not found.rivals:
        return []

    def is_outside(table: pd.DataFrame, by_model: pd.DataFrame) -> pd.Series:
        others = by_model[found.rivals]
        return (others.min(axis=1) < table["lower"]) | (others.max(axis=1) > table["upper"])

    is_moved = is_outside(found.lives, found.lives_by_model)[found.lives["at"] == found.main_share]
    figures = [f"the {b_life(found.main_share)} life"] * bool(is_moved.any())
    if len(found.forecast) and is_outside(found.forecast, found.forecast_by_model).any():
        figures.append("the forecast")
    if not figures:
        return []
    return [
        f"Other models fit about as well, and put {listing(figures)} outside the limits given "
        "here. The data cannot say which model is right, so plan for the range of them all."
    ]


def headlines(found: Findings, unit: str) -> list[Line]:
    """Return the summary's sentences: the counts, B-lives, groups, stress laws and forecast."""
    facts, meaning = found.facts, _MEANINGS.get(found.name.partition("(")[0])
    opening = (
        f"Of {facts['units']} units, {facts['failures']} failed. Their lives are described here by "
        f"the {found.name} model" + (f", in which {meaning}." if meaning else ".")
    )
    main = found.lives[found.lives["at"] == found.main_share]
    if len(main) > _MOST_HEADLINES and not found.fit.model.causes:
        opening += f" Of the {len(main)} kinds of unit, these have the shortest and longest lives."
        main = main.sort_values("estimate").iloc[[0, -1]]
    lives = [_life_headline(found, row, unit) for row in main.itertuples()]
    effects = [*_group_headlines(found), *_law_headlines(found)]
    return [Line(opening), *lives, *effects, *_forecast_headline(found, unit)]


def _life_headline(found: Findings, row: Any, unit: str) -> Line:
    """State one B-life with its limits, from its row in `found.lives`.

    Only the lower limit is stated if there is no upper one. A life that rests on a rejected stress
    law is not given as the headline figure.
    """
    level, share, name = percent(found.asked.level), percent(row.at), b_life(row.at)
    case = f"{row.case}: " if len(found.cases) > 1 or found.X is not None else ""
    case = case[:1].upper() + case[1:] if case.startswith(("in use", "a typical", "all ")) else case
    estimate, lower, upper = _format_with_limits(spoken, row.estimate, row)
    others = _range_of_rivals(found, found.lives_by_model.loc[row.Index], spoken, row)
    if row.upper == np.inf and row.lower < np.inf:
        return Line(
            f"{case}With {level} confidence, at most {share} fail by the age ",
            lower + unit,
            f" (the lower limit of the {name} life). It has no upper limit.{others}",
        )
    if found.rests_on_rejected_law:
        after = f" The rejected law would give {estimate}{unit} ({lower} to {upper})."
        if found.life_without_level and row.case == found.cases[0].name:
            after += (
                f" Without the units at {found.blamed_level}, the law holds and gives "
                f"{with_limits(found.life_without_level, unit)}."
            )
        return Line(f"{case}the {name} life ", "cannot be stated with confidence", "." + after)
    limits = f", and with {level} confidence between {lower} and {upper}" * bool(found.fit.methods)
    return Line(
        f"{case}{share} fail by the age ", estimate + unit, f" (the {name} life){limits}.{others}"
    )


def _forecast_headline(found: Findings, unit: str) -> Iterator[Line]:
    """State the failures to expect by the longest horizon, if the report has a forecast."""
    level, until = percent(found.asked.level), found.asked.until
    for row in found.forecast.sort_index().tail(1).itertuples():
        span = f"In the next {row.Index:.7g}{unit or ' units of time'}"
        span += "" if until is None else f", up to the age {until:.7g}"
        expected, lower, upper = _format_with_limits(count, row.expected, row)
        if found.is_one_sided:
            yield Line(f"{span}, with {level} confidence at most ", str(row.upper), " will fail.")
            continue
        limits = f", and with {level} confidence between {lower} and {upper}"
        by_model = found.forecast_by_model.sort_index().iloc[-1]
        yield Line(
            f"{span}, expect ",
            expected,
            f" more failures among the units still working{limits * bool(found.fit.methods)}."
            + _range_of_rivals(found, by_model, count, row),
        )


def _format_with_limits(style: Callable[..., str], estimate: float, row: Any) -> list[str]:
    """Format an estimate and the row's two limits, to the precision that the limits justify."""
    return [style(each, row.lower, row.upper) for each in (estimate, row.lower, row.upper)]


def _range_of_rivals(found: Findings, by_model: Any, style: Callable[..., str], row: Any) -> str:
    """Return a sentence on what the other plausible models give for this figure, if any exist."""
    values = by_model[found.rivals].dropna()
    if values.empty:
        return ""
    ends = dict.fromkeys(style(end, row.lower, row.upper) for end in (values.min(), values.max()))
    if len(values) == 1:
        return f" The {values.index[0]} model, which fits about as well, gives {next(iter(ends))}."
    return f" Other models that fit about as well give {' to '.join(ends)}."


def _group_headlines(found: Findings) -> Iterator[Line]:
    """Say whether the groups differ, and whether their order depends on sharing one spread."""
    for column, p in found.group_tests.items():
        if column in found.uneven:
            after = (
                ": no one ratio of lives describes it, and the order of the groups may change too."
            )
            yield Line("The data show ", f"a difference by {column} that changes with age", after)
        elif p < _SIGNIFICANT:
            yield Line("The data show ", f"a real difference by {column}", f" ({p_value(p)}).")
        else:
            after = f" ({p_value(p)}): chance alone could well make a gap of this size."
            yield Line("The data show ", f"no clear difference by {column}", after)
    apart = found.name + OWN_SPREAD
    if found.group_tests and found.X is not None and apart in found.lives_by_model:
        shared, own = (
            found.lives_by_model[name].groupby(found.lives["at"]).rank()
            for name in (found.name, apart)
        )
        if len(shares := found.lives["at"][(shared - own).abs() > 0].unique()):
            lives = listing([b_life(share) for share in shares])
            yield Line(
                "This model gives all the groups the same spread of lives. If each gets its own, "
                f"as when they are fitted one by one, their order by {lives} life changes. The "
                "data therefore do not settle that order."
            )


def _law_headlines(found: Findings) -> Iterator[Line]:
    """State each stress law's activation energy or power, unless the checks reject a relation."""
    if "relation" in _failed_checks(found):
        return  # The constant of a rejected law would mislead.
    for law in found.laws:
        estimate, lower, upper = _format_with_limits(number, law.estimate, law)
        limits = " (assumed)." if np.isnan(law.lower) else f" ({lower} to {upper})."
        if law.column in found.uneven:
            limits += (
                f" The effect of {law.column} changes with age, so this is only a rough guide."
            )
        if law.kind == ACTIVATION_ENERGY:
            yield Line(f"The activation energy for {law.column} is ", f"{estimate} eV", limits)
        else:
            yield Line(f"Life is proportional to {law.column} to the power ", estimate, limits)


def comparison(found: Findings) -> Comparison:
    """Return every estimate of the page under the plausible models, and under the given one."""
    given = found.ranking.given.name
    names = list(dict.fromkeys([found.name, *found.rivals, given]))
    if len(names) == 1:
        return Comparison([], [])
    heads = [name + " (set aside)" * (name == given != found.name) for name in names]
    heads[0] += " (used here)"
    has_cases, rows = len(found.cases) > 1 or found.X is not None, []

    def add(label: str, style: Callable[..., str], row: Any, values: pd.Series) -> None:
        rows.append((label, [style(values[name], row.lower, row.upper) for name in names]))

    # With several kinds of unit, all their lives and reliabilities would make too long a table.
    for row in found.lives.itertuples():
        if len(found.cases) <= 2 or row.at == found.main_share:
            label = f"{b_life(row.at)} life" + f", {row.case}" * has_cases
            add(label, number, row, found.lives_by_model.loc[row.Index])
    for row in found.reliabilities.itertuples() if len(found.cases) == 1 else ():
        add(
            f"Reliability at {row.at:.7g}", chance, row, found.reliabilities_by_model.loc[row.Index]
        )
    for k, row in enumerate(found.forecast.itertuples()):
        add(f"Failures within {row.Index:.7g}", count, row, found.forecast_by_model.iloc[k])
    return Comparison(heads, rows)
