"""Small data sets, and a model for every variant in the support table of docs/models.md."""

import warnings
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import ensemble as sk
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor

ROUNDS = 12


@cache
def make_data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(240, 4))
    colour, size = rng.choice(["red", "blue", "green"], 240), rng.choice([10, 30, 70], 240)
    y = 20 + 2 * X[:, 0] + X[:, 1] ** 2 + 2 * (colour == "red") + size / 30 + rng.normal(size=240)
    frame = pd.DataFrame(X, columns=["a", "b b", "c", "d"])
    holes = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    # Categories out of alphabetical order, after a numeric column, so that a lost encoding shows.
    mixed = pd.DataFrame(holes, columns=frame.columns)
    mixed.insert(1, "colour", pd.Categorical(colour, ["red", "green", "blue"]))
    mixed["size"] = pd.Categorical(size)
    grade = np.digitize(y, np.quantile(y, [0.3, 0.7]))
    return SimpleNamespace(
        array=X,
        frame=frame,
        holes=holes,
        mixed=mixed,
        codes=np.column_stack([holes, mixed["colour"].cat.codes.where(X[:, 3] < 1.5)]),
        text=frame.assign(colour=colour, size=size),
        sparse=sparse.csr_matrix(np.where(np.abs(X) > 0.4, X, 0)),
        y=y,
        pair=np.column_stack([y, X[:, 2] - y]),
        count=rng.poisson(np.exp((y - 20) / 4)),
        chance=1 / (1 + np.exp(23 - y)),
        binary=(grade > 0).astype(int),
        yes_no=np.where(grade > 0, "yes", "no"),
        grade=grade,
        words=np.array(["low", "mid", "high"])[grade],
        rare=np.where(np.arange(240) == 0, 0, 1 + grade),
        tags=np.column_stack([grade > 0, X[:, 2] > 0, X[:, 3] > 0]).astype(int),
    )


def squared_error(y, predicted):
    return predicted - y, np.ones_like(predicted)


def on(model, X="array", y="y", **fit):
    """A recipe: the unfitted model, or a function that trains one, and the names of its data."""
    return model, X, y, fit


