"""Keeping finished pieces of a run, in memory or on disk."""

import json
import logging
import os
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from filelock import FileLock, Timeout

from mse.contracts import Slot
from mse.errors import InputError
from mse.user_code.packages import Packages

from .block import BlockResult, ProcedureOutput
from .fingerprints import fingerprint

FOLDER = ".checkpoints"
CheckpointWriter = Callable[[BlockResult], BlockResult]


class Key(NamedTuple):
    """A digest of all that a piece depends on, and its replicates."""

    digest: str
    start: int
    stop: int


class Store:
    """Pieces in memory, for a run that is not to be resumed."""

    def __init__(self) -> None:
        self._pieces: dict[Key, ProcedureOutput] = {}
        self.outlines: dict[Key, ProcedureOutput] = {}
        """The pieces that are known to be sound, with arrays that hold no replicates."""

    def digest(self, *parts: Any) -> str:
        """A name for whatever depends on `parts` alone. In memory, nothing is used twice."""
        return uuid.uuid4().hex

    def stops(self, digest: str, start: int) -> Collection[int]:
        """Where the pieces that earlier runs began at `start` end."""
        return ()

    def has(self, key: Key) -> bool:
        return key in self.outlines

    def shelf(self, keys: Mapping[str, Key]) -> CheckpointWriter | None:
        """With which a worker on this machine can store a block itself, and send only outlines."""
        return None

    def put(self, key: Key, piece: ProcedureOutput) -> None:
        self._pieces[key] = piece
        self.outlines[key] = _outline(piece)

    def get(self, key: Key) -> ProcedureOutput:
        """A piece, which need not be kept after this."""
        return self._pieces.pop(key)

    def recall(self, digest: str) -> Any:
        """What `remember` was given, or None."""

    def remember(self, digest: str, value: Any) -> None:
        """Keep plain data for later runs."""


class Checkpoints(Store):
    """Pieces on disk. A file appears whole or not at all, and carries a checksum."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._used = folder.absolute(), set[Path]()
        self._packages = Packages()
        self._stops = defaultdict(list)
        for path in folder.glob("*-*-*.npz"):
            digest, start, stop = path.stem.split("-")[:3]
            if (start + stop).isdecimal():
                self._stops[digest, int(start)].append(int(stop))

    def digest(self, *parts: Any) -> str:
        return fingerprint(*parts, packages=self._packages)

    def stops(self, digest: str, start: int) -> Collection[int]:
        return self._stops[digest, start]

    def has(self, key: Key) -> bool:
        if key not in self.outlines and (found := self._read(self._path(*key), checked=True)):
            self.outlines[key] = _outline(_piece(*found))
        return key in self.outlines

    def shelf(self, keys: Mapping[str, Key]) -> CheckpointWriter:
        return partial(_shelved, {owner: self._path(*key) for owner, key in keys.items()})

    def put(self, key: Key, piece: ProcedureOutput) -> None:
        stored = not any(values.size for values in piece.series.values())
        self.outlines[key] = piece if stored else _stored(self._path(*key), piece)

    def get(self, key: Key) -> ProcedureOutput:
        found = self._read(self._path(*key), checked=False)
        if found is None:
            raise OSError(f"{self._path(*key)} was removed during the run")
        return _piece(*found)

    def recall(self, digest: str) -> Any:
        found = self._read(self._path(digest), checked=True)
        return found and found[0]

    def remember(self, digest: str, value: Any) -> None:
        _write(self._path(digest), value, ())

    def tidy(self) -> None:
        """Remove whatever this run had no use for."""
        for path in [*self._folder.glob("*.npz"), *self._folder.glob("*.part")]:
            if path not in self._used:
                path.unlink(missing_ok=True)

    def _path(self, *parts: str | int) -> Path:
        path = self._folder / f"{'-'.join(map(str, parts))}.npz"
        self._used.add(path)
        return path

    def _read(self, path: Path, checked: bool) -> tuple[Any, list[Any]] | None:
        if not path.exists():
            return None
        try:
            with path.open("rb") as file, np.load(file) as archive:
                text, *arrays = (archive[f"arr_{place}"] for place in range(len(archive.files)))
            name, facts = json.loads(text.tobytes())
            if name != path.name or ("slots" in facts and len(facts["slots"]) != len(arrays)):
                raise ValueError("it is not what its name says")
        except Exception as error:
            if not checked:
                raise OSError(f"{path} was damaged during the run") from error
            logging.getLogger("mse").warning(
                f"the checkpoint {path} is damaged, so it is recomputed."
            )
            return None
        return facts, arrays


def _write(path: Path, facts: Any, arrays: Collection[Any]) -> None:
    scratch = path.with_suffix(f".{os.getpid()}.part")
    try:
        with scratch.open("wb") as file:
            np.savez(file, np.frombuffer(json.dumps([path.name, facts]).encode(), "u1"), *arrays)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def _stored(path: Path, piece: ProcedureOutput) -> ProcedureOutput:
    _write(path, {"slots": list(piece.series), "troubles": piece.troubles}, piece.series.values())
    return _outline(piece)


def _shelved(paths: Mapping[str, Path], result: BlockResult) -> BlockResult:
    pieces = {owner: _stored(paths[owner], piece) for owner, piece in result.pieces.items()}
    return result._replace(pieces=pieces)


def _outline(piece: ProcedureOutput) -> ProcedureOutput:
    empty = {slot: np.empty((*x.shape[:-1], 0), x.dtype) for slot, x in piece.series.items()}
    return ProcedureOutput(empty, piece.troubles)


def _piece(facts: Any, arrays: list[Any]) -> ProcedureOutput:
    slots = [Slot(variable, tuple(map(tuple, labels))) for variable, labels in facts["slots"]]
    return ProcedureOutput(dict(zip(slots, arrays, strict=True)), Counter(facts["troubles"]))


@contextmanager
def checkpoints_in(folder: Path) -> Iterator[Checkpoints]:
    """A run's checkpoints, which no other run can have meanwhile. A crash frees them."""
    (folder / FOLDER).mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / FOLDER / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        problem = "another run is using this folder. Wait for it, or choose another folder."
        raise InputError(problem, file=folder) from None
    try:
        yield Checkpoints(folder / FOLDER)
    finally:
        lock.release()
