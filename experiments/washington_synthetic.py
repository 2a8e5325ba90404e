"""The path of the Washington DC study on a SYNTHETIC city: files, frame, pilot, sizes, sample.

The city is generated, so no figure here says anything about Washington.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from checks import Checks, arguments
from synthetic_city import build_frame, home_values, write_address_files

import simstrat as ss

VARIANCE = 1e9

quick = arguments(__doc__).quick
with TemporaryDirectory() as folder:
    paths = write_address_files(Path(folder), buildings=5_000 if quick else 150_000)
    buildings, units = map(ss.load, paths)
frame = build_frame(buildings, units)
values = home_values(frame)
print(f"SYNTHETIC: {len(buildings):,} buildings and {len(units):,} units, {len(frame):,} homes\n")

pilot = ss.draw(frame, ss.Stratified(100, "quadrant", "equal"), seed=1).join(values)
options = {"by": "quadrant", "x": "value", "variance": VARIANCE}
allocation = ss.allocate(frame, pilot=pilot, adjust=True, response_rate="pilot", **options)
sample = ss.draw(frame, ss.Stratified(by="quadrant", allocation=allocation), seed=2)
print(allocation, sample[["address", "unit", "weight"]].head(), sep="\n\n", end="\n\n")

# Only a synthetic city can show what the pilot's noise costs: here every value is known.
valued = frame.join(values).dropna(subset="value")
options = {"n": 200, "by": "quadrant", "x": "value"}
designs = {
    "proportional": ss.Stratified(200, "quadrant"),
    "pilot of 25": ss.Stratified(allocation="neyman", pilot=25, **options),
    "oracle": ss.Stratified(allocation="neyman", **options),
}
study = ss.simulate(valued, "value", designs, replicates=2_000 if quick else 200_000)
summary = study.summary.set_index("design")
print(summary[["variance", "variance_mcse", "theory_variance", "coverage"]].to_string(), end="\n\n")

checks = Checks()
checks.holds("No home is in the frame twice", not frame.duplicated(["address", "unit"]).any())
checks.holds("The planned variance meets the goal", allocation.variance <= VARIANCE)
drawn = sample.quadrant.value_counts().to_dict()
checks.holds("The sample has the planned sizes", drawn == allocation.n.to_dict())
checks.holds("Its weights sum to the frame's size", round(sample.weight.sum()) == len(frame))
checks.holds("No design is biased", (summary.bias.abs() < 4 * summary.bias_mcse).all())
checks.finish()
