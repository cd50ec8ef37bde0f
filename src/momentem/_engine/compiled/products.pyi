from momentem._engine.arrays import Floats, Ints

def summed_cov(table: object, weight: Floats, mean: Floats, cov: Floats, pairs: Ints) -> Floats:
    """Σ weight·Cov[the products X_j·X_k of these pairs], over Gaussians on the first axis."""
