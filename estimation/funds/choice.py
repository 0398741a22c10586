"""Settle which fund model a fit has, and which prior it leans on. Nothing after this asks."""

import os
from pathlib import Path
from typing import NamedTuple

from jcurve.core.errors import InputError
from jcurve.estimation.funds.estimator import Estimator, Prior
from jcurve.models.base import Model
from jcurve.models.files import ModelSource, as_model
from jcurve.models.funds.model import LAWS, REAL_PRESET, FundModel, of_law
from jcurve.options.funds import DEFAULT, Fitting

_USUAL, _PAPER = "lifecycle", "paper"


class Choice(NamedTuple):
    """A value of the option `dynamics`, and a warning if another option has decided it."""

    dynamics: str
    warnings: tuple[str, ...] = ()

    @property
    def law(self) -> str:
        """The model. Any other name is a variant of the paper's."""
        return self.dynamics if self.dynamics in LAWS else _PAPER

    @property
    def estimator(self) -> type[Estimator]:
        """The class in that model's folder."""
        found: type[Estimator] = of_law("estimation", self.law, "estimator")
        return found

    def prior(self, prior: ModelSource | None) -> Prior | None:
        """The model that the fit leans on."""
        word, possible = (
            prior.casefold() if isinstance(prior, str) else None,
            self.estimator.takes_prior,
        )
        if prior is None or word == "none" or (word == DEFAULT and not possible):
            return None
        if not possible:
            raise InputError(
                f"The {self.dynamics} dynamics take no prior. Leave out one of the two."
            )
        source = REAL_PRESET if word == DEFAULT else prior
        model = as_model(source, FundModel)
        name = "the prior model" if isinstance(source, Model) else os.fspath(source)
        if model.law != self.law:
            raise InputError(
                f"follows {model.title}, so it cannot be a prior. Use {REAL_PRESET}, a model "
                "fitted without --dynamics, or none.",
                file=name,
            )
        return Prior(model, Path(name).name, source)


def choose(options: Fitting) -> Choice:
    """The dynamics named, or else those that the other options belong to."""
    of_paper = [f"shocks {options.shocks}"] * (options.shocks == "persistent")
    of_paper += ["method moments"] * (options.method == "moments")
    choice = Choice(options.dynamics or _USUAL)
    reasons = (
        ["method likelihood"] * (options.method == "likelihood")
        + of_paper
        + _strays(choice, options)
    )
    if reasons and options.dynamics is None:
        dynamics = _PAPER if options.method == "likelihood" else "extended"
        warning = (
            f"Only the model of Buchner (2017) has {reasons[0]}, so that model was fitted "
            f"(--dynamics {dynamics}), and without a prior. Its figures can be far from the "
            "default model's. Leave out that option, or name the dynamics to confirm them."
        )
        choice = Choice(dynamics, (warning,))
    if strays := of_paper * (choice.law != _PAPER) + _strays(choice, options):
        raise InputError(
            f"The {choice.dynamics} dynamics have no {strays[0]}. Leave out one of the two."
        )
    return choice


def _strays(choice: Choice, options: Fitting) -> list[str]:
    kind: type[FundModel] = of_law("models", choice.law, "model")
    return kind.foreign(options.overrides or ())
