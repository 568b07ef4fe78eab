"""What docs/models.md promises for every supported model."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import weightkit as wk
from weightkit.adapters.discovery import plugin_manager

FORMATS = {
    "sklearn": ["skops"],
    "xgboost": ["json", "ubj"],
    "lightgbm": ["txt"],
    "catboost": ["cbm", "json"],
}
# XGBoost adds up in float32.
ROUNDING = {"sklearn": 1e-12, "xgboost": 1e-5, "lightgbm": 1e-12, "catboost": 1e-12}


def weighted_sum(adapter, X, kept, weights, intercept):
    members = adapter.member_predictions(X)[:, kept]
    return adapter.inverse_link(intercept + np.einsum("nk...,k->n...", members, weights))


def random_part(adapter):
    """A third of the members, without the first, at random weights and a new intercept."""
    rng = np.random.default_rng(1)
    size = max(adapter.n_members // 3, 1)
    kept = np.sort(rng.choice(np.arange(1, adapter.n_members), size, replace=False))
    if adapter.simplex_only:
        return kept, rng.dirichlet(np.ones(size)), 0.0
    weights = rng.uniform(0.2, 2, size) / (size if adapter.kind == "mean" else 1)
    return kept, weights, adapter.intercept + rng.normal(size=np.shape(adapter.intercept) or None)


def assert_rounds_to(actual, expected, library, name=""):
    atol = ROUNDING[library] * np.abs(expected).max()
    assert_allclose(actual, expected, rtol=0, atol=atol, err_msg=name)


_SHARED = {}


def with_a_part(variant):
    """A variant's adapter, a random part of it, and that as a model. Several tests share them."""
    if variant.name not in _SHARED:
        adapter = wk.adapt(variant.model)
        part = random_part(adapter)
        _SHARED[variant.name] = adapter, part, adapter.rebuild(*part)
    return _SHARED[variant.name]


def test_all_members_give_the_original_and_a_part_gives_its_weighted_sum(variant):
    (adapter, part, rebuilt), X = with_a_part(variant), variant.X
    whole = adapter.rebuild(np.arange(adapter.n_members), adapter.weights, adapter.intercept)
    assert_rounds_to(adapter.predict(whole, X), adapter.predict(adapter.model, X), variant.library)
    predicted = adapter.predict(rebuilt, X)
    assert_rounds_to(predicted, weighted_sum(adapter, X, *part), variant.library)


def test_the_result_is_smaller_and_keeps_names_and_classes(variant):
    adapter, part, rebuilt = with_a_part(variant)
    assert 0 < adapter.saved_size(rebuilt) < adapter.saved_size(adapter.model)
    again = wk.adapt(rebuilt)
    assert again.n_members <= len(part[0])
    assert (again.feature_names, again.link) == (adapter.feature_names, adapter.link)
    assert_array_equal(again.classes, adapter.classes)
    columns = getattr(variant.X, "columns", None)
    if columns is not None and variant.library == "lightgbm":
        columns = columns.str.replace(" ", "_")
    assert adapter.feature_names == (None if columns is None else list(columns))


def savable(variant):
    return variant.library == "sklearn" or not hasattr(variant.model, "steps")


def test_model_files_shrink_and_load_again(variant, tmp_path, monkeypatch):
    # The trial load in a second process is slow, and test_model_files.py covers it.
    monkeypatch.setattr("weightkit_catboost._files._crashes_catboost", lambda *_: False)
    if variant.library == "sklearn":
        pytest.importorskip("skops")
    adapter, part, rebuilt = with_a_part(variant)
    expected = weighted_sum(adapter, variant.X, *part)
    for file_format in FORMATS[variant.library] if savable(variant) else []:
        # No suffix, so the loaders must go by content.
        adapter.save(adapter.model, tmp_path / "before", file_format)
        adapter.save(rebuilt, tmp_path / "after", file_format)
        # skops spends more on the wrappers that carry these bags' weights than on tiny members.
        if not re.search("bag-(wrapped|neighbours|hard)", variant.name):
            assert (tmp_path / "after").stat().st_size < (tmp_path / "before").stat().st_size
        loaded = plugin_manager().hook.weightkit_load_model(path=tmp_path / "after")
        assert_rounds_to(adapter.predict(loaded, variant.X), expected, variant.library)
    with pytest.raises(ValueError, match="'onnx'"):
        adapter.save(rebuilt, tmp_path / "after", "onnx")


WITHOUT_WEIGHTKIT = """
import pickle, sys, warnings

for name in ("", "_sklearn", "_xgboost", "_lightgbm", "_catboost"):
    sys.modules["weightkit" + name] = None
warnings.simplefilter("ignore")

def load_native(model, path):
    if type(model).__module__.startswith("lightgbm"):
        return sys.modules["lightgbm"].Booster(model_file=path)
    loaded = type(model)()
    loaded.load_model(path)
    return loaded

def predict(model, X):
    if type(model).__module__ == "xgboost.core":
        return model.predict(sys.modules["xgboost"].DMatrix(X, enable_categorical=True))
    if type(model).__module__.startswith("lightgbm"):
        return getattr(model, "booster_", model).predict(X)
    return getattr(model, "predict_proba", model.predict)(X)

def run(jobs):
    return [
        (predict(model, X), predict(load_native(model, path) if path else model, X))
        for model, X, path in jobs
    ]

if __name__ == "__main__":
    pickle.dump(run(pickle.load(open("jobs", "rb"))), open("results", "wb"))
"""


