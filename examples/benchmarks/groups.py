"""Thousands of Weibull fits with limits, beside a loop of the fastest peer; and boosting."""

import numpy as np
from shared import fastest_peer, is_quick, make_data, peer_fits, seconds, show

import survfit as sf


def groups(count):
    """The peer's loop is timed on 100 of the groups, and scaled up."""
    sizes = np.random.default_rng(0).integers(20, 81, count)
    y, by = make_data("weibull", sizes.sum())[1], np.arange(count).repeat(sizes)
    ours, table = seconds(lambda: sf.fit_groups(sf.MaximumLikelihood(), y, by), 3)
    peer = fastest_peer("weibull", None, y[by == 0])[0]
    fits = [peer_fits("weibull", None, y[by == k])[peer] for k in range(min(count, 100))]
    theirs, values = seconds(lambda: [fit() for fit in fits], 3)
    assert (table["log_likelihood"][: len(fits)] > np.array(values) - 1e-6).all()
    show(f"{count} groups", peer, ours, theirs * count / len(fits))


def boosting(n):
    from sksurv.ensemble import GradientBoostingSurvivalAnalysis

    X, y = make_data("weibull", n, 10, truncated=False)
    ours = seconds(lambda: sf.Boosted().fit(X, y))[0]
    theirs = seconds(lambda: GradientBoostingSurvivalAnalysis().fit(X, sf.to_sksurv(y)))[0]
    show(f"Boosted, n = {n}", "scikit-survival", ours, theirs)


if __name__ == "__main__":
    quick = is_quick(__doc__)
    groups(3 if quick else 10000)
    boosting(100 if quick else 10000)
