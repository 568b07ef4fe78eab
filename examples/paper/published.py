"""The figures that Lin and Li (arXiv:2007.04387) report."""

import pandas as pd

SCENARIOS = pd.DataFrame(
    {1: [0.032, 0.428, 0.139], 2: [0.210, 0.436, 0.298]},
    index=["ADSS", "symmetric Dirichlet", "two-step lasso"],
)
DEVIATION = pd.DataFrame.from_dict(
    {
        0.3155: [0.420, 0.432, 0.591, 0.464, 0.453],
        0.2943: [0.395, 0.414, 0.592, 0.448, 0.438],
        0.2731: [0.367, 0.387, 0.597, 0.436, 0.420],
        0.2518: [0.329, 0.355, 0.592, 0.409, 0.378],
        0.2306: [0.294, 0.318, 0.581, 0.384, 0.353],
        0.2094: [0.264, 0.292, 0.565, 0.354, 0.313],
        0.1881: [0.237, 0.261, 0.555, 0.328, 0.276],
        0.1669: [0.209, 0.225, 0.531, 0.308, 0.248],
        0.1457: [0.179, 0.195, 0.525, 0.295, 0.231],
        0.1244: [0.149, 0.166, 0.494, 0.277, 0.210],
    },
    orient="index",
    columns=[
        "ADSS",
        "ADSS, random theta",
        "symmetric Dirichlet",
        "two-step lasso",
        "two-step horseshoe",
    ],
)
SIGNAL_TO_NOISE = pd.DataFrame(
    {
        "ADSS": [0.366, 0.181, 0.090, 0.047, 0.029, 0.019, 0.018, 0.017],
        "symmetric Dirichlet": [0.879, 0.720, 0.581, 0.483, 0.414, 0.370, 0.334, 0.314],
        "two-step lasso": [0.443, 0.303, 0.201, 0.156, 0.129, 0.089, 0.069, 0.053],
        "two-step horseshoe": [0.500, 0.275, 0.157, 0.105, 0.077, 0.075, 0.070, 0.070],
    },
    index=[0.6, 0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0],
)
CONCRETE_RMSE = pd.Series({"the whole forest": 6.332, "ADSS": 5.870, "ADSS, random theta": 5.992})
