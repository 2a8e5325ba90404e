"""Numbers decided before sampling: inclusion probabilities, allocation and boundaries."""
