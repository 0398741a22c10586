import numpy as np
import pandas as pd
import pytest
from portfolios import assemble

import jcurve
from jcurve.core.workers import Workers

PRESET = "preset:funds-2026"
AIM = {"total_assets": 1000, "target_share": 0.15}


def nav_of(funds):
    return funds.loc[funds["date"] == funds["date"].max(), "nav"].sum()


@pytest.mark.parametrize("today", [0.04, 0.12])
def test_the_plan_simulated_afresh_ends_within_a_point_of_its_target(model, drawn, today):
    nav = nav_of(drawn)
    total, spending = nav / today, 0.03 * nav / today
    policy = {"total_assets": total, "spending": spending, "rest_beta": 0.5, "rest_return": 0.06}
    result = jcurve.pacing(model, drawn, target_share=0.15, years=8, paths=500, **policy)
    engine = assemble(model, drawn, commitments=result.plan, seed=99, returns="history").engine
    paths = engine.run(2000, Workers(), 32)
    shocks = engine.markets(2000, 32)
    rest = total - nav
    for step, shock in enumerate(shocks):
        rest *= 1 + 0.06 / 4 + 0.5 * engine.model.market.volatility / 2 * shock
        rest += paths.net_cash(step + 1) - paths.net_cash(step) - spending / 4
    share, end = paths.nav[-1] / (paths.nav[-1] + rest), result.allocation.iloc[-1]
    assert share.mean() == pytest.approx(0.15, abs=0.01)
    assert np.median(share) == pytest.approx(0.15, abs=0.01)
    assert end["outside"] == pytest.approx(np.mean(abs(share - 0.15) > 0.05), abs=0.07)
    assert result.allocation["mean"].iloc[0] == pytest.approx(today)
    speeds = result.speeds.set_index("speed")
    for cost in ("final_share", "ever_above", "cash_need_p95"):
        assert speeds[cost].is_monotonic_increasing
        assert speeds[cost]["faster"] > speeds[cost]["slower"]


def test_planned_commitments_take_the_place_of_their_years_new_ones(drawn):
    aim = {"total_assets": 8 * nav_of(drawn), "target_share": 0.15, "years": 6, "paths": 100}
    free = jcurve.pacing(PRESET, drawn, **aim).commitments["mean"]
    plan = pd.DataFrame({"date": ["2025-06-01"], "commitment": [0.8 * free[0]]})
    further = jcurve.pacing(PRESET, drawn, commitments=plan, **aim).commitments["mean"]
    assert list(further) == pytest.approx([0.2 * free[0], *free[1:]], abs=0.05 * free[0])


def test_a_new_programme_keeps_to_its_mix_and_its_limit_in_any_unit():
    options = {"mix": {"BO": 0.75, "Venture Capital": 0.25}, "years": 4, "paths": 100}
    small = jcurve.pacing(PRESET, **AIM, yearly_limit=30, **options)
    wide = small.by_strategy()
    assert list(wide["buyout"]) == pytest.approx(list(3 * wide["venture"]))
    assert list(wide.sum(axis=1)) == pytest.approx([30] * 4, rel=1e-3)
    assert any("a higher yearly limit" in text for text in small.warnings)
    large = jcurve.pacing(PRESET, total_assets=1e9, target_share=0.15, yearly_limit=3e7, **options)
    assert list(large.allocation["mean"]) == pytest.approx(list(small.allocation["mean"]))


def test_the_command_writes_a_plan_that_the_budget_takes(cli, drawn, tmp_path):
    drawn.to_csv(tmp_path / "funds.csv", index=False)
    aim = "--total-assets", 10 * nav_of(drawn), "--target-share", 0.15, "--share-range", ".1,.18"
    files = PRESET, tmp_path / "funds.csv", "--paths", 100, "--years", 3
    assert cli("pacing", *files, *aim, "--out", tmp_path / "a")[0] == 0
    assert "outside 10.0% to 18.0%" in (tmp_path / "a/report.html").read_text()
    plan = "--commitments", tmp_path / "a/plan.csv", "--no-report"
    assert cli("forecast", *files, *plan, "--out", tmp_path / "b")[0] == 0
    budget = pd.read_csv(tmp_path / "b/budget.csv").query("group == 'portfolio'")
    nav = budget.query("measure == 'nav' and frequency == 'quarter'")["mean"]
    assert list(nav) == pytest.approx(list(pd.read_csv(tmp_path / "a/allocation.csv")["nav"][1:]))


@pytest.mark.parametrize(
    "options, words",
    [
        ({"target_share": 0.15}, "Give total_assets too"),
        (AIM | {"target_share": 15}, "Write 15% as 0.15"),
        (AIM | {"total_assets": 1}, "must exceed the funds' NAV"),
        (AIM | {"share_range": (0.16, 0.2)}, "around the target"),
        (AIM | {"mix": {"buyout": 0.5}}, "add up to 1"),
        (AIM | {"mix": {"byout": 1}}, "Did you mean buyout"),
        (AIM | {"target": 100}, "aim at a NAV"),
    ],
)
def test_a_faulty_aim_is_refused(drawn, options, words):
    with pytest.raises(jcurve.InputError, match=words):
        jcurve.pacing(PRESET, drawn, paths=10, **options)
