"""The engine: posteriors, E-step, M-step, EM loop and information. Arrays only, no pandas."""
