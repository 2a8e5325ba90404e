"""How many units to sample in each stratum."""
