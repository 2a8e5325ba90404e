"""Wright's exact allocation to the quadrants of Washington DC, from a published pilot's figures.

The pilot had 25 addresses in each quadrant. N is already scaled by 1 − the missing rate.
"""

import pandas as pd
from checks import Checks, arguments

import simstrat as ss

QUADRANTS = pd.DataFrame(
    {
        "stratum": ["NE", "NW", "SE", "SW"],
        "N": [68953.08, 166931.60, 49423.68, 11844.80],
        "variance": [55231295979, 728182282168, 136823871969, 25025018879],
    }
)
PUBLISHED = {
    4: ([1, 1, 1, 1], 236_600_681_280),
    5: ([1, 2, 1, 1], 121_698_964_413),
    15: ([1, 11, 2, 1], 25_795_945_069),
    37: ([3, 29, 4, 1], 9_900_093_153),
    54: ([5, 43, 5, 1], 6_734_325_317),
}

arguments(__doc__)
planned = ss.allocate(QUADRANTS, variance=1e10, minimum=1)
trace = planned.trace(54)
print(trace.head(12).to_string(index=False))

checks = Checks()
checks.heading("Sizes, and the variance of the mean in the table of priority values")
for n, (sizes, variance) in PUBLISHED.items():
    checks.close(f"n = {n}, sizes", sizes, ss.allocate(QUADRANTS, n=n, minimum=1).n)
    checks.close(f"n = {n}, variance", variance, trace.set_index("n").variance[n].round(), 1)
checks.close("first n with a variance of at most 1e10", 37, planned.n.sum())
checks.finish()
