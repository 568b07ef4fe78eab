"""A table read back from a file, with its types lost, gives the model's own predictions."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import weightkit as wk
from weightkit.adapters.categories import as_categories


def through_csv(X):
    return pd.read_csv(io.StringIO(pd.DataFrame(X).to_csv(index=False)), engine="pyarrow")


def assert_reads_back(model, X, rows):
    adapter = wk.adapt(model)
    table = through_csv(X)[rows]
    before = table.copy()
    predicted = adapter.predict(model, adapter.table_to_input(table))
    assert_allclose(predicted, adapter.predict(model, X)[rows])
    pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize(
    "name",
    [
        *("sklearn:hist", "sklearn:pipeline", "sklearn:extra", "xgboost:categories"),
        *("xgboost:booster", "xgboost:binary", "lightgbm:categories", "lightgbm:booster"),
        *("lightgbm:regressor", "catboost:categories", "catboost:regressor"),
    ],
)
def test_some_of_the_rows_keep_their_encoding(name, trained, samples):
    case = trained(name)
    # Without the first category of each column, fresh codes would all be shifted.
    rows = ((samples.text["colour"] != "red") & (samples.text["size"] != 10)).to_numpy()
    if case.library == "xgboost" and case.X is samples.mixed and not stores_categories():
        with pytest.raises(ValueError, match="does not store its categories"):
            assert_reads_back(case.model, case.X, rows)
    else:
        assert_reads_back(case.model, case.X, rows)


def stores_categories():
    return hasattr(pytest.importorskip("xgboost").Booster, "get_categories")


@pytest.mark.parametrize("name", ["xgboost:regressor", "lightgbm:regressor", "catboost:regressor"])
def test_text_is_refused_where_the_model_took_numbers(name, trained, samples):
    with pytest.raises(ValueError, match="'c' holds text"):
        wk.adapt(trained(name).model).table_to_input(samples.frame.assign(c="x"))


def test_lightgbm_tells_ordered_declared_and_plain_columns_apart(samples):
    lightgbm = pytest.importorskip("lightgbm")
    X = samples.mixed.assign(
        size=pd.Categorical(samples.text["size"], [70, 10, 30], ordered=True), code=samples.grade
    )
    model = lightgbm.LGBMRegressor(n_estimators=20, verbose=-1)
    model.fit(X, samples.y, categorical_feature=["colour", "code"])
    assert_reads_back(model, X, (X["size"] != 70).to_numpy())
    # Three columns have the codes 0 to 2, so the model alone cannot place its two lists.
    assert wk.adapt(model).categories == {1: None, 6: None}
    with pytest.raises(ValueError, match="do not single them out"):
        wk.adapt(model).table_to_input(through_csv(X).assign(size=0.5))


def model_of_towns(towns, order=None):
    xgboost = pytest.importorskip("xgboost")
    if not stores_categories():
        pytest.skip("XGBoost stores categories from 3.1 on")
    X = pd.DataFrame({"town": pd.Categorical(towns * 20, order)})
    model = xgboost.XGBRegressor(n_estimators=4, enable_categorical=True, n_jobs=1)
    return model.fit(X, X["town"].cat.codes ** 2), X


@pytest.mark.filterwarnings("ignore:.*cut short")
@pytest.mark.parametrize(
    ("towns", "order", "absent"),
    [
        (["Zürich", "Bern", "Genève"], None, "Bern"),
        (["Zürich", "Bern", "Genève"], ["Zürich", "Genève", "Bern"], "Zürich"),
        (["Москва", "Казань", "Самара", "Омск", "Тверь"], None, None),
        (["東京", "大阪", "名古屋", "札幌", "京都"], None, None),
    ],
)
def test_xgboost_takes_categories_that_are_not_ascii(towns, order, absent):
    model, X = model_of_towns(towns, order)
    assert_reads_back(model, X, (X["town"] != absent).to_numpy())


def test_xgboost_never_guesses_cut_off_categories_in_silence():
    model, X = model_of_towns(["東京", "大阪", "名古屋", "札幌", "京都"])
    adapter, table = wk.adapt(model), through_csv(X)
    if adapter.categories[0] is not None:
        pytest.skip("this XGBoost stores them whole")
    some = (table["town"] != "札幌").to_numpy()
    with pytest.raises(ValueError, match="holds every category"):
        adapter.table_to_input(table[some])
    with pytest.warns(UserWarning, match="in sorted order"):
        adapter.table_to_input(table)
    # A later table, such as the validation file, need not hold them all again.
    with pytest.warns(UserWarning, match="in sorted order"):
        rows = adapter.table_to_input(table[some])
    assert_allclose(model.predict(rows), model.predict(X)[some])


def test_catboost_takes_whole_floats_but_not_gaps(trained):
    case = trained("catboost:categories")
    adapter = wk.adapt(case.model)
    table = adapter.table_to_input(case.X.astype({"size": float}))
    assert_allclose(case.model.predict(table), case.model.predict(case.X))
    with pytest.raises(ValueError, match="missing values"):
        adapter.table_to_input(case.X.assign(size=np.nan))


@pytest.mark.parametrize(
    ("values", "categories", "codes"),
    [
        ([7.0, np.nan, 1.0], ["1", "007"], [1, -1, 0]),
        (["7", "1"], [1, 7], [1, 0]),
        (["a", "b"], [" b", " a"], [1, 0]),
        (["True", "FALSE"], [False, True], [1, 0]),
        (["07", "7"], ["7", "07"], [1, 0]),
        ([2**60 + 1], [2**60, 2**60 + 1], [1]),
    ],
)
def test_categories_match_across_types(values, categories, codes):
    assert as_categories(pd.Series(values), categories).cat.codes.tolist() == codes


def test_unknown_and_ambiguous_categories_are_never_silent():
    with pytest.warns(UserWarning, match="never saw"):
        assert as_categories(pd.Series(["a", "z"]), ["a"]).cat.codes.tolist() == [0, -1]
    with pytest.raises(ValueError, match="are others"):
        as_categories(pd.Series([0, 1]), ["a", "b"])
    with pytest.raises(ValueError, match="any of several"):
        as_categories(pd.Series([7]), ["7", "07"])


def test_lightgbm_leaves_numbers_alone_when_text_accounts_for_all_its_categories():
    lightgbm = pytest.importorskip("lightgbm")
    # The count has the range of codes, and its 1 could be either spelling of the category.
    table = pd.DataFrame({"code": ["1", "01", "x"] * 20, "count": [0, 1, 2, 2] * 15})
    X = table.astype({"code": "category"})
    model = lightgbm.LGBMRegressor(n_estimators=2, min_child_samples=2, n_jobs=1, verbose=-1)
    model.fit(X, X["count"] + X["code"].cat.codes)
    pd.testing.assert_frame_equal(wk.adapt(model).table_to_input(table), X)
