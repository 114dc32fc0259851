"""Random work in chunks, spread with joblib so that a seed alone decides the result."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from sklearn import config_context, get_config
from tqdm.auto import tqdm

from ...families.distributions.lifetime import as_generator

_Result = TypeVar("_Result")
_CELLS = 2**17  # A chunk has at most this many rows over all samples, which bounds the memory.


def chunk_size(n_rows: int) -> int:
    """Return how many samples of `n_rows` rows to work on at once."""
    return max(1, min(_CELLS // n_rows, 2500))


def root_seed(random_state: Any) -> int:
    return int(as_generator(random_state).integers(2**63))


def with_config(job: Callable[..., _Result]) -> Callable[..., _Result]:
    """Make a job run under the caller's scikit-learn configuration, which a worker lacks.

    scikit-learn's own `Parallel` also sets the warning filters, which is unsafe in threads.
    """
    return partial(_configured, get_config(), job)


def _configured(config: dict[str, Any], job: Callable[..., _Result], *arguments: Any) -> _Result:
    """Run a job under this scikit-learn configuration. Unlike a closure, it can be pickled."""
    with config_context(**config):
        return job(*arguments)


def run_chunks(
    work: Callable[[np.random.Generator, int], _Result],
    total: int,
    size: int,
    seed: int,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Iterator[_Result]:
    """Yield work(generator, count), in order, for chunks of `size` that add up to `total`."""
    counts = [min(size, total - start) for start in range(0, total, size)]
    # The data are bound into the job. Dask would send an argument to one worker, which may be lost.
    job = with_config(partial(_seeded, work, seed))
    streams = getattr(get_active_backend()[0], "supports_return_generator", False)
    parallel = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    results = parallel(delayed(job)(number, count) for number, count in enumerate(counts))
    if not verbose:
        yield from results
        return
    with tqdm(total=total) as bar:
        for number, result in enumerate(results):
            bar.update(counts[number])
            yield result


def _seeded(work: Callable[..., _Result], seed: int, number: int, count: int) -> _Result:
    """Run one chunk with a generator of its own, so that it gives the same result on any worker."""
    return work(np.random.default_rng([seed, number]), count)
