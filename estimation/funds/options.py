"""Settle which dynamics a fund fit has, and which prior it leans on."""

import os
from collections.abc import Mapping
from pathlib import Path

from jcurve.core.errors import InputError
from jcurve.core.limits import check_choice
from jcurve.estimation.funds.lifecycle.fit import Prior
from jcurve.models.base import Model
from jcurve.models.files import ModelSource, as_model
from jcurve.models.funds.model import (
    LIFECYCLE,
    REAL_PRESET,
    SHOCKS,
    FundModel,
    plain_name,
    unused_terms,
)

DYNAMICS = (LIFECYCLE, "extended", "no-cycle", "paper")
METHODS = ("auto", "moments", "likelihood")
DEFAULT = "default"
"""As a prior: the real-data preset, or none under the paper's dynamics."""


def chosen_dynamics(
    dynamics: str | None, shocks: str, method: str, overrides: Mapping[str, float]
) -> str:
    """The dynamics named, or else those that the other options belong to."""
    check_choice("shocks", shocks, SHOCKS)
    check_choice("method", method, METHODS)
    of_paper = [f"shocks {shocks}"] * (shocks != SHOCKS[0]) + [f"method {method}"] * (
        method == "moments"
    )
    of_paper += [name for name in overrides if plain_name(name) in unused_terms(lifecycle=True)]
    if dynamics is None:
        dynamics = "paper" if method == "likelihood" else "extended" if of_paper else LIFECYCLE
    if check_choice("dynamics", dynamics, DYNAMICS) == LIFECYCLE:
        strays = of_paper
    else:
        strays = [name for name in overrides if plain_name(name) in unused_terms(lifecycle=False)]
    if strays:
        raise InputError(f"The {dynamics} dynamics have no {strays[0]}. Leave out one of the two.")
    return dynamics


def chosen_prior(prior: ModelSource | None, dynamics: str) -> Prior | None:
    """The model that a fit leans on."""
    word = prior.casefold() if isinstance(prior, str) else None
    if prior is None or word == "none" or (word == DEFAULT and dynamics != LIFECYCLE):
        return None
    if dynamics != LIFECYCLE:
        raise InputError(f"The {dynamics} dynamics take no prior. Leave out one of the two.")
    source = REAL_PRESET if word == DEFAULT else prior
    model = as_model(source, FundModel)
    name = "the prior model" if isinstance(source, Model) else os.fspath(source)
    if not model.lifecycle:
        raise InputError(
            f"follows the paper's dynamics, so it cannot be a prior. Use {REAL_PRESET}, a model "
            "fitted without --dynamics, or none.",
            file=name,
        )
    return Prior(model, Path(name).name, source)
