import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_wheel_gets_every_package_and_data_file():
    """An editable install would not show that one is missing."""
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [it for it in (ROOT / "dgray").rglob("*.*") if "__pycache__" not in it.parts]
    packages = {".".join(it.parent.relative_to(ROOT).parts) for it in files if it.suffix == ".py"}
    assert packages | {"dgray_actors"} == set(listed)
    assert {it.parent.name for it in files if it.suffix not in (".py", ".typed")} == {"data"}
