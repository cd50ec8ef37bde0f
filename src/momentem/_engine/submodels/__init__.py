"""The parts of a system: its equations, and the model for the incomplete predictors."""
