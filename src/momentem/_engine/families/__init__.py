NAMES = ("gaussian", "binomial", "ordinal", "poisson", "negative_binomial")
