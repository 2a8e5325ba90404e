"""The estimator of the experiment belgian_cluster, written as a user would write their own."""

import numpy as np


def equal_clusters(sample, by, sizes):
    """(M/m) Σ N_i ȳ_i over the m sampled clusters of M, whose numbers of rows N_i are `sizes`.

    It is unbiased only if every cluster is equally likely to be drawn.
    """
    labels, cluster, taken = np.unique(sample[by], return_inverse=True, return_counts=True)
    size = np.array([sizes[f"{label:g}"] for label in labels])
    terms = len(sizes) / len(labels) * (size / taken)[cluster] * sample.y
    return terms.sum(), terms / sample.weight
