"""Finished pieces of work, kept under a digest of everything that they depend on."""

import base64
import hashlib
import json
import re
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from geobayes._utils.atomic import write_files
from geobayes._utils.countdown import Countdown
from geobayes._utils.workers import Local, Progress, completed, no_progress

KEY_LENGTH = 32  # hexadecimal digits
_OURS = re.compile(rf"[0-9a-f]{{{KEY_LENGTH}}}\.json|\..*\.[0-9a-f]{{8}}\.part")  # a piece, or a draft


@cache
def code_digest(part: str = "") -> str:
    """A digest of geobayes, or of a part of it. Another version, released or not, may give other numbers."""
    sources = sorted((Path(__file__).parents[1] / part).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:KEY_LENGTH]


def pack(array: np.ndarray) -> dict[str, Any]:
    return {"shape": list(array.shape), "data": base64.b64encode(array.astype("<f4").tobytes()).decode()}


def unpack(packed: Mapping[str, Any]) -> np.ndarray:
    return np.frombuffer(base64.b64decode(packed["data"]), "<f4").reshape(packed["shape"]).astype(float)


class Store:
    """One JSON file for each piece, written whole as soon as it is done. Without a `folder` nothing is kept."""

    def __init__(self, folder: Path | None, progress: Progress = no_progress) -> None:
        self.folder = folder
        self.progress = progress
        self.used: set[str] = set()  # the keys that were asked for,
        self.fresh: set[str] = set()  # and those that were worked out in this run

    def get(self, key: str) -> Any:
        """None if it is not there, or is damaged."""
        self.used.add(key)
        return self.peek(key)

    def peek(self, key: str) -> Any:
        """As `get`, for a piece that need not outlast this run."""
        if not self.folder:
            return None
        try:
            found = json.loads((self.folder / f"{key}.json").read_bytes())
            return found["value"] if found["key"] == key else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def put(self, key: str, value: Any) -> Any:
        """Returns the value as `get` would."""
        self.used.add(key)
        self.fresh.add(key)
        text = json.dumps({"key": key, "value": value}, allow_nan=False)
        if self.folder:
            write_files({self.folder / f"{key}.json": text.encode()})
        return json.loads(text)["value"]

    def each(
        self, work: Callable[[Any], Any], tasks: Mapping[str, Any], doing: str, local: Local = "fits"
    ) -> dict[str, Any]:
        """The result of each task, by its key. One that raised has its exception, and is tried again next time."""
        found = {key: self.get(key) for key in tasks}
        todo = [key for key, value in found.items() if value is None]
        self.progress(doing)
        countdown = Countdown(len(todo))
        for index, result in completed(work, [tasks[key] for key in todo], local):
            found[todo[index]] = result if isinstance(result, Exception) else self.put(todo[index], result)
            self.progress(f"{doing}: {countdown.one_more()}")
        return found

    def tidy(self) -> None:
        """Remove the pieces that this run had no use for, and the drafts of a run that was killed."""
        if self.folder and self.folder.is_dir():
            for path in [*self.folder.iterdir(), *self.folder.parent.glob(".*.part")]:
                if _OURS.fullmatch(path.name) and path.stem not in self.used:
                    path.unlink(missing_ok=True)
