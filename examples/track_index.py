"""Track an index with a few equally weighted assets: weighting with no regression in sight.

    python examples/track_index.py

The market is simulated: 40 assets in four sectors, and their value-weighted index. The loss is
the mean of the worst tenth of the days' shortfalls against the index.
"""

import numpy as np
import pandas as pd

import weightkit as wk

N_DAYS, SECTORS, PER_SECTOR = 1000, ["bank", "tech", "food", "mine"], 10

rng = np.random.default_rng(0)
names = [f"{sector}{number}" for sector in SECTORS for number in range(PER_SECTOR)]
market = rng.normal(0, 0.008, (N_DAYS, 1))
sectors = rng.normal(0, 0.006, (N_DAYS, len(SECTORS))).repeat(PER_SECTOR, axis=1)
own = rng.standard_t(4, (N_DAYS, len(names))) * rng.uniform(0.003, 0.012, len(names))
returns = market + sectors + own
index = returns @ rng.dirichlet(np.full(len(names), 0.3))
past, future = slice(None, N_DAYS // 2), slice(N_DAYS // 2, None)


def shortfall(weights, days=past):
    gaps = np.sort(index[days] - returns[days] @ weights)
    return gaps[-len(gaps) // 10 :].mean()


fitted = wk.weigh(names, shortfall, wk.ADSS(rho1=np.inf, rho2=0, random_state=0))
print(fitted.summary().query("inclusion > 0.2").round(2), end="\n\n")

basket = fitted.posterior_.top_subsets(1)["members"][0]
held = np.isin(names, basket) / len(basket)
results = {
    f"the likeliest basket, {len(basket)} assets": shortfall(held, future),
    "random baskets of that size": np.mean(
        [shortfall(rng.permutation(held), future) for _ in range(200)]
    ),
    "all 40 assets, equally": shortfall(np.full(len(names), 1 / len(names)), future),
}
print("Shortfall on later days, in percent:")
print((100 * pd.Series(results)).round(2).to_string())
