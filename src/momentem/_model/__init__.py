"""The model: a formula and a table become the arrays that the engine takes."""
