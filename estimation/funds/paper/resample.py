"""The covariance of the estimates, by resampling whole funds."""

from functools import partial

import numpy as np

from jcurve.core.arrays import Floats
from jcurve.core.workers import Workers, chunk_rng, chunks
from jcurve.estimation.funds.terms import Terms

_CHUNK = 100


def covariance(terms: Terms, resamples: int, seed: int, workers: Workers) -> Floats:
    """The covariance of the fitted terms, in the order of `terms.influence`.

    Funds, market quarters and discount steps are each drawn with replacement, and every stage of
    the fit takes one Newton step towards the resample. No resamples give the limit of many.
    """
    influence = np.array(list(terms.influence.values())).reshape(-1, terms.units).T
    if resamples == 0:
        return np.asarray(influence.T @ influence)
    task = partial(_moves, influence, terms.strata, seed)
    moves = np.concatenate(list(workers.map(task, chunks(resamples, _CHUNK), "Resampling")))
    moves -= moves.mean(axis=0)
    return np.asarray(moves.T @ moves / (resamples - 1))


def _moves(influence: Floats, strata: tuple[int, ...], seed: int, chunk: tuple[int, int]) -> Floats:
    number, count = chunk
    rng = chunk_rng(seed, 2, number)
    drawn = [rng.multinomial(size, np.full(size, 1 / size), count) for size in strata if size]
    return np.asarray((np.hstack(drawn) - 1) @ influence)