def sklearn_recipes():
    n = {"n_estimators": ROUNDS, "random_state": 0}
    brute = {"algorithm": "brute"}
    hist = {"max_iter": ROUNDS, "random_state": 0}
    forest, boost = sk.RandomForestRegressor, sk.GradientBoostingRegressor
    hist_boost = sk.HistGradientBoostingRegressor
    encode = make_column_transformer((OneHotEncoder(), ["colour"]), remainder="passthrough")
    regressors = [("a", Ridge()), ("b", "drop"), ("c", forest(**n)), ("d", boost(**n))]
    voters = [("a", LogisticRegression()), ("b", sk.ExtraTreesClassifier(**n))]
    return {
        "forest": on(forest(oob_score=True, **n), "frame"),
        "forest-missing": on(forest(**n), "holes"),
        "forest-multi-output": on(forest(n_jobs=2, **n), "sparse", "pair"),
        "forest-monotone": on(forest(monotonic_cst=[1, 0, 0, 0], **n)),
        "forest-classifier": on(sk.RandomForestClassifier(**n), "frame", "words"),
        "extra": on(sk.ExtraTreesRegressor(max_leaf_nodes=20, **n)),
        "extra-classifier": on(sk.ExtraTreesClassifier(**n), y="yes_no"),
        "boost": on(boost(subsample=0.7, **n), "frame"),
        "boost-quantile": on(boost(loss="quantile", alpha=0.8, **n), "sparse"),
        "boost-stopped": on(
            boost(n_estimators=99, learning_rate=0.4, n_iter_no_change=2, random_state=0)
        ),
        "boost-binary": on(sk.GradientBoostingClassifier(init="zero", **n), y="yes_no"),
        "boost-exponential": on(sk.GradientBoostingClassifier(loss="exponential", **n), y="binary"),
        "boost-multiclass": on(sk.GradientBoostingClassifier(**n), y="words"),
        "hist": on(hist_boost(**hist), "mixed"),
        "hist-poisson": on(hist_boost("poisson", early_stopping=True, **hist), "holes", "count"),
        "hist-quantile": on(hist_boost("quantile", quantile=0.2, **hist)),
        "hist-monotone": on(hist_boost(monotonic_cst={"a": 1}, **hist), "mixed"),
        "hist-binary": on(sk.HistGradientBoostingClassifier(**hist), y="yes_no"),
        "hist-multiclass": on(sk.HistGradientBoostingClassifier(**hist), "mixed", "words"),
        "bag": on(sk.BaggingRegressor(max_features=3, bootstrap_features=True, **n), "holes"),
        "bag-multi-output": on(sk.BaggingRegressor(**n), "sparse", "pair"),
        "bag-monotone": on(sk.BaggingRegressor(DecisionTreeRegressor(monotonic_cst=[1] * 4), **n)),
        "bag-classifier": on(sk.BaggingClassifier(max_features=2, **n), "frame", "words"),
        "bag-ridge": on(sk.BaggingRegressor(Ridge(), max_features=2, **n), "frame"),
        "bag-wrapped": on(sk.BaggingRegressor(KNeighborsRegressor(**brute), **n)),
        "bag-wrapped-multi-output": on(
            sk.BaggingRegressor(KNeighborsRegressor(**brute), **n), y="pair"
        ),
        "bag-neighbours": on(
            sk.BaggingClassifier(KNeighborsClassifier(**brute), **n), "frame", "rare"
        ),
        "bag-hard": on(sk.BaggingClassifier(RidgeClassifier(), max_features=2, **n), y="words"),
        "ada": on(sk.AdaBoostClassifier(**n), "frame", "yes_no"),
        "ada-multiclass": on(sk.AdaBoostClassifier(**n), "sparse", "words"),
        "vote": on(sk.VotingRegressor(regressors, weights=[1, 5, 2, 3]), "frame"),
        "vote-soft": on(sk.VotingClassifier(voters, voting="soft"), y="words"),
        "pipeline": on(make_pipeline(encode, "passthrough", forest(**n)), "text"),
        "pipeline-of-votes": on(
            make_pipeline(StandardScaler(), sk.AdaBoostClassifier(**n)), y="words"
        ),
        "search": on(GridSearchCV(forest(**n), {"max_depth": [2, 5]}, cv=2)),
        "pipeline-of-search": on(
            make_pipeline(StandardScaler(), GridSearchCV(boost(**n), {"max_depth": [2, 3]}, cv=2))
        ),
    }


