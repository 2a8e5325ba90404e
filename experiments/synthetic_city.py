"""A SYNTHETIC city: two messy address files, the frame made from them, and a field visit.

No address or value here is real. The files have the faults of a municipal address register, and
the quadrants are loosely shaped on those of Washington DC.
"""

from pathlib import Path

import numpy as np
import pandas as pd

# The share of buildings, the median and log-scale spread of a home's value, and the missing rate.
QUADRANTS = pd.DataFrame(
    {
        "share": [0.24, 0.50, 0.21, 0.05],
        "median": [400_000, 750_000, 330_000, 350_000],
        "spread": [0.45, 0.70, 0.60, 0.40],
        "missing_rate": [0.08, 0.12, 0.28, 0.20],
    },
    index=["NE", "NW", "SE", "SW"],
)
STREETS = ["ALDER STREET", "NEWT PLACE", "SEDGE ROAD", "SWIFT AVENUE", "HERON LANE", "9TH STREET"]


def write_address_files(folder: Path, buildings: int = 20_000, seed: int = 1) -> tuple[Path, Path]:
    """Write a file of buildings, and one of the units in those that have several homes."""
    rng = np.random.default_rng(seed)
    quadrant = rng.choice(QUADRANTS.index, buildings, p=QUADRANTS.share)
    street = rng.choice(STREETS, buildings)
    address = pd.Series([f"{i + 1} {street[i]} {quadrant[i]}" for i in range(buildings)])
    address = address.mask(rng.random(buildings) < 0.05, address.str.lower() + " ")
    points = pd.DataFrame(
        {
            "ADDRESS_ID": [f"{i:07}" for i in range(buildings)],
            "FULLADDRESS": address.mask(rng.random(buildings) < 0.02),
            "STATUS": rng.choice(["ACTIVE", "RETIRE"], buildings, p=[0.95, 0.05]),
            "USE": rng.choice(["RESIDENTIAL", "NON RESIDENTIAL"], buildings, p=[0.88, 0.12]),
        }
    )
    homes = np.where(rng.random(buildings) < 0.08, rng.integers(2, 25, buildings), 0)
    units = pd.DataFrame({"Address_Id": points.ADDRESS_ID.repeat(homes).to_numpy()})
    units["Unit"] = units.groupby("Address_Id").cumcount() + 101
    units["Status"] = rng.choice(["ACTIVE", "RETIRE"], len(units), p=[0.96, 0.04])
    paths = Path(folder, "synthetic_buildings.csv"), Path(folder, "synthetic_units.csv")
    points.to_csv(paths[0], index=False, encoding="utf-8-sig")
    units.to_csv(paths[1], index=False)
    return paths


def build_frame(buildings: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    """A row per home: a unit, or a building that is not listed by unit."""
    buildings, units = (each.rename(columns=str.lower) for each in (buildings, units))
    buildings = buildings.query("status != 'RETIRE' and use == 'RESIDENTIAL'")
    address = buildings.fulladdress.str.strip().str.upper()
    buildings = buildings.assign(address=address, quadrant=address.str[-2:])
    buildings = buildings.dropna(subset="address")[["address_id", "address", "quadrant"]]
    whole = buildings[~buildings.address_id.isin(units.address_id)]
    active = units.query("status != 'RETIRE'")[["address_id", "unit"]]
    by_unit = buildings.merge(active, on="address_id", validate="one_to_many")
    return pd.concat([whole, by_unit], ignore_index=True).astype({"unit": "Int64"})


def home_values(frame: pd.DataFrame, seed: int = 1) -> pd.Series:
    """What a visit to each home of the frame would find: its value, or nan."""
    rng = np.random.default_rng([seed, 1])
    quadrant = QUADRANTS.loc[frame.quadrant].set_axis(frame.index)
    values = quadrant["median"] * rng.lognormal(0, quadrant.spread)
    return values.round(-2).mask(rng.random(len(frame)) < quadrant.missing_rate).rename("value")
