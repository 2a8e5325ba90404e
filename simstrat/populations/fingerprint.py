"""A hash of a frame's contents."""

import hashlib
import json

import numpy as np
import pandas as pd


def frame_hash(frame: pd.DataFrame) -> str:
    """SHA-256 of the column names and values, in order. The index does not count.

    Numbers are hashed as doubles and labels as text, so the hash does not depend on the dtypes
    that a version of pandas happens to choose.
    """
    digest = hashlib.sha256()
    for name, column in frame.items():
        digest.update(json.dumps([str(name), len(column)]).encode())
        if pd.api.types.is_numeric_dtype(column):
            values = column.to_numpy(np.float64, na_value=np.nan) + 0.0  # Also turns −0 into 0.
            if not (pd.api.types.is_integer_dtype(column) and (np.abs(values) >= 2**53).any()):
                values[np.isnan(values)] = np.nan
                digest.update(values.astype("<f8", copy=False).data)
                continue
        try:
            codes, labels = pd.factorize(column)
        except TypeError:  # Cells that hold lists or the like.
            codes, labels = pd.factorize(column.astype(str))
        digest.update(codes.astype("<i8").data)
        digest.update(json.dumps([str(label) for label in labels]).encode())
    return digest.hexdigest()