def xgboost_recipes():
    xgb = pytest.importorskip("xgboost")
    n = {"n_estimators": ROUNDS, "max_depth": 3, "n_jobs": 1}
    regressor, classifier = xgb.XGBRegressor, xgb.XGBClassifier
    stopped = {**n, "n_estimators": 60, "early_stopping_rounds": 3}

    def booster(obj=None, **params):
        def train(X, y):
            matrix = xgb.DMatrix(X, y, enable_categorical=True)
            return xgb.train({"max_depth": 3, "nthread": 1, **params}, matrix, ROUNDS, obj=obj)

        return train

    def stop_early(X, y):
        model = regressor(**stopped).fit(
            X[:160], y[:160], eval_set=[(X[160:], y[160:])], verbose=False
        )
        assert 2 < model.best_iteration + 1 < model.get_booster().num_boosted_rounds()
        return model

    return {
        "regressor": on(regressor(**n), "frame"),
        "categories": on(regressor(enable_categorical=True, **n), "mixed"),
        "codes": on(regressor(enable_categorical=True, feature_types=[*"qqqqc"], **n), "codes"),
        "sparse": on(regressor(base_score=3.0, **n), "sparse"),
        "own-pruning": on(regressor(tree_method="exact", gamma=12, **n), "holes"),
        "stopped": on(stop_early),
        "binary": on(classifier(**n), "holes", "binary"),
        "multiclass": on(classifier(enable_categorical=True, **n), "mixed", "grade"),
        "softprob": on(classifier(**n), "holes", "grade"),
        "softmax": on(classifier(objective="multi:softmax", **n), y="grade"),
        "multi-label": on(classifier(**n), y="tags"),
        "logistic": on(regressor(objective="reg:logistic", **n), y="chance"),
        "poisson": on(regressor(objective="count:poisson", **n), y="count"),
        "gamma": on(regressor(objective="reg:gamma", **n)),
        "tweedie": on(regressor(objective="reg:tweedie", **n), y="count"),
        "quantiles": on(regressor(objective="reg:quantileerror", quantile_alpha=[0.1, 0.9], **n)),
        "multi-output": on(regressor(**n), y="pair"),
        "vector-leaves": on(regressor(multi_strategy="multi_output_tree", **n), y="pair"),
        "dart": on(regressor(booster="dart", rate_drop=0.4, **n)),
        "forest": on(xgb.XGBRFRegressor(**n)),
        "forest-multiclass": on(xgb.XGBRFClassifier(**n), y="grade"),
        "boosted-forest": on(classifier(num_parallel_tree=2, subsample=0.7, **n), y="grade"),
        "monotone": on(regressor(monotone_constraints={"a": 1}, **n), "frame"),
        "ranker": on(xgb.XGBRanker(**n), y="grade", qid=np.arange(240) // 20),
        "cox": on(regressor(objective="survival:cox", **n)),
        "custom": on(regressor(objective=squared_error, **n)),
        "pipeline": on(make_pipeline(StandardScaler(), classifier(**n)), "frame", "binary"),
        "booster": on(booster(), "mixed"),
        "booster-binary": on(booster(objective="binary:logistic"), "sparse", "binary"),
        "booster-logitraw": on(booster(objective="binary:logitraw"), y="binary"),
        "booster-hinge": on(booster(objective="binary:hinge"), y="binary"),
        "booster-multiclass": on(booster(objective="multi:softmax", num_class=3), y="grade"),
        "booster-custom": on(booster(lambda raw, rows: squared_error(rows.get_label(), raw))),
    }


def lightgbm_recipes():
    lgb = pytest.importorskip("lightgbm")
    n = {"n_estimators": ROUNDS, "num_leaves": 6, "verbose": -1, "n_jobs": 1}
    rf = {"boosting_type": "rf", "subsample": 0.6, "subsample_freq": 1, **n}
    regressor, classifier = lgb.LGBMRegressor, lgb.LGBMClassifier

    def booster(**params):
        return lambda X, y: lgb.train({**n, **params}, lgb.Dataset(X, y))

    def stop_early(X, y):
        model = lgb.train(
            {**n, "n_estimators": 60, "learning_rate": 0.5, "early_stopping_round": 3},
            lgb.Dataset(X[:160], y[:160]),
            valid_sets=[lgb.Dataset(X[160:], y[160:])],
            keep_training_booster=True,
        )
        assert 2 < model.best_iteration < model.current_iteration()
        return model

    return {
        "regressor": on(regressor(**n), "frame"),
        "categories": on(regressor(**n), "mixed"),
        "sparse": on(regressor(**n), "sparse"),
        "codes": on(regressor(**n), "codes", categorical_feature=[4]),
        "zero-as-missing": on(regressor(zero_as_missing=True, **n), "sparse"),
        "stopped": on(stop_early),
        "binary": on(classifier(**n), "holes", "yes_no"),
        "sigmoid": on(classifier(sigmoid=0.6, **n), y="binary"),
        "multiclass": on(classifier(**n), "mixed", "words"),
        "one-vs-all": on(classifier(objective="multiclassova", sigmoid=1.5, **n), y="words"),
        "cross-entropy": on(regressor(objective="cross_entropy", **n), y="chance"),
        "softplus": on(regressor(objective="cross_entropy_lambda", **n), y="chance"),
        "poisson": on(regressor(objective="poisson", **n), y="count"),
        "gamma": on(regressor(objective="gamma", **n)),
        "tweedie": on(regressor(objective="tweedie", **n), y="count"),
        "quantile": on(regressor(objective="quantile", alpha=0.8, **n)),
        "sqrt": on(regressor(reg_sqrt=True, **n)),
        "dart": on(regressor(boosting_type="dart", **n)),
        "forest": on(regressor(**rf)),
        "forest-multiclass": on(classifier(**rf), y="words"),
        "linear": on(regressor(linear_tree=True, **n), "mixed"),
        "linear-sigmoid": on(classifier(linear_tree=True, sigmoid=2, **n), "sparse", "binary"),
        "linear-multiclass": on(classifier(linear_tree=True, **n), "holes", "grade"),
        "monotone": on(regressor(monotone_constraints=[1, 0, 0, 0], **n)),
        "ranker": on(lgb.LGBMRanker(**n), y="grade", group=[20] * 12),
        "custom": on(regressor(objective=squared_error, **n)),
        "booster": on(booster(), "mixed"),
        "booster-binary": on(booster(objective="binary"), y="binary"),
        "booster-multiclass": on(booster(objective="multiclass", num_class=3), y="grade"),
    }


def catboost_recipes():
    cb, data = pytest.importorskip("catboost"), make_data()
    n = {"depth": 3, "silent": True, "thread_count": 1, "allow_writing_files": False}
    n |= {"n_estimators": ROUNDS, "learning_rate": 0.3}
    regressor, classifier = cb.CatBoostRegressor, cb.CatBoostClassifier
    text = {"cat_features": ["colour", "size"]}

    def rescaled(X, y):
        model = regressor(**n).fit(X, y)
        model.set_scale_and_bias(0.5, 3.0)
        return model

    return {
        "regressor": on(regressor(**n), "holes"),
        "categories": on(regressor(**n), "text", **text),
        "one-hot": on(regressor(one_hot_max_size=5, **n), "text", **text),
        "sparse": on(regressor(**n), "sparse"),
        "stopped": on(regressor(**n), eval_set=(data.array, (data.y + data.y.mean()) / 2)),
        "rescaled": on(rescaled),
        "depthwise": on(regressor(grow_policy="Depthwise", **n), "text", **text),
        "lossguide": on(classifier(grow_policy="Lossguide", max_leaves=6, **n), y="words"),
        "binary": on(classifier(**n), "text", "yes_no", **text),
        "multiclass": on(classifier(**n), "text", "words", **text),
        "one-vs-all": on(classifier(loss_function="MultiClassOneVsAll", **n), y="grade"),
        "multi-label": on(classifier(loss_function="MultiLogloss", **n), y="tags"),
        "cross-entropy": on(classifier(loss_function="CrossEntropy", **n), y="chance"),
        "poisson": on(regressor(loss_function="Poisson", **n), y="count"),
        "tweedie": on(regressor(loss_function="Tweedie:variance_power=1.5", **n), y="count"),
        "quantile": on(regressor(loss_function="Quantile:alpha=0.8", **n)),
        "quantiles": on(regressor(loss_function="MultiQuantile:alpha=0.1,0.9", **n)),
        "multi-output": on(regressor(loss_function="MultiRMSE", **n), y="pair"),
        "uncertainty": on(regressor(loss_function="RMSEWithUncertainty", **n)),
        "monotone": on(regressor(monotone_constraints=[1, 0, 0, 0], **n)),
        "ranker": on(cb.CatBoostRanker(**n), y="grade", group_id=np.arange(240) // 20),
        "generic": on(cb.CatBoost({"loss_function": "Logloss", **n}), y="binary"),
    }


RECIPES = {
    "sklearn": sklearn_recipes,
    "xgboost": xgboost_recipes,
    "lightgbm": lightgbm_recipes,
    "catboost": catboost_recipes,
}


@cache
def recipes(library):
    return RECIPES[library]()


@cache
def train(name):
    """The fitted model of a name such as "xgboost:dart", with its data. Never change it."""
    library, variant = name.split(":")
    model, X, y, fit = recipes(library)[variant]
    X, y = getattr(make_data(), X), getattr(make_data(), y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = model.fit(X, y, **fit) if hasattr(model, "fit") else model(X, y)
    return SimpleNamespace(name=name, library=library, model=model, X=X, y=y)


def variant_names(library):
    try:
        return [f"{library}:{variant}" for variant in recipes(library)]
    except pytest.skip.Exception:
        return []


def pytest_generate_tests(metafunc):
    if "variant" in metafunc.fixturenames:
        names = [name for library in RECIPES for name in variant_names(library)]
        metafunc.parametrize("variant", names, indirect=True)


@pytest.fixture
def variant(request):
    """Each supported variant in turn."""
    return train(request.param)


@pytest.fixture
def trained():
    """A function from a variant's name to its fitted model and data."""
    return train


@pytest.fixture
def variants_of():
    return lambda library: [train(f"{library}:{variant}") for variant in recipes(library)]


@pytest.fixture(scope="session")
def samples():
    return make_data()
