"""The kernel generator: derive (SymPy), simplify, emit Cython, compile. See pipeline.py."""
