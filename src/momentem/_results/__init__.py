"""Results: fitting, tables, tests, probing, the bootstrap, plots and the report."""
