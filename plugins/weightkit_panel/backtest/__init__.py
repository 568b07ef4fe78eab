"""Running a backtest: what each forecast may know, the fits, the scores and the report."""
