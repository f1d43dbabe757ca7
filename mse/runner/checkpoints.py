"""Keeping the finished blocks of a run, in memory, or on disk so that a run can be resumed."""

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

from .block import BlockResult, ProcedureOutput, without_replicates
from .fingerprints import DataFiles, fingerprint
from .needed_variables import Variables, includes

FOLDER = ".checkpoints"
CheckpointWriter = Callable[[BlockResult], BlockResult]


class Key(NamedTuple):
    """Identifies a stored output, by a digest of all that it depends on and by its replicates."""

    digest: str
    start: int
    stop: int


class Store:
    """Keeps the outputs of blocks in memory, for a run that is not to be resumed."""

    def __init__(self) -> None:
        self._outputs: dict[Key, ProcedureOutput] = {}
        self.outlines: dict[Key, ProcedureOutput] = {}
        """The outputs that are known to be sound, with arrays that hold no replicates."""

    def digest(self, *parts: Any) -> str:
        """A name for whatever depends on `parts` alone. In memory, nothing is used twice."""
        return uuid.uuid4().hex

    def stops(self, digest: str, start: int) -> Collection[int]:
        """The replicates at which earlier runs' outputs end, for those that begin at `start`."""
        return ()

    def has(self, key: Key, variables: Variables) -> bool:
        """Whether a sound output is stored under this key, with none of `variables` omitted."""
        return key in self.outlines and not any(
            includes(variables, name) for name in self.outlines[key].omitted
        )

    def writer(self, keys: Mapping[str, Key]) -> CheckpointWriter | None:
        """A function with which a local worker stores a block itself and sends back only outlines.

        It is None if this store is in memory.
        """
        return None

    def put(self, key: Key, output: ProcedureOutput) -> None:
        """Keep one output, and its outline."""
        self._outputs[key] = output
        self.outlines[key] = _outline(output)

    def get(self, key: Key) -> ProcedureOutput:
        """Fetch one output, which the store need not keep after this."""
        return self._outputs.pop(key)

    def recall(self, digest: str) -> Any:
        """The value that `remember` was given for this digest, or None."""

    def remember(self, digest: str, value: Any) -> None:
        """Keep plain data for later runs."""


class Checkpoints(Store):
    """Keeps the outputs of blocks on disk, so that a later run can use them again.

    A file appears whole or not at all, and carries a checksum.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._used = folder.absolute(), set[Path]()
        self._packages, self._files = Packages(), DataFiles()
        self._stops = defaultdict(list)
        for path in folder.glob("*-*-*.npz"):
            digest, start, stop = path.stem.split("-")[:3]
            if (start + stop).isdecimal():
                self._stops[digest, int(start)].append(int(stop))

    def digest(self, *parts: Any) -> str:
        return fingerprint(*parts, packages=self._packages, files=self._files)

    def stops(self, digest: str, start: int) -> Collection[int]:
        return self._stops[digest, start]

    def has(self, key: Key, variables: Variables) -> bool:
        if key not in self.outlines and (contents := self._read(self._path(*key), checked=True)):
            self.outlines[key] = _outline(_as_output(*contents))
        return super().has(key, variables)

    def writer(self, keys: Mapping[str, Key]) -> CheckpointWriter:
        return partial(_store_block, {owner: self._path(*key) for owner, key in keys.items()})

    def put(self, key: Key, output: ProcedureOutput) -> None:
        stored = not any(values.size for values in output.series.values())
        self.outlines[key] = output if stored else _store_output(self._path(*key), output)

    def get(self, key: Key) -> ProcedureOutput:
        contents = self._read(self._path(*key), checked=False)
        if contents is None:
            raise OSError(f"{self._path(*key)} was removed during the run")
        return _as_output(*contents)

    def recall(self, digest: str) -> Any:
        contents = self._read(self._path(digest), checked=True)
        return contents and contents[0]

    def remember(self, digest: str, value: Any) -> None:
        _write(self._path(digest), value, ())

    def tidy(self) -> None:
        """Remove the checkpoint files that this run had no use for."""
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
            name, metadata = json.loads(text.tobytes())
            if name != path.name or ("slots" in metadata and len(metadata["slots"]) != len(arrays)):
                raise ValueError("it is not what its name says")
        except Exception as error:
            if not checked:
                raise OSError(f"{path} was damaged during the run") from error
            logging.getLogger("mse").warning(
                f"the checkpoint {path} is damaged, so it is recomputed."
            )
            return None
        return metadata, arrays


def _write(path: Path, metadata: Any, arrays: Collection[Any]) -> None:
    scratch = path.with_suffix(f".{os.getpid()}.part")
    try:
        with scratch.open("wb") as file:
            np.savez(file, np.frombuffer(json.dumps([path.name, metadata]).encode(), "u1"), *arrays)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def _store_output(path: Path, output: ProcedureOutput) -> ProcedureOutput:
    metadata = {
        "slots": list(output.series),
        "troubles": output.warnings,
        "omitted": sorted(output.omitted),
    }
    _write(path, metadata, output.series.values())
    return _outline(output)


def _store_block(paths: Mapping[str, Path], result: BlockResult) -> BlockResult:
    outputs = {
        owner: _store_output(paths[owner], output) for owner, output in result.outputs.items()
    }
    return result._replace(outputs=outputs)


def _outline(output: ProcedureOutput) -> ProcedureOutput:
    empty = {slot: without_replicates(values) for slot, values in output.series.items()}
    return output._replace(series=empty)


def _as_output(metadata: Any, arrays: list[Any]) -> ProcedureOutput:
    slots = [Slot(variable, tuple(map(tuple, labels))) for variable, labels in metadata["slots"]]
    series = dict(zip(slots, arrays, strict=True))
    return ProcedureOutput(series, Counter(metadata["troubles"]), frozenset(metadata["omitted"]))


@contextmanager
def checkpoints_in(folder: Path) -> Iterator[Checkpoints]:
    """Open a folder's checkpoints, and lock other runs out meanwhile. A crash frees the lock."""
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
