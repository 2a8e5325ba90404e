"""Prints svy's microseconds per SRS and estimated total: svy_loop.py FRAME.csv N REPLICATES."""

import sys
import time

import polars
import svy


def one(frame: polars.DataFrame, n: int) -> None:
    svy.Sample(frame).sampling.srs(n).estimation.total("y")  # Drawing changes the Sample.


if __name__ == "__main__":
    frame, n, replicates = polars.read_csv(sys.argv[1]), *map(int, sys.argv[2:])
    one(frame, n)
    began = time.process_time()
    for _ in range(replicates):
        one(frame, n)
    print((time.process_time() - began) / replicates * 1e6)
