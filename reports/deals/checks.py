"""The charts that set a fit of either model against its ledger, in a report or in a notebook."""

from typing import TYPE_CHECKING

import numpy as np

from jcurve.core.errors import InputError, suggestion
from jcurve.estimation.deals.effects import variable_named
from jcurve.estimation.deals.result import DealFit
from jcurve.estimation.inference import Z_95
from jcurve.models.deals.levels import level_name
from jcurve.models.deals.terms import OWN
from jcurve.reports.charts import BLUE, GREY, ORANGE, PALETTE, panels, percent_axis
from jcurve.reports.document import Chart, Drawing, drawings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_AT_RISK = 5  # below this a group's curve is not drawn
_DECILES = {
    "timing": "Chance of an exit in a quarter",
    "payout": "Chance of paying something",
    "mean": "Mean multiple, if it pays",
}
_EFFECTS = {"payout": "odds of paying", "mean": "mean multiple", "dispersion": "dispersion"}


@drawings.register
def _(fit: DealFit) -> dict[str, Drawing]:
    charts: list[Drawing] = [survival, deciles, partial_effect]
    return {draw.__name__: draw for draw in charts}


def held(fit: DealFit, name: str) -> Chart:
    """Kaplan-Meier against the fitted curve: of all deals, and by group if the ledger has any."""
    by = fit._kits[name].usual_group
    figure, grid = panels(2 if by else 1, height=3.0 if by else 2.6)
    for axes, group in zip(grid, (None, by), strict=False):
        survival(fit, axes, group, name)
    return Chart(
        figure,
        "The fitted curve is the model's for the same deals and market months, and should stay "
        "within the band." + " Right: each group's steps should follow its dashed line." * bool(by),
    )


def survival(fit: DealFit, axes: "Axes", by: str | None = None, segment: str | None = None) -> None:
    """Kaplan-Meier against the fitted curve. `by` draws a pair for each group of a column."""
    kit = fit._kits[_segment(fit, segment)]
    if by is None:
        curve = kit.exits.survival()
        age, seen = np.r_[0, curve["age"]], np.r_[1, curve["kaplan_meier"]]
        margin = Z_95 * np.r_[0, curve["std_error"]]
        low, high = np.maximum(seen - margin, 0), np.minimum(seen + margin, 1)
        axes.fill_between(age, low, high, step="post", color=BLUE, alpha=0.18, linewidth=0)
        axes.step(age, seen, where="post", color=BLUE, label="Kaplan-Meier, with 95% band")
        axes.plot(age, np.r_[1, curve["fitted"]], color=ORANGE, label="Fitted")
        axes.legend()
    else:
        curves = kit.survival(by).groupby("group", sort=False)
        largest = curves["at_risk"].max().nlargest(len(PALETTE))
        shown = [(name, curve) for name, curve in curves if name in largest]
        lines = []
        for (name, whole), color in zip(shown, PALETTE, strict=False):
            enough = whole["at_risk"] >= min(_FEWEST_AT_RISK, whole["at_risk"].max())
            curve = whole.loc[: enough[::-1].idxmax()]
            age, seen = np.r_[0, curve["age"]], np.r_[1, curve["kaplan_meier"]]
            lines += axes.step(age, seen, where="post", color=color, label=str(name)[:32])
            axes.plot(age, np.r_[1, curve["fitted"]], color=color, linestyle="--", linewidth=1)
        lines += axes.plot([], [], color=GREY, linestyle="--", linewidth=1, label="Fitted")
        cut = f"The {len(shown)} largest of {curves.ngroups}" * (curves.ngroups > len(shown))
        axes.legend(lines, [str(line.get_label()) for line in lines], title=cut or None)
    title = "Share of deals still held" + f", by {by}".replace(OWN, "") * (by is not None)
    axes.set(title=title, xlabel="Years since entry", ylim=(0, 1.02), label="survival")
    percent_axis(axes)


def deciles(fit: DealFit, axes: "Axes", part: str = "timing", segment: str | None = None) -> None:
    """Outcomes against predictions, in ten groups. `part` is timing, payout or mean."""
    table = fit._kits[_segment(fit, segment)].deciles()
    if (groups := table[table["part"] == part]).empty:
        raise InputError(f"This fit has no deciles of {part}. {suggestion(part, table['part'])}")
    errors = Z_95 * groups["std_error"]
    axes.errorbar(groups["predicted"], groups["observed"], errors, fmt="o", markersize=4)
    axes.axline((groups["predicted"].mean(),) * 2, slope=1, color=GREY, linewidth=1, linestyle="--")
    axes.set(title=_DECILES[part], xlabel="Predicted", ylabel="Observed", label="deciles")
    axes.locator_params(nbins=5)
    if part != "mean":
        percent_axis(axes, "x")
        percent_axis(axes)


def partial_effect(
    fit: DealFit,
    axes: "Axes",
    term: str | None = None,
    part: str | None = None,
    segment: str | None = None,
) -> None:
    """What one variable does while the others stay typical. `term` names it, and `part` where."""
    name = _segment(fit, segment)
    regressions = fit._kits[name].regressions().items()
    used = (x for key, own in regressions if part in (None, key) for x in own.variables)
    if not (term := term or next(used, None)):
        raise InputError(
            "This chart shows a term of your own formula, and the fit has none. Fit with one, such "
            "as formulas={'timing': '. + sector'}."
        )
    table = fit.partial_effect(term, part)
    if (table := table[table["segment"] == name]).empty:
        raise InputError(f"The segment {name} has no term {term}.")
    part = str(table["part"].iloc[0])
    rows, variable = table[table["part"] == part], term.removeprefix(OWN)
    ratio, low, high = (np.exp(rows[x].clip(-20, 20)) for x in ("effect", "lower_95", "upper_95"))
    axes.axhline(1, color=GREY, linewidth=0.8)
    levels = fit._kits[name].regressions()[part].levels
    if len(rows) > 2 and not variable_named(term, list(levels)):
        values = rows["value"].astype(float)
        axes.fill_between(values, low, high, color=BLUE, alpha=0.18, linewidth=0)
        axes.plot(values, ratio, color=BLUE)
    else:
        axes.errorbar(range(len(rows)), ratio, [ratio - low, high - ratio], fmt="o", color=BLUE)
        labels = [level_name(value)[:20] for value in rows["value"]]
        slant = sum(map(len, labels)) > 28
        axes.set_xticks(
            range(len(rows)), labels, rotation=30 * slant, ha="right" if slant else "center"
        )
        axes.set_xlim(-0.5, len(rows) - 0.5)
    what = _EFFECTS.get(part) or f"{part.removeprefix('timing_').replace('timing', 'exit')} rate"
    axes.set(title=f"{what.capitalize()} by {variable}"[:40].replace("_", " "), yscale="log")
    axes.set(xlabel=variable, ylabel="Times the typical", label="partial_effect")


def _segment(fit: DealFit, segment: str | None) -> str:
    """The one that is asked for, or else the first."""
    if segment is not None and segment not in fit.model.segments:
        hint = suggestion(str(segment), fit.model.segments)
        raise InputError(f"The fit has no segment {segment}. {hint}")
    return segment or next(iter(fit.model.segments))
