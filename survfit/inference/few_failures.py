"""How many failures an interval method needs before it keeps its level."""

from ..data.observations import Observations

#: Failures for each free parameter, under heavy censoring. With fewer, 95% limits for a quantile
#: cover less than about 93%, or miss on one side in more than 6%.
_NEEDED = {
    "transformed": 20,
    "wald": 20,
    "profile": 6,
    "percentile": 20,
    "normal": 20,
    "bca": 10,
    "t": 6,
    "lindley": 20,
}
_SHARE_IF_COMPLETE = 0.6  # of those, where no unit is censored


def count_failures(data: Observations) -> float:
    return float(data.full("weight") @ (data.full("upper") < float("inf")))


def has_too_few(data: Observations, n_free: float, method: str) -> bool:
    failures = count_failures(data)
    relief = 1 - (1 - _SHARE_IF_COMPLETE) * failures / data.n_units[0]
    return bool(failures < n_free * _NEEDED.get(method, 0) * relief)


def too_few_message(data: Observations, n_free: int, what: str, remedy: str) -> str:
    failures = count_failures(data)
    return (
        f"With only {failures:.4g} failure{'' if failures == 1 else 's'} for {n_free} free "
        f"parameter{'' if n_free == 1 else 's'}, {what} can cover far less often than their "
        f"level says. {remedy}"
    )
