"""The edges: file reading, example data, the command line and the simulation study."""
