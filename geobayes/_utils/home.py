"""Somewhere for the libraries' caches, if the home folder cannot be written to."""

import os
import stat
from pathlib import Path


def redirect_caches() -> None:
    """Point PyTensor, Numba, Matplotlib and ArviZ at a temporary folder, unless the user has chosen one for them.

    This must run before they are imported.
    """
    if os.name == "nt":
        usual = Path(os.environ.get("LOCALAPPDATA", ""), "PyTensor")
    else:
        usual = Path(os.path.expanduser("~/.pytensor"))  # noqa: PTH111 (Path.home raises where there is none)
    if usual.is_absolute() and _can_write(usual):
        return
    folder = _own_temporary_folder()
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags:
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={(folder / 'pytensor').as_posix()}".lstrip(",")
    for variable in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME"):
        os.environ.setdefault(variable, str(folder / variable.lower()))


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _own_temporary_folder() -> Path:
    """The same one in every run, so that nothing is compiled twice. Cached code is run, so it must be private."""
    import tempfile

    if not hasattr(os, "getuid"):  # on Windows, each user has a temporary folder of their own
        return Path(tempfile.gettempdir(), "geobayes-cache")
    folder = Path(tempfile.gettempdir(), f"geobayes-cache-{os.getuid()}")
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    except OSError:
        pass
    return Path(tempfile.mkdtemp(prefix="geobayes-cache-"))
