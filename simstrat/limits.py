"""Limits far above real use, so that a slip of the finger is refused before it fills memory."""

import psutil

from simstrat.errors import InputError

MAX_REPLICATES = 1_000_000_000
MAX_SAMPLE_SIZE = 100_000_000
MAX_STRATA = 1_000_000


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work that needs more bytes than the machine has."""
    total = psutil.virtual_memory().total
    if needed > total:
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"but this machine has {total / 1e9:,.1f} GB. {remedy}"
        )
