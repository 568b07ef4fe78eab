"""How weightkit sees a Committee."""

import numpy as np

import weightkit as wk
from weightkit_committee.model import Committee


class CommitteeAdapter(wk.Adapter):
    simplex_only = True  # a Committee has nowhere to put an intercept

    @property
    def n_members(self):
        return len(self.model.shares)

    @property
    def weights(self):
        return self.model.shares

    def member_predictions(self, X):
        return self.model.opinions(X)

    def rebuild(self, kept, weights, intercept):
        return Committee(self.model.slopes[kept], self.model.offsets[kept], np.array(weights))
