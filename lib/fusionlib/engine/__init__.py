"""Fit, then apply: blocks, workers, progress and models. It knows nothing of GRASS."""
