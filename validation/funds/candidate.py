"""The fund model under test: given, fitted on the funds themselves, or fitted on others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jcurve.core.errors import FitError, InputError
from jcurve.data.funds.reader import Funds, read_funds
from jcurve.data.market import Market
from jcurve.data.table import Source
from jcurve.estimation.funds.choice import choose
from jcurve.estimation.funds.fit import fit_funds
from jcurve.estimation.funds.result import FundFit
from jcurve.estimation.influence import largest_shifts
from jcurve.models.files import as_model
from jcurve.models.funds.model import FundModel
from jcurve.options.funds import DEFAULT, BacktestFunds, Fitting

HISTORY = "history"
"""As a prior: the fit of the history up to each origin."""
_BY_ORIGIN = ("prior", "as_of", "seed")
_YEARS_ALONE, _YEARS_WITH_PRIOR = 5, 1


class AtOrigin(NamedTuple):
    """The model at one origin, its fitted terms, and the funds that move them most."""

    model: FundModel
    estimates: pd.DataFrame
    movers: pd.DataFrame


@dataclass(frozen=True)
class Candidate:
    """How the model of each origin is made. `options` are those of `fit_funds`."""

    funds: Funds
    market: Market | None
    history: Funds | None
    options: Mapping[str, Any]
    given: FundModel | None = None
    prior: FundModel | None = None
    leans_on_history: bool = False
    sources: tuple[Source, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, funds: Funds, market: Market | None, asked: BacktestFunds) -> "Candidate":
        """From the options of a back-test, which are checked against each other."""
        prior, word = asked.prior, asked.prior if isinstance(asked.prior, str) else None
        options = {n: x for n, x in asked.keywords(Fitting).items() if n not in _BY_ORIGIN}
        if asked.model is not None:
            if (
                asked.history is not None
                or asked.dynamics
                or (prior and word not in (DEFAULT, "none"))
            ):
                raise InputError(
                    "A given model is not fitted. Leave out history, prior and dynamics."
                )
            given = as_model(asked.model, FundModel, asked.overrides)
            sources = (Source.of_model(asked.model, given),)
            return cls(funds, market, None, options, given, sources=sources)
        if word == HISTORY and asked.history is None:
            raise InputError("The prior history needs the other funds. Give --history.")
        choice = choose(asked)
        others = None if asked.history is None else read_funds(asked.history, **asked.reading)
        found = cls(funds, market, others, options, warnings=choice.warnings)
        if word == HISTORY and choice.estimator.takes_prior:
            return replace(found, leans_on_history=True)
        if leaning := choice.prior(None if others and word == DEFAULT else prior):
            source = Source.of_model(leaning.source, leaning.model)
            return replace(found, prior=leaning.model, sources=(source,))
        return found

    @property
    def fit_years(self) -> int:
        """How much of the funds' own history must lie before an origin."""
        if self.given or self.history:
            return 0
        return _YEARS_WITH_PRIOR if self.prior else _YEARS_ALONE

    def at(self, origin: pd.Timestamp, seed: int) -> AtOrigin:
        """The model as it could have been made at an origin."""
        if self.given:
            segment = next(iter(self.given.segments))
            terms = self.given.terms(segment)
            rows = [(segment, *name.split("."), x, np.nan) for name, x in terms.items()]
            estimates = pd.DataFrame(
                rows, columns=["segment", "part", "term", "estimate", "std_error"]
            )
            movers = pd.DataFrame(columns=["segment", "unit", "parameter", "shift"])
            return AtOrigin(self.given, estimates, movers)
        if self.history and origin < self.history.frame["date"].min():
            raise FitError("The history has not begun.")
        quick = {"as_of": origin, "resamples": 0, "seed": seed, "jobs": 1, **self.options}
        fit = fit_funds(self.history or self.funds, self.market, prior=self.prior, **quick)
        if self.leans_on_history:
            fit = fit_funds(self.funds, self.market, prior=fit.model, **quick)
        return AtOrigin(fit.model, fit.estimates[fit.estimates["source"] == "fitted"], _movers(fit))

    def look_ahead(self, origins: Sequence[pd.Timestamp]) -> list[str]:
        """A warning if the given model, or the prior, has seen what came after an origin."""
        model = self.given or self.prior
        until = model.known_until if model else None
        if not (early := [origin for origin in origins if until and origin < pd.Timestamp(until)]):
            return []
        role, remedy = (
            ("model", "Fit it with an earlier --as-of")
            if self.given
            else ("prior", "Use --prior none, or --prior history with other funds,")
        )
        return [
            f"Look-ahead: the {role} {self.sources[0].name} was fitted on data up to {until}, "
            f"which is later than {len(early)} of the {len(origins)} origins. Their scores may "
            f"flatter it. {remedy} for a clean test."
        ]

    def record(self) -> dict[str, Any]:
        """For the record of the run."""
        name = (
            self.sources[0].name if self.sources else HISTORY if self.leans_on_history else "none"
        )
        made = {"model": name} if self.given else {"prior": name}
        return {**made, "history": self.history.name if self.history else None}


def _movers(fit: FundFit) -> pd.DataFrame:
    tables = {}
    estimates = fit.estimates.assign(name=fit.estimates["part"] + "." + fit.estimates["term"])
    for name, segment in fit.segments.items():
        funds = segment.known.funds
        influence = {term: values[funds.index] for term, values in segment.terms.influence.items()}
        stated = estimates[estimates["segment"] == name].set_index("name")["std_error"].dropna()
        errors = [stated.get(n, np.linalg.norm(x)) for n, x in segment.terms.influence.items()]
        tables[name] = largest_shifts(pd.DataFrame(influence, funds["fund_id"]), np.array(errors))
    return pd.concat(tables, names=["segment"]).reset_index("segment").reset_index(drop=True)
