"""The largest models accepted. docs/limits.md lists these with the engine's own."""

MOST_COEFFICIENTS = 1000  # each M-step solves for them all, at a cost of their cube
MOST_MONOMIALS = 2000  # in the terms multiplied out; the Gram matrix holds their square
MOST_FACTORS_IN_A_TERM = 8  # each centred factor doubles the term's monomials
HIGHEST_POWER = 12  # of a term, in all its variables; high powers are nearly collinear
MOST_INCOMPLETE_CONTINUOUS = 100  # their covariances alone take most of MOST_PARAMETERS
MOST_LEVEL_COMBINATIONS = 1024  # a row may be listed once for each: ten binary factors
MOST_PARAMETERS = 6000  # their information matrix takes 288 MB
MOST_CASE_CELLS = 10**8  # 800 MB, added by listing each row once for each level that it could take
