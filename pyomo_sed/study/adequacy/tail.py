"""The cost's distribution where scenarios that fall short are too rare for its plain samples.

A few such scenarios, priced at the VOLL, can decide the mean. So the scenarios are split into two
strata by their margins: the samples stand for one, and the weighted solves for the other.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from pyomo_sed.records.arrays import Floats
from pyomo_sed.scenarios.source import Draws
from pyomo_sed.study.adequacy.importance import ImportanceSampler, Shortfalls
from pyomo_sed.study.adequacy.tally import Outcome
from pyomo_sed.study.responses import Response
from pyomo_sed.study.sampling import Indices, evenly
from pyomo_sed.study.subjects import Solves
from pyomo_sed.study.training import Trained, Trainer

_Response = TypeVar("_Response", bound=Response)
# A weighted solve is worth about this many samples, which the emulator prices and chance picks.
_SAMPLES_PER_SOLVE = 2
# At least this many samples must be free for each that gives its place to a solve.
_SPARE_PER_SOLVE = 2


def sample_outages(
    trainer: Trainer, trained: Trained[_Response], count: int
) -> tuple[Trainer, Trained[_Response], list[Outcome]]:
    """Spend `count` solves on rare shedding. The samples that come back may have weights."""
    if not count:
        return trainer, trained, []
    sampler = ImportanceSampler(trainer.subjects, trainer.settings.seed)
    outcomes, short = sampler.run(trained.solves, count)
    samples, solved = len(short.has_sample), len(short.weights)
    if not solved or short.chance * samples > _SAMPLES_PER_SOLVE * solved:
        return trainer, trained, outcomes
    spare = np.flatnonzero(~short.has_sample & ~trained.estimates[0].is_solved)
    if len(spare) < _SPARE_PER_SOLVE * solved or short.weights.sum() >= 1:
        return trainer, trained, outcomes
    # Dealt in turn to the samples' batches, the solves show their own error in the jackknife.
    places, batches = spare[evenly(len(spare), solved)], len(trainer.subjects[0].batches or [0])
    places = places[np.argsort(np.argsort(np.arange(solved) % batches, kind="stable"))]
    return *_with_shortfalls(trainer, trained, short, places), outcomes


def _with_shortfalls(
    trainer: Trainer, trained: Trained[_Response], short: Shortfalls, places: Indices
) -> tuple[Trainer, Trained[_Response]]:
    weights = trainer.subjects[0].samples.weights * ~short.has_sample
    weights[places] = 0
    weights *= (1 - short.weights.sum()) / weights.sum()
    weights[places] = short.weights
    subjects = []
    for subject, days in zip(trainer.subjects, short.days, strict=True):
        values_mw = _put(subject.samples.values_mw, places, days.values_mw)
        subjects.append(replace(subject, samples=Draws.of(values_mw, weights=weights)))
    more = Solves(places, short.days, short.results)
    solves = trained.solves + more
    estimates = [
        replace(
            estimate,
            predicted=_put(estimate.predicted, places, response.solved(more)),
            sample=solves.sample,
            solved=response.solved(solves),
            weights=weights,
        )
        for response, estimate in zip(trained.responses, trained.estimates, strict=True)
    ]
    return replace(trainer, subjects=subjects), replace(trained, solves=solves, estimates=estimates)


def _put(values: Floats, places: Indices, others: Floats) -> Floats:
    values = values.copy()
    values[places] = others
    return values
