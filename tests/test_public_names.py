"""The public surface is pinned in `public_names.txt`. A released line may be added to, never cut.

To see the present surface: python tests/test_public_names.py
"""

import argparse
import inspect
from importlib import import_module
from pathlib import Path
from unittest import mock

import pytest

import simstrat as ss
from simstrat import testing
from simstrat.cli.main import COMMANDS
from simstrat.cli.presets import defaults

ROOT = Path(__file__).parents[1]


def signature(thing):
    plain = inspect.signature(thing)
    bare = [each.replace(annotation=each.empty) for each in plain.parameters.values()]
    return str(plain.replace(parameters=bare, return_annotation=plain.empty))


def flags(command):
    """Those of the parser that a command builds, caught as it is about to print its help."""
    help_caught = mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True)
    with help_caught as printed, pytest.raises(SystemExit):
        import_module(f"simstrat.cli.{command}").main(["--help"])
    return sorted(printed.call_args.args[0]._option_string_actions.keys() - {"-h", "--help"})


def surface():
    for name in ss.__all__:
        thing = getattr(ss, name)
        opaque = thing is ss.Study or (isinstance(thing, type) and issubclass(thing, Exception))
        yield name if opaque else name + signature(thing)
    for name in testing.__all__:
        yield f"testing.{name}{signature(getattr(testing, name))}"
    fields = [*dir(ss.Study), *ss.Study.__dataclass_fields__]
    yield "Study: " + " ".join(sorted({name for name in fields if not name.startswith("_")}))
    study = ss.simulate("abundance", "count", {"srs": ss.SRS(5)}, replicates=3)
    yield "summary: " + " ".join(study.summary)
    yield "replicates: " + " ".join(study.replicates)
    yield "study file: " + " ".join(defaults())
    for command in COMMANDS:
        yield " ".join([f"simstrat {command}", *flags(command)])


def test_the_public_surface_is_the_pinned_one():
    pinned = (ROOT / "tests" / "public_names.txt").read_text(encoding="utf-8")
    assert list(surface()) == pinned.splitlines()


def test_a_study_files_keys_are_the_arguments_of_simulate():
    assert set(defaults()) == set(inspect.signature(ss.simulate).parameters) - {"frame"}


def test_every_public_name_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert [name for name in ss.__all__ if name not in manual] == []
    assert [name for name in ss.__all__ if not getattr(ss, name).__doc__] == []


if __name__ == "__main__":
    print(*surface(), sep="\n")