def test_results_load_and_predict_without_weightkit(variants_of, tmp_path):
    jobs, expected = [], []
    script = {"__name__": "script", "sys": sys}
    exec(WITHOUT_WEIGHTKIT[WITHOUT_WEIGHTKIT.index("def load_native") :], script)
    # One process for all, since importing the libraries is most of its work.
    for index, variant in enumerate(one for library in FORMATS for one in variants_of(library)):
        library, rebuilt, path = variant.library, with_a_part(variant)[2], None
        if library != "sklearn" and savable(variant):
            path = str(tmp_path / f"{index}.{FORMATS[library][0]}")
            getattr(rebuilt, "booster_", rebuilt).save_model(path)
        if variant.name.endswith(":custom"):  # the wrapper refers to a function of these tests
            rebuilt = rebuilt._Booster
        jobs.append((rebuilt, variant.X, path))
        expected.append((variant.name, script["predict"](rebuilt, variant.X)))
    (tmp_path / "jobs").write_bytes(pickle.dumps(jobs))
    subprocess.run([sys.executable, "-c", WITHOUT_WEIGHTKIT], cwd=tmp_path, check=True)
    results = pickle.loads((tmp_path / "results").read_bytes())
    for (name, predicted), both in zip(expected, results, strict=True):
        for loaded in both:
            assert_rounds_to(loaded, predicted, name.partition(":")[0], name)


def shap_and_raw(library, model, X):
    """The library's own SHAP values, with the features last, and its own raw prediction."""
    module = sys.modules[library]
    if library == "xgboost":
        booster = model if isinstance(model, module.Booster) else model.get_booster()
        rows = module.DMatrix(X, enable_categorical=True)
        return booster.predict(rows, pred_contribs=True), booster.predict(rows, output_margin=True)
    if library == "lightgbm":
        X = X.toarray() if sparse.issparse(X) else X
        raw = model.predict(X, raw_score=True)
        return model.predict(X, pred_contrib=True).reshape(*raw.shape, -1), raw
    rows = module.Pool(X, cat_features=model.get_cat_feature_indices())
    return model.get_feature_importance(rows, type="ShapValues"), module.CatBoost.predict(
        model, rows
    )


@pytest.mark.parametrize("library", ["xgboost", "lightgbm", "catboost"])
def test_shap_values_add_up(library, variants_of):
    not_offered = re.compile("vector-leaves|:linear|pipeline|uncertainty")
    for variant in variants_of(library):
        if not not_offered.search(variant.name):
            shap, raw = shap_and_raw(library, with_a_part(variant)[2], variant.X)
            assert_allclose(shap.sum(axis=-1), raw, atol=1e-4, err_msg=variant.name)


def test_leaves_are_offered_unless_refitting_would_break_the_model(variant):
    no_leaves = re.search(":linear|vote|:ada|bag-(ridge|wrapped|neighbours|hard)", variant.name)
    assert isinstance(with_a_part(variant)[0], wk.TreeAdapter) == (no_leaves is None)


def test_every_class_in_the_support_table_is_tested(variants_of):
    page = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
    table = page.split("## Supported models")[1].split("\n## ")[0]
    first_cells = "".join(re.findall(r"^\|([^|]*)\|", table, re.MULTILINE))
    listed = set(re.findall(r"`(?:\w+\.)?(\w+)`", first_cells))
    tested = {type(one.model).__name__ for library in FORMATS for one in variants_of(library)}
    assert listed == tested


def test_a_forest_is_pruned_with_no_boosting_library():
    script = """
import sys
sys.modules.update(xgboost=None, lightgbm=None, catboost=None)
import numpy as np, weightkit as wk
from sklearn.ensemble import RandomForestRegressor
X = np.random.default_rng(0).normal(size=(80, 3))
forest = RandomForestRegressor(10, random_state=0).fit(X, X[:, 0])
pruned = wk.prune(forest, X, X[:, 0], weighter="greedy", max_members=3, refit=False).model
assert len(pruned.estimators_) <= 3
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_loading_the_plugins_imports_no_library():
    script = """
import sys, weightkit_sklearn, weightkit_xgboost, weightkit_lightgbm, weightkit_catboost
for plugin in (weightkit_sklearn, weightkit_xgboost, weightkit_lightgbm, weightkit_catboost):
    assert plugin.weightkit_adapter(object()) is None
assert not {"numpy", "sklearn", "xgboost", "lightgbm", "catboost"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
