"""Run every experiment, and exit with 1 if a computed value misses the published one."""

import runpy
import sys
from pathlib import Path

from checks import arguments


def scripts() -> list[Path]:
    """The experiments are the scripts here that print checks; the rest are their helpers."""
    here = Path(__file__).resolve()
    others = sorted(set(here.parent.glob("*.py")) - {here})
    return [path for path in others if "Checks()" in path.read_text(encoding="utf-8")]


def main() -> None:
    arguments(__doc__)  # Each script reads the same flags; this rejects a wrong one at once.
    failed = []
    for script in scripts():
        print(f"\n{'=' * 30} {script.stem} {'=' * 30}")
        try:
            runpy.run_path(str(script), run_name="__main__")
        except SystemExit as stop:
            if stop.code:
                failed.append(script.stem)
    print(f"\nMismatches in {', '.join(failed)}." if failed else "\nAll experiments agree.")
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()
