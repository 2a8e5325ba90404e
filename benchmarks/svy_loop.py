"""Prints svy's microseconds per SRS and estimated total: svy_loop.py FRAME.csv N REPLICATES."""

import sys
import time

import polars
import svy

if __name__ == "__main__":
    population, n, replicates = svy.Sample(polars.read_csv(sys.argv[1])), *map(int, sys.argv[2:])
    population.sampling.srs(n).estimation.total("y")
    began = time.process_time()
    for _ in range(replicates):
        population.sampling.srs(n).estimation.total("y")
    print((time.process_time() - began) / replicates * 1e6)
