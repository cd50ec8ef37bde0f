class BuildError(Exception):
    """A request that the generator cannot carry out. The message says why, and what to do."""
