"""Fit the life-cycle dynamics to one file of funds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jcurve.core.arrays import Flags
from jcurve.core.errors import FitError, InputError, suggestion
from jcurve.core.workers import Workers
from jcurve.data.funds.histories import Histories
from jcurve.data.result import plain_table
from jcurve.data.table import Checks
from jcurve.estimation.funds.estimator import FEWEST_IN_SEGMENT, Estimator, Prior
from jcurve.estimation.funds.holdout import held_out, join_scores, score_population
from jcurve.estimation.funds.lifecycle.beliefs import ASSUMED, TERMS, held_by_group
from jcurve.estimation.funds.lifecycle.estimates import Fitted, build_model, doubts, estimates_table
from jcurve.estimation.funds.lifecycle.posterior import Evidence, Posterior, calibrate
from jcurve.estimation.funds.lifecycle.sample import (
    fit_rows,
    groups_of_types,
    pooled_returns,
)
from jcurve.estimation.funds.reported import staleness_of
from jcurve.estimation.funds.result import FundFit
from jcurve.estimation.funds.segment import SegmentFit
from jcurve.estimation.funds.terms import Terms, fitted_model
from jcurve.models.funds.lifecycle.formats import NEWEST
from jcurve.models.funds.model import POOLED, FundModel, plain_name, segment_in

NO_PRIOR = "jcurve's loose starting values"


def starting_model(law: str) -> FundModel:
    """One segment at the usual values: what a fit without a prior starts from."""
    values = {name: term.usual for name, term in TERMS.items()}
    values |= {name: value for name, (value, _) in ASSUMED.items()}
    return fitted_model({POOLED: values}, {}, law=law, format_version=NEWEST)


class LifecycleEstimator(Estimator):
    """Each term leans on a prior, as far as the funds leave it open."""

    takes_prior = True

    def start(self) -> FundModel:
        model, held = (
            self.prior.model if self.prior else starting_model(self.dynamics),
            self.options.overrides,
        )
        return model.with_values({plain_name(name): value for name, value in (held or {}).items()})

    def prepare(self, shared: Terms, returns: "pd.Series[float]") -> None:
        shared.origin = "Near the published means of 2006-2014 and 2021-2025."

    def fit(self, known: Histories, shared: Terms, returns: "pd.Series[float]") -> FundFit:
        options = self.options
        fitter = Fitter(
            self.dynamics,
            self.prior,
            returns,
            shared,
            options.overrides or {},
            options.strategies or {},
        )
        unseen = held_out(known, options.held_out, options.seed)

        def work(left_out: Flags | None) -> Any:
            if left_out is None:
                return fitter.fit(known)
            return score_population(fitter.pooled(known.select(~left_out)), known, left_out)

        tasks = [None] if unseen is None else [None, unseen]
        done = Workers(options.jobs, None, options.progress).map(work, tasks, "Fitting")
        fit: FundFit = next(done)
        scores = list(done)
        return replace(fit, holdout=join_scores({fit.main: scores[0]} if scores else {}))

    def digest(self, result: FundFit) -> tuple[str, ...]:
        return (
            f", leaning on {self.prior.name}." if self.prior else ", without a prior.",
            plain_table(result.overview()),
            "own_weight is the share of the distribution rate that the funds decided, and not the "
            "prior. estimates.csv has every term.",
        )


@dataclass(frozen=True)
class Fitter:
    """The choices of a fit. `shared` has the discount's terms."""

    law: str
    prior: Prior | None
    returns: "pd.Series[float]"
    shared: Terms
    overrides: Mapping[str, float]
    strategies: Mapping[str, str]

    def pooled(self, known: Histories) -> FundModel:
        """One segment for all of some funds."""
        found = self._pooled(self._evidence(known), {})
        return build_model(
            {POOLED: Fitted(found, POOLED, self._record(known, 0))}, self.shared, law=self.law
        )

    def fit(self, known: Histories) -> FundFit:
        """A segment for each type of fund, for each other strategy of the prior, and for all."""
        prior = self.prior and self.prior.model
        types = known.funds["fund_type"].fillna(POOLED)
        group_of = groups_of_types(types, prior, self.strategies)
        own = {name: group for name, group in group_of.items() if group != POOLED}
        evidence = self._evidence(known)
        used = set(group_of.values())
        inherited = [prior.strategy_of(name) for name in prior.segments] if prior else []
        others = [g for g in dict.fromkeys(inherited) if g not in (*own.values(), *own, POOLED)]
        segments = own | (
            {POOLED: POOLED} if prior or used != set(own.values()) or len(own) > 1 else {}
        )
        segments |= {group: group for group in others}
        self._check_segments(segments)

        groups = [*sorted(used), *others, *[POOLED] * (bool(prior) and POOLED not in used)]
        rows = evidence.rows.assign(group=evidence.rows["fund"].map(types.map(group_of)))
        held = held_by_group(self.overrides, segments, groups)
        found = self._calibrate(replace(evidence, rows=rows), groups, held)
        if len(used) > 1:
            found[POOLED] = self._pooled(evidence, segments)
        found.setdefault(POOLED, found[groups[0]])

        members = {name: (types == name).to_numpy() | (name == POOLED) for name in segments}
        fitted = {
            name: Fitted(found[group], group, self._record(known, int(members[name].sum())))
            for name, group in segments.items()
        }
        model = build_model(fitted, self.shared, law=self.law).with_values(self.overrides)
        shown = [name for name in segments if name not in others]
        if len(group_of) == 1 and own:
            shown = list(own)
        posteriors = {name: found[segments[name]] for name in shown}
        leaning = self.prior.name if self.prior else NO_PRIOR
        home = POOLED if POOLED in shown else shown[0]
        estimates = estimates_table(posteriors, home, self.shared, leaning)
        fits = {
            name: self._segment(known.select(members[name]), posteriors[name], rows)
            for name, rows in estimates.groupby("segment", sort=False)
            if isinstance(name, str)
        }
        checks, warnings = _notes(known, evidence.rows, group_of, found[groups[0]].freaks)
        warnings += self._doubts(posteriors)
        matched = {
            "fund_type": list(group_of),
            "strategy": list(group_of.values()),
            "funds": types.value_counts().reindex(list(group_of)).to_numpy(),
        }
        return FundFit(
            model=model,
            estimates=estimates,
            holdout=join_scores({}),
            segments=fits,
            types=pd.DataFrame(matched),
            checks=checks,
            warnings=tuple(warnings),
        )

    def _evidence(self, known: Histories) -> Evidence:
        rows = fit_rows(known)
        if self.prior is None and not rows["used"].any():
            raise FitError(
                f"{known.file}: no fund has a NAV that the fit can use. Add NAVs, or leave out "
                "--prior none."
            )
        funds = int(known.funds.index.max()) + 1
        return Evidence(rows, pooled_returns(known), self.returns, known.quarter, funds)

    def _pooled(self, evidence: Evidence, segments: Mapping[str, str]) -> Posterior:
        together = replace(evidence, rows=evidence.rows.assign(group=POOLED))
        held = held_by_group(self.overrides, segments, [POOLED])
        return self._calibrate(together, [POOLED], held)[POOLED]

    def _calibrate(
        self, evidence: Evidence, groups: list[str], held: Mapping[str, Mapping[str, float]]
    ) -> dict[str, Posterior]:
        try:
            with np.errstate(all="ignore"):
                return calibrate(evidence, groups, self.prior and self.prior.model, held)
        except ValueError as error:  # A matrix is singular, or not finite.
            raise FitError(
                "The fit broke down on numbers that no fund could have. Check that NAVs, flows, "
                "commitments and the market are in the right columns and units, and any --set."
            ) from error

    def _check_segments(self, segments: Mapping[str, str]) -> None:
        for name in self.overrides:
            segment = segment_in(name)
            if segment and segment not in segments:
                raise InputError(f"There is no segment {segment}. {suggestion(segment, segments)}")

    def _record(self, known: Histories, funds: int) -> dict[str, Any]:
        date, later = f"{known.as_of:%Y-%m-%d}", self.prior and self.prior.model.known_until
        until = later if later and later > date else None
        return {"frequency": known.frequency, "funds": funds, "as_of": date, "known_until": until}

    def _segment(self, known: Histories, found: Posterior, rows: pd.DataFrame) -> SegmentFit:
        names = rows["part"] + "." + rows["term"]
        funds = int(known.funds.index.max()) + 1
        terms = Terms(
            dict(zip(names, rows["estimate"], strict=True)), self.shared.pinned, (funds, 0, 0)
        )
        terms.values = found.values | terms.values
        terms.notes = dict(zip(names, rows["note"], strict=True))
        for name in names[rows["source"] == "fitted"]:
            terms.influence[name] = found.influence.get(name, np.zeros(funds))[:funds]
        return SegmentFit(terms, known, staleness_of(known, self.returns))

    def _doubts(self, posteriors: Mapping[str, Posterior]) -> list[str]:
        """Each doubt once, with the segments that it concerns."""
        where: dict[str, list[str]] = {}
        for name, found in posteriors.items():
            for text in doubts(found, self.prior and self.prior.name):
                where.setdefault(text, []).append(name)
        return [
            text if len(names) == len(posteriors) else f"Segment {', '.join(names)}: {text}"
            for text, names in where.items()
        ]


