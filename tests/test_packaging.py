import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PACKAGES = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]


def plain_name(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def list_imports(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module


def test_every_import_is_a_declared_dependency():
    extras = PYPROJECT["project"]["optional-dependencies"]
    for_users = [extras[name] for name in extras.keys() - {"dev", "benchmarks"}]
    groups = (PYPROJECT["project"]["dependencies"], *for_users)
    declared = {plain_name(requirement) for group in groups for requirement in group}
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    modules = {name.partition(".")[0] for path in paths for name in list_imports(path)}
    foreign = modules - {*PACKAGES, *sys.stdlib_module_names}
    homes = packages_distributions()
    assert "numba" in foreign
    assert {m for m in foreign if not declared & {*map(plain_name, homes.get(m, [m]))}} == set()


def test_every_package_is_marked_as_typed():
    assert [name for name in PACKAGES if not (ROOT / name / "py.typed").is_file()] == []
