from dataclasses import dataclass

import numpy as np

import simstrat as ss

ODD = "<b>$x^$</b> [red]a|b & 5%_"


def run(frame, y, designs, **options):
    return ss.simulate(frame, y, designs, **{"replicates": 1000, "n_jobs": 1, **options})


@dataclass(frozen=True)
class Faulty:
    """Horvitz–Thompson with a chosen fault. Whether it fails depends on the rows drawn."""

    shift: float = 0.0
    residual_scale: float = 1.0
    fails: float = 0.0

    def __call__(self, sample):
        if sample.rows.sum() % 10 < 10 * self.fails:
            return np.nan
        return sample.weight @ sample.y + self.shift * sample.N, sample.y * self.residual_scale
