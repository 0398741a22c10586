"""The portfolio's capital under each regulatory approach, beside the internal model's."""

import numpy as np
import pandas as pd

from jcurve.core.arrays import Floats
from jcurve.models.firms import regulation as rules
from jcurve.models.firms.regulation import FROM_PAPER, OFFICIAL, Charge
from jcurve.simulation.firms.allocation import Allocation

_REPLACED = ("Basel II", "CRD")


def regulatory_table(
    allocation: Allocation,
    default_probability: Floats,
    fair_value: float,
    in_force: list[Charge],
) -> pd.DataFrame:
    """One row per rule. `default_probability` is each deal's over one year."""
    charges = [
        *in_force,
        *rules.replaced_charges(),
        *_by_default_probability(default_probability, allocation.weights),
        *_by_internal_model(allocation),
    ]
    order = {regime: place for place, regime in enumerate(dict.fromkeys(c.regime for c in charges))}
    table = pd.DataFrame(sorted(charges, key=lambda charge: order[charge.regime]))
    table.insert(3, "amount", table["capital"] * fair_value)
    table.insert(1, "in_force", ~table["regime"].isin(_REPLACED))
    table["basis"] = np.where(table["checked"] == FROM_PAPER, "paper", "rule")
    return table.astype({"listed_equity": float})


def _by_default_probability(chance: Floats, weights: Floats) -> list[Charge]:
    basel = rules.basel_capital(np.maximum(chance, rules.BASEL_LOWEST_PD), rules.EQUITY_LGD)
    diversified, other = (
        float(weights @ rules.crd_capital(np.maximum(chance, rules.CRD_LOWEST_PD), lgd))
        for lgd in (rules.DIVERSIFIED_LGD, rules.EQUITY_LGD)
    )
    floored, floored_if_listed = (
        float(weights @ np.maximum(basel, floor))
        for floor in (rules.BASEL_FLOOR, rules.BASEL_LISTED_FLOOR)
    )
    rows = (
        (
            "Basel II",
            "PD/LGD, before the floor",
            float(weights @ basel),
            None,
            "paragraphs 339 to 361",
        ),
        ("Basel II", "PD/LGD, with the floor", floored, floored_if_listed, "paragraph 347"),
        ("CRD", "PD/LGD, diversified (LGD 65%)", diversified, other, "Annex VII, 1.3.2"),
        ("CRD", "PD/LGD, other (LGD 90%)", other, other, "Annex VII, 1.3.2"),
    )
    own: list[tuple[str, str, float, float | None, str]] = [
        (
            "Basel II",
            "PD/LGD, with the floor, times 1.06",
            rules.SCALING * floored,
            rules.SCALING * floored_if_listed,
            rules.SCALED,
        )
    ]
    for name, lgd in (("diversified", rules.DIVERSIFIED_LGD), ("other", rules.EQUITY_LGD)):
        capital = rules.crd_capital(np.maximum(chance, rules.CRD_LOWEST_PD_FOR_GAINS), lgd)
        approach = f"PD/LGD, {name} (LGD {lgd:.0%}), PD at least 1.25%"
        own.append(("CRD", approach, float(weights @ capital), None, "Annex VII"))
    return [
        *(Charge._make((*row, FROM_PAPER)) for row in rows),
        *(Charge._make((*row, OFFICIAL)) for row in own),
    ]


def _by_internal_model(allocation: Allocation) -> list[Charge]:
    basel, crd = (allocation.floored(floor).value for floor in (rules.BASEL_FLOOR, rules.CRD_FLOOR))
    rows = (
        (
            "Basel II",
            "internal model, before the floor",
            allocation.capital.value,
            "paragraphs 525 to 536",
        ),
        ("Basel II", "internal model, with the floor", basel, "paragraph 347"),
        ("CRD", "internal model, with the floor", crd, "Annex VII, 1.3.3 item 25"),
    )
    with_loss = allocation.floored(rules.CRD_TEXT_FLOOR).value
    own = (
        (
            "Basel II",
            "internal model, with the floor, times 1.06",
            rules.SCALING * basel,
            rules.SCALED,
        ),
        ("CRD", "internal model, with the floor and its expected loss", with_loss, rows[-1][-1]),
    )
    return [
        Charge(regime, approach, capital, None, source, checked)
        for listed, checked in ((rows, FROM_PAPER), (own, OFFICIAL))
        for regime, approach, capital, source in listed
    ]
