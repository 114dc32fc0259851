"""Limits that keep their level with few failures.

They are quantiles of the likelihood times a *matching prior*, one chosen so that its credible
limits are confidence limits too.

- `sample` prepares the rows, and thins a large data set.
- `prior` is the matching prior.
- `ridge` gives coordinates in which the likelihood's curved ridge is straight.
- `weighting` integrates, by importance sampling on fixed, evenly spread points.
- `draws` puts these together, and `limits` takes their quantiles.
"""

from .limits import Calibration

__all__ = ["Calibration"]