def _notes(
    known: Histories, rows: pd.DataFrame, group_of: Mapping[str, str], freaks: list[int]
) -> tuple[pd.DataFrame, list[str]]:
    checks, warnings = Checks(known.file, known.checks), []
    capped = known.funds.loc[freaks]
    text = " has a year with an extreme flow or gain, which counts for little in the fit."
    checks.add("capped_in_fit", "info", capped["row"], "Fund " + capped["fund_id"] + text)
    unused = known.funds.drop(rows.loc[rows["used"], "fund"].unique())
    text = " has no two NAVs, and no young enough first one, so it is left out of the fit."
    checks.add("no_stretch", "info", unused["row"], "Fund " + unused["fund_id"] + text)
    if strangers := [name for name, group in group_of.items() if group == POOLED != name]:
        warnings.append(
            f"Types that name no known strategy and have fewer than {FEWEST_IN_SEGMENT} funds "
            f"follow segment {POOLED}: {', '.join(strangers[:10])}{', …' * (len(strangers) > 10)}. "
            'Choose for them with --strategy "TYPE=buyout".'
        )
    if unsized := int(known.funds["commitment"].isna().sum()):
        warnings.append(
            f"Funds without a commitment: {unsized:,}. Their calls are left out of the fit."
        )
    return checks.frame(), warnings
