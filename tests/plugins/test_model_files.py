"""Loading model files: foreign, damaged and unsafe ones too."""

import json
import re
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import weightkit as wk
from weightkit.adapters.discovery import plugin_manager

FILES = [
    ("sklearn:boost", "skops"),
    ("xgboost:categories", "json"),
    ("xgboost:categories", "ubj"),
    ("lightgbm:categories", "txt"),
    ("catboost:categories", "cbm"),
    ("catboost:categories", "json"),
]


def load(path):
    return plugin_manager().hook.weightkit_load_model(path=path)


@pytest.fixture
def saved(tmp_path):
    def save(model, file_format):
        if file_format == "skops":
            pytest.importorskip("skops")
        wk.adapt(model).save(model, tmp_path / "model", file_format)
        return tmp_path / "model"

    return save


@pytest.mark.parametrize(
    "content", [b"", b"a,b\n1,2\n", b'{"a": 1}', b"tree\noak\n", b"\x80\x05N."]
)
def test_other_files_are_left_to_other_loaders(content, tmp_path):
    (tmp_path / "model.json").write_bytes(content)
    assert load(tmp_path / "model.json") is None


@pytest.mark.parametrize(("name", "file_format"), FILES)
def test_a_truncated_file_is_an_error(name, file_format, trained, saved):
    path = saved(trained(name).model, file_format)
    whole = path.read_bytes()
    for length in np.linspace(30, len(whole) - 4, 3 if file_format == "cbm" else 25).astype(int):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="damaged"):
            load(path)


@pytest.mark.parametrize(("name", "file_format"), FILES)
def test_a_missing_library_names_its_extra(name, file_format, trained, saved, monkeypatch):
    path = saved(trained(name).model, file_format)
    extra = "skops" if file_format == "skops" else name.partition(":")[0]
    monkeypatch.setitem(sys.modules, extra, None)
    monkeypatch.setitem(sys.modules, f"{extra}.io", None)
    with pytest.raises(ValueError, match=re.escape(f"[{extra}]")):
        load(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (r"left_child=\S+", "left_child=0"),
        (r"split_feature=\d+", "split_feature=99"),
        (r"leaf_value=\S+ ", "leaf_value="),
        (r"threshold=\S+", "threshold=oops"),
        (r"(?s)Tree=3\n.*?(?=Tree=4)", ""),
        (r"\[metric: l2\]", "[metric"),
    ],
)
def test_a_garbled_lightgbm_file_is_an_error(old, new, trained, saved):
    path = saved(trained("lightgbm:categories").model, "txt")
    path.write_text(re.sub(old, new, path.read_text(), count=1))
    with pytest.raises(ValueError, match="damaged LightGBM"):
        load(path)


@pytest.mark.parametrize("dropped", ["tree_sizes", "tree_sizes|version|num_tree_per_iteration"])
def test_lightgbms_oldest_layouts_load_unless_cut_short(dropped, trained, saved):
    case = trained("lightgbm:quantile")
    path = saved(case.model, "txt")
    trees = re.sub(rf"({dropped})=.*\n", "", path.read_text().partition("end of trees")[0])
    path.write_text(trees + "\nfeature importances:\nColumn_0=1\n")
    assert_allclose(load(path).predict(case.X), case.model.predict(case.X))
    assert wk.adapt(load(path)).task == "raw"  # the quantile's level is not recorded
    path.write_text(trees.partition("Tree=5")[0])
    with pytest.raises(ValueError, match="damaged"):
        load(path)


@pytest.mark.parametrize("field", ["left_children", "right_children", "split_indices"])
def test_a_garbled_xgboost_file_is_an_error(field, trained, saved):
    path = saved(trained("xgboost:regressor").model, "json")
    document = json.loads(path.read_text())
    document["learner"]["gradient_booster"]["model"]["trees"][1][field][0] = 10**6
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="tree 1 is garbled"):
        load(path)


def test_a_catboost_file_with_a_hole_is_an_error(trained, saved):
    path = saved(trained("catboost:categories").model, "cbm")
    whole = path.read_bytes()
    # The trees' length follows the magic word. After them come the tables of categories.
    tables = 8 + int.from_bytes(whole[4:8], "little")
    path.write_bytes(whole[: tables + 8] + b"\x7f" * 40 + whole[tables + 48 :])
    with pytest.raises(ValueError, match="damaged CatBoost"):
        load(path)


@pytest.mark.parametrize(
    ("name", "file_format"), [("lightgbm:categories", "txt"), ("xgboost:regressor", "json")]
)
def test_a_file_that_went_through_an_editor_loads(name, file_format, trained, saved):
    case = trained(name)
    path = saved(case.model, file_format)
    text = path.read_text()
    if file_format == "json":
        text = json.dumps(json.loads(text), indent=2)
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert_allclose(load(path).predict(case.X), case.model.predict(case.X))


def test_a_file_saved_by_an_xgboost_estimator_keeps_its_best_iteration(trained, saved):
    case = trained("xgboost:stopped")
    assert wk.adapt(load(saved(case.model, "ubj"))).n_members == case.model.best_iteration + 1
    booster = case.model.get_booster()
    assert wk.adapt(load(saved(booster, "ubj"))).n_members == booster.num_boosted_rounds()


@pytest.mark.parametrize("name", ["catboost:binary", "catboost:poisson", "xgboost:multiclass"])
def test_an_estimator_comes_back_as_its_class(name, trained, saved):
    model = trained(name).model
    assert type(load(saved(model, "json"))) is type(model)


def test_skops_files_with_unknown_types_are_refused(samples, saved):
    model = make_pipeline(
        FunctionTransformer(np.nan_to_num), RandomForestRegressor(2, random_state=0)
    )
    model.fit(samples.array, samples.y)[0].func = json.loads
    with pytest.raises(ValueError, match=r"could run code.*json\.loads"):
        load(saved(model, "skops"))


def test_skops_files_with_garbled_trees_are_refused(samples, saved):
    forest = RandomForestRegressor(2, random_state=0).fit(samples.array, samples.y)
    forest.estimators_[1].tree_.children_left[0] = 10**6
    boosted = HistGradientBoostingRegressor(max_iter=2).fit(samples.array, samples.y)
    boosted._predictors[1][0].nodes["feature_idx"][0] = 99
    for model in (forest, boosted):
        with pytest.raises(ValueError, match="points outside"):
            load(saved(model, "skops"))
