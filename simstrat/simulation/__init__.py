"""Blocks, seeds, workers, performance measures and the saved results."""
