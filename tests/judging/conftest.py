import numpy as np
import pytest

import weightkit as wk
from weightkit.judging.candidate import Size


class Given(wk.Adapter):
    """A model whose rows are its predictions."""

    n_members, classes, quantiles, link = 1, None, None, "identity"
    member_predictions = rebuild = None

    def __init__(self, n_classes=None, **properties):
        super().__init__(None)
        self.classes = None if n_classes is None else np.arange(n_classes)
        vars(self).update(properties)


class Mapped:
    """A candidate that predicts a function of its rows."""

    size = Size(1, 1)

    def __init__(self, function=np.asarray):
        self.function = function

    def raw(self, batch):
        return self.function(batch.X)


@pytest.fixture
def given():
    return Given


@pytest.fixture
def mapped():
    return Mapped
