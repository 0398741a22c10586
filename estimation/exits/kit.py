"""One segment's fit of the paper's model, as a validator's questions need it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from jcurve.core.arrays import Floats
from jcurve.data.exits.episodes import quarters_at_risk
from jcurve.estimation.deals.at_risk import AtRisk, by_prediction
from jcurve.estimation.deals.kit import Kit, Likelihood, Regression
from jcurve.estimation.deals.proportional import proportional_hazards
from jcurve.estimation.exits.design import variables_in
from jcurve.estimation.exits.hurdle import Amount, Payout, predictor
from jcurve.estimation.exits.margins import HurdleFit
from jcurve.estimation.exits.segment import SegmentFit, Stages
from jcurve.models.exits.model import MULTIPLE_PARTS

SIZE = "mean and dispersion"
_ALL = slice(None)
_LEANS = "it leans on a prior"


@dataclass(frozen=True, eq=False)
class PaperKit(Kit):
    """The multiple's figures are those of the fit on all rows, which the resamples average to."""

    fit: SegmentFit
    method: str

    @property
    def facts(self) -> pd.DataFrame:
        return self.fit.stages.timed

    @cached_property
    def exits(self) -> AtRisk:
        timing = self.fit.stages.timing
        model, point = timing.likelihood, timing.point
        deal, first, last = quarters_at_risk(model.watched, model.end)
        design, steps = model.terms_between(deal, first, last), model.steps
        slopes = np.delete(point, [model.shared - 2, model.shared - 1])
        return AtRisk(
            deal=deal,
            age=(first - model.start[deal]) // 3,
            exited=model.exited[deal] & (last == model.end[deal]),
            chance=-np.expm1(-model.hazard(point, deal, first, last)),
            terms=[*model.names[steps : model.shared - 2], *model.names[model.shared :]],
            design=design[:, steps:],
            offset=design[:, :steps] @ slopes[:steps],
            risk=design @ slopes,
        )

    @property
    def hurdle(self) -> HurdleFit | None:
        """The fit of the multiple, unless the ledger has too few to judge it by."""
        return self.fit.stages.hurdle if isinstance(self.fit.stages, Stages) else None

    @property
    def size_point(self) -> Floats:
        """The parameters of the mean and the dispersion, as a batch of one."""
        assert self.hurdle
        joint = self.fit.joint if self.method == "joint" else None
        return joint[0].optimum.point[:, :-1] if joint else self.hurdle.amount_fit.point

    @cached_property
    def _proportional(self) -> pd.DataFrame:
        table = proportional_hazards(self.exits)
        return table.assign(part="timing")[["part", *table]]

    def proportional_hazards(self) -> pd.DataFrame:
        return self._proportional

    def regressions(self) -> dict[str, Regression]:
        stages, terms = self.fit.stages, self.fit.stages.terms
        found = {"timing": stages.timing.likelihood.variables}
        for part in MULTIPLE_PARTS:
            if len(rows := stages.rows if part == "payout" else stages.paying):
                found[part] = variables_in(rows, terms.parts[part])
        return {
            part: Regression(
                own, terms.codings[part], {k: x for k, x in terms.levels.items() if k in own}
            )
            for part, own in found.items()
        }

    def deciles(self) -> pd.DataFrame:
        if not (hurdle := self.hurdle):
            return super().deciles()
        payout, paying = hurdle.payout, self.fit.stages.paying
        chance = special.expit(predictor(hurdle.payout_fit.point, payout.design)[0])
        paid = by_prediction(chance, payout.paid[0], payout.weights[0], payout.weights.sum() / 2)
        paid["std_error"] = np.sqrt(paid["predicted"] * (1 - paid["predicted"]) / paid["cases"])
        multiple, weights, company = (
            paying[k].to_numpy() for k in ("multiple", "weight", "company")
        )
        means = by_prediction(self._fitted_means(), multiple, weights, weights.sum(), company)
        later = pd.concat({"payout": paid, "mean": means}, names=["part"]).reset_index("part")
        return pd.concat([super().deciles(), later], ignore_index=True)

    def residuals(self) -> pd.DataFrame:
        stages = self.fit.stages
        rows = stages.rows[["deal", "multiple"]].assign(
            fitted_multiple=np.nan, quantile_residual=np.nan
        )
        if self.hurdle:
            paid, log_u = rows["multiple"] > 0, self.hurdle.amount.log_cdf(self.size_point)[0]
            rows.loc[paid, "fitted_multiple"] = self._fitted_means()
            rows.loc[paid, "quantile_residual"] = normal_scores(log_u)
        return super().residuals().join(rows.drop_duplicates("deal").set_index("deal"))

    def _fitted_means(self) -> Floats:
        assert self.hurdle
        design = self.hurdle.amount.mean
        return np.asarray(np.exp(predictor(self.size_point[:, : design.shape[1]], design)[0]))

    def likelihoods(self) -> dict[str, Likelihood]:
        stages, found = self.fit.stages, {"timing": self._timing()}
        if not (hurdle := self.hurdle):
            return found
        payout, amount, names = hurdle.payout, hurdle.amount, self.facts["company_id"].to_numpy()
        point, size = hurdle.payout_fit.point, hurdle.amount_fit.point

        def likelihood(
            name: str, part: Payout | Amount, rows: pd.DataFrame, at: Floats
        ) -> Likelihood:
            def each(point: Floats) -> Floats:
                values = part.rows(point[None], _ALL)[0][0]
                # The Amount's likelihood is that of log Y, and the published criterion that of Y.
                logs = part.log_multiple[0] if isinstance(part, Amount) else 0
                return np.asarray(part.weights[0] * (values - logs))

            def derivatives(point: Floats, counted: Floats) -> tuple[float, Floats, Floats]:
                chosen = replace(part, weights=part.weights * counted)
                value, gradient, hessian = chosen.objective(point[None], _ALL)
                return float(value[0]), gradient[0], hessian[0]

            prior = self.fit.priors.get(name)
            return Likelihood(
                company=names[rows["deal"]],
                outcomes=(rows["month"].to_numpy(), rows["multiple"].to_numpy()),
                point=at[0],
                rows=each,
                derivatives=derivatives,
                centre=prior.mean if prior else 0 * at[0],
                precision=np.linalg.inv(prior.covariance).astype(float)
                if prior
                else np.diag(0 * at[0]),
                parameters=np.nan if prior else float(at.size),
                form=amount.margin if part is amount else "logit",
                restrained=_LEANS
                if prior
                else "it is penalised" * (hurdle.firth and part is payout),
            )

        weighted = not stages.rows["company"].is_unique
        residuals = payout.weights * payout.rows(point, _ALL)[1]
        found["payout"] = likelihood("payout", payout, stages.rows, point)._replace(
            designs=(payout.design[0].T,),
            scores=(payout.design[0] * residuals).T if weighted else None,
        )
        found[SIZE] = likelihood("size", amount, stages.paying, size)._replace(
            designs=(amount.mean[0].T, amount.spread[0].T),
            scores=amount.scores(amount.rows(size)) if weighted else None,
        )
        return found

    def _timing(self) -> Likelihood:
        timing, leans = self.fit.stages.timing, bool(self.fit.stages.prior)
        model = timing.likelihood

        def derivatives(point: Floats, counted: Floats) -> tuple[float, Floats, Floats]:
            value, scores, hessian = model.by_deal(point, counted)
            return value, scores.sum(axis=0), hessian

        return Likelihood(
            company=self.facts["company_id"].to_numpy(),
            outcomes=(model.start, model.watched, model.end, model.exited),
            point=timing.point,
            rows=model.values,
            derivatives=derivatives,
            centre=timing.centre,
            precision=timing.precision,
            parameters=np.nan if leans else timing.freedom,
            form=model.baseline,
            designs=(np.c_[np.ones(len(self.exits.age)), self.exits.design],),
            restrained=_LEANS if leans else "a cycle or a drift is penalised" * bool(model.steps),
        )


def normal_scores(log_u: Floats) -> Floats:
    """Quantile residuals. A multiple so large that u rounds to 1 gets the last distinct value."""
    return np.asarray(special.ndtri_exp(np.minimum(log_u, -1e-16)))
