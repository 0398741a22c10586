"""Each fund model has its own type, and a file opens as the model that it is."""

import json

import pytest

import jcurve
from jcurve.models.funds.model import LAWS, of_law

PRESETS = {"paper": "preset:buchner-2017", "lifecycle": "preset:funds-2021"}


@pytest.mark.parametrize("law", LAWS)
def test_the_public_class_makes_the_model_that_its_fields_name(law):
    model = jcurve.load_model(PRESETS[law])
    assert type(model) is of_law("models", law, "model") and isinstance(model, jcurve.FundModel)
    assert jcurve.FundModel(**model.model_dump()) == jcurve.FundModel(**dict(model)) == model
    assert jcurve.FundModel.model_validate_json(model.to_json()) == model


@pytest.mark.parametrize("law", LAWS)
def test_a_format_2_file_without_a_law_is_the_model_whose_terms_it_has(law, tmp_path):
    model = jcurve.load_model(PRESETS[law])
    document = json.loads(model.to_json()) | {"format_version": 2}
    document.pop("law", None)
    (tmp_path / "model.json").write_text(json.dumps(document))
    opened = jcurve.load_model(tmp_path / "model.json")
    assert opened.law == law and opened.terms("all") == model.terms("all")


@pytest.mark.parametrize(("law", "words"), [("paper", "not permitted"), ("lifecyle", "lifecycle")])
def test_a_file_whose_law_is_wrong_is_refused(law, words, tmp_path):
    document = json.loads(jcurve.load_model(PRESETS["lifecycle"]).to_json()) | {"law": law}
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(jcurve.ModelFileError, match=words):
        jcurve.load_model(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("law", "term"), [("paper", "value.uplift"), ("lifecycle", "distribution.wait")]
)
def test_a_term_of_the_other_model_has_no_effect_and_a_job_says_so(law, term):
    model = jcurve.load_model(PRESETS[law])
    assert model.with_values({term: 0.5}) == model
    made = jcurve.generate_funds(model, funds=2, years=1, overrides={term: 0.5})
    assert made.warnings == (f"{term} has no effect: this model follows {model.title}.",)
