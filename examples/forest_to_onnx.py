"""Take a forest down to 8 kB of ONNX, run that, and compare its predictions.

Needs ``pip install skl2onnx onnxruntime``.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from onnxruntime import InferenceSession
from skl2onnx import to_onnx
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import train_test_split

import weightkit as wk

table = pd.read_csv(Path(__file__).parent / "data" / "concrete.csv").to_numpy(np.float32)
X, X_test, y, y_test = train_test_split(table[:, :-1], table[:, -1], random_state=0)
forest = RandomForestRegressor(random_state=0).fit(X, y)


def export(model):
    return to_onnx(model, X[:1]).SerializeToString()


# The budget is measured on the exported file itself.
in_onnx = ("ONNX", lambda model: len(export(model)))
result = wk.compress(forest, X, y, max_bytes=8000, file_format=in_onnx, random_state=0)

small = export(result.model)
(predictions,) = InferenceSession(small).run(None, {"X": X_test})
np.testing.assert_allclose(predictions.ravel(), result.model.predict(X_test), rtol=1e-5)

print(f"ONNX Runtime agrees with scikit-learn on {len(X_test)} held-out rows.")
sizes = result.to_dict()["bytes"]
for name, size, predicted in (
    ("original", sizes["before"], forest.predict(X_test)),
    ("compressed", len(small), predictions),
):
    error = root_mean_squared_error(y_test, predicted)
    print(f"  {name:<10} {size:>9,} bytes of ONNX   RMSE {error:.2f} MPa")
