import pytest

from jcurve.models.firms import in_force, regulation


@pytest.mark.parametrize(
    ("rule", "chance", "lgd", "capital"),
    [
        (regulation.basel_capital, 0.072, 0.90, 0.3201),
        (regulation.basel_capital, 0.022, 0.90, 0.2393),
        (regulation.crd_capital, 0.0009, 0.90, 0.0772),
        (regulation.crd_capital, 0.0009, 0.65, 0.0557),
    ],
)
def test_the_formula_gives_the_published_requirements(rule, chance, lgd, capital):
    assert rule(chance, lgd) == pytest.approx(capital, abs=5e-5)


def test_the_papers_16_and_32_percent_hold_at_an_lgd_of_90_and_not_of_65():
    assert regulation.crd_capital([0.0045, 0.06], 0.90) == pytest.approx([0.16, 0.32], abs=0.005)
    assert regulation.crd_capital([0.0045, 0.06], 0.65) == pytest.approx([0.116, 0.231], abs=0.005)


def test_the_requirement_peaks_at_a_default_probability_near_28_percent():
    chances = [percent / 100 for percent in range(1, 101)]
    capital = regulation.basel_capital(chances, 0.9)
    assert 0.27 <= chances[capital.argmax()] <= 0.29
    assert capital.max() == pytest.approx(0.43, abs=0.005)


def test_the_symmetric_adjustment_moves_all_solvency_charges_but_the_long_term_one():
    before, after = in_force.current_charges(0.0), in_force.current_charges(-0.05)
    moved = {
        old.approach: round(new.capital - old.capital, 9)
        for old, new in zip(before, after, strict=True)
    }
    assert moved["type 2 equity"] == -0.05
    assert moved["long-term equity"] == moved["equity, weight 250%"] == 0


@pytest.mark.parametrize(
    ("year", "earlier", "weights"),
    [
        (2025, None, (1.0, 1.0)),
        (2026, None, (1.3, 1.6)),
        (2027, 1.9, (1.9, 2.2)),
        (2029, None, (2.2, 3.4)),
        (2026, 3.7, (2.5, 3.7)),
        (2030, 12.5, (2.5, 4.0)),
    ],
)
def test_the_phase_in_follows_article_495a(year, earlier, weights):
    assert tuple(in_force.equity_weight(high, year, earlier) for high in (False, True)) == weights


def test_the_directives_own_floors_include_the_expected_loss():
    floors = regulation.CRD_TEXT_FLOOR, regulation.CRD_TEXT_LISTED_FLOOR
    assert floors == pytest.approx((0.0563, 0.0780), abs=5e-5)
