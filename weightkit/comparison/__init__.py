"""Head-to-head runs, tables, plots and the HTML report."""
