"""The models that ship with the package."""

import tomllib
from pathlib import Path

from geobayes._utils.atomic import write_files
from geobayes._utils.errors import InputError, suggest

# Each is NAME.py, and has no model file.
_SCRIPTS = {
    "oedometer": "Oedometer tests (synthetic), as a Python script",
    "tunnel": "Tunnel in clay (synthetic), as a Python script",
}


def examples() -> dict[str, str]:
    """Each shipped model's name and title."""
    files = _folder().glob("*/model.toml")
    titles = {file.parent.name: tomllib.loads(file.read_text(encoding="utf-8"))["title"] for file in files}
    return dict(sorted((titles | _SCRIPTS).items()))


def copy_example(name: str, target: Path) -> Path:
    """Copy a shipped model's files into `target`, replacing nothing, and return its model file or script."""
    known = examples()
    if name not in known:
        raise InputError(f"there is no example {name!r}; {suggest(name, known)}")
    folder = _folder() / name
    files = [*folder.iterdir(), *folder.glob("readings/*")]
    contents = {target / file.relative_to(folder): file.read_bytes() for file in files if file.is_file()}
    for path, content in contents.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError("exists already and was left as it is; name another folder", file=path)
    write_files(contents)
    return target / (f"{name}.py" if name in _SCRIPTS else "model.toml")


def _folder() -> Path:
    """Inside the package in a wheel; beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "models" if (package / "models").is_dir() else package.parent / "models"
