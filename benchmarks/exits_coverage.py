"""Bias of each method of `fit_exits`, and the coverage of its 95% intervals, on synthetic data.

Usage: python benchmarks/exits_coverage.py [DESIGN ...]
"""

import sys

import pandas as pd
from harness import markdown

import jcurve

DATA_SETS = 200
# A quarterly ledger follows the payout model exactly only if that has no slopes.
_FLAT_PAYOUT = {
    f"payout.{term}": 0.0
    for term in ("holding_period", "rvpi_minus_1", "equity_multiple_minus_1", "hy_spread")
}
DESIGNS = {
    "quarterly": ("long", _FLAT_PAYOUT, ("resample", "weighted", "joint")),
    "per-deal": ("deals", {}, ("weighted", "joint")),
    "strong": ("deals", {"copula.theta": 1.6}, ("weighted", "joint")),
    "independent": ("deals", {"copula.theta": 1.0}, ("weighted", "joint")),
}


def study(design: str) -> None:
    """Fit every method to each data set of 2,200 buy-outs, and print the table."""
    form, overrides, methods = DESIGNS[design]
    model = jcurve.load_model("preset:tausch-2022").with_values(overrides)
    estimates, rejections = [], []
    for seed in range(DATA_SETS):
        drawn = jcurve.generate_exits(model, fund_type="BO", deals=2200, form=form, seed=seed)
        data = jcurve.read_ledger(drawn.ledger), jcurve.read_market(drawn.market)
        for method in methods:
            fit = jcurve.fit_exits(*data, method=method, resamples=200, diagnostics=False, jobs=1)
            estimates.append(fit.estimates.query("part != 'common'"))
        rejections.append(fit.dependence.set_index("estimator")["p_value"] < 0.05)

    table = pd.concat(estimates, ignore_index=True)
    table["parameter"] = table["part"] + "." + table["term"]
    truth = table["parameter"].map(model.segments["BO"].values())
    error = table["estimate"] - truth
    table = table.assign(
        true=truth,
        bias=error,
        covered=truth.between(table["lower_95"], table["upper_95"]),
        by_sd=error.abs() <= 1.96 * table["resample_sd"],
    )
    means = table.groupby(["method", "parameter"], sort=False)[["true", "bias", "covered", "by_sd"]]
    summary = pd.DataFrame({"True": means.first().loc["joint", "true"]})
    for method in methods:
        own = means.mean().loc[method]
        summary[f"{method}: bias"] = own["bias"].map("{:+.3f}".format)
        summary[f"{method}: coverage"] = own["covered"].map("{:.1%}".format)
        if method == "resample":
            by_sd = own["by_sd"].map("{:.0%}".format)
            summary["by `resample_sd`"] = by_sd.mask(own.index.str.startswith("timing"), "")
    print(f"\n{design}\n\n{markdown(summary.reset_index())}\n")
    print("θ = 1 rejected at 5%:", pd.DataFrame(rejections).mean().to_dict())
    print(
        "Joint fits that ran away:", (table["status"] == "ran away")[table["term"] == "theta"].sum()
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or DESIGNS:
        study(name)
