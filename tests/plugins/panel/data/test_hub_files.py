import numpy as np

from weightkit_panel import Panel


def test_a_model_output_folder_reads_as_its_table_does(hub, tmp_path):
    forecasts, outcomes = hub
    for model, rows in forecasts.groupby("model_id"):
        folder = tmp_path / "model-output" / model
        folder.mkdir(parents=True)
        rows = rows.drop(columns="model_id")
        # The first file alone has no location but 06, which must stay text.
        rows[rows["location"] == "06"].to_csv(folder / f"2024-01-06-{model}.csv", index=False)
        rows[rows["location"] != "06"].iloc[:, ::-1].to_parquet(
            folder / f"2024-01-13-{model}.parquet"
        )
    (tmp_path / "model-output" / "README.md").write_text("Forecasts.")
    outcomes.to_csv(tmp_path / "target.csv", index=False)
    panel, expected = (
        Panel.from_hub(tmp_path / "model-output", tmp_path / "target.csv"),
        Panel.from_hub(*hub),
    )
    assert panel.forecasters == expected.forecasters
    assert panel.forecasts.index.unique("location").tolist() == ["06", "US"]
    np.testing.assert_allclose(panel.forecasts, expected.forecasts)
    np.testing.assert_allclose(panel.actuals, expected.actuals)
