"""Each package imports only from those before it, so that data flows one way."""

import ast
from pathlib import Path

import simstrat

LAYERS = [
    "populations",
    "planning",
    "designs",
    "estimation",
    "simulation",
    "report",
    "study",
    "cli",
]
ROOT = Path(simstrat.__file__).parent


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


def test_imports_run_one_way():
    upward = [
        f"{path.relative_to(ROOT)} imports {'.'.join(name)}"
        for depth, layer in enumerate(LAYERS)
        for path in (ROOT / layer).rglob("*.py")
        for name in imports(path)
        if name[0] == "simstrat" and name[1:2] and name[1] in LAYERS[depth + 1 :]
    ]
    assert upward == []


def test_only_the_commands_know_hydra():
    users = {
        path.relative_to(ROOT).parts[0]
        for path in ROOT.rglob("*.py")
        if any(name[0] in ("hydra", "omegaconf") for name in imports(path))
    }
    assert users == {"cli"}
