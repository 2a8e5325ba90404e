"""From samples to estimates, variances and intervals."""
