"""Making sure that a worker runs the code that the user has here, with the same settings."""

import pickle
import threading
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import cloudpickle

from mse.errors import InputError, dotted
from mse.user_code.dependencies import Dependencies
from mse.user_code.worker_settings import PackedSetting, adopt, packed

from ..checks.rehearsal import RecordedDecision
from ..fingerprints import package_digest

_LOCK = threading.Lock()
_last_met = [""]
"""The token of the requirements that this process last met."""


@dataclass(frozen=True)
class WorkerRequirements:
    """The code, settings and advice that a worker must match before it takes a block."""

    token: str
    source: str
    """A digest of this package's code."""
    code: Mapping[str, str]
    settings: dict[str, list[PackedSetting]]
    pickled: bytes
    """The tables that hold the user's code, and the decisions of its rehearsal."""

    @property
    def has_user_code(self) -> bool:
        return self.pickled != b""

    @classmethod
    def of(cls, tables: list[Any], decisions: Mapping[str, list[RecordedDecision]]) -> Self:
        """Gather the requirements from a study's tables and the decisions of its rehearsal."""
        dependencies = Dependencies(tables)
        try:
            pickled = cloudpickle.dumps((tables, decisions)) if dependencies else b""
        except Exception as error:
            raise InputError(
                f"your code holds something that cannot be sent to workers ({error}). Move it "
                "inside the function, or into a file, or run with one worker.",
                "jobs",
            ) from error
        return cls(
            uuid.uuid4().hex, package_digest(), dependencies.code(), packed(dependencies), pickled
        )

    def meet(self) -> None:
        """On a worker: take on the settings, and raise InputError if anything still differs."""
        with _LOCK:
            if _last_met[0] != self.token:
                self._meet()
                _last_met[0] = self.token

    def _meet(self) -> None:
        if package_digest() != self.source:
            raise InputError(
                "a worker has another version of fisheries-mse. Install this one there."
            )
        if not self.has_user_code:
            return
        adopt(self.settings)
        tables, decisions = pickle.loads(self.pickled)
        for label, digest in Dependencies(tables).code().items():
            if self.code.get(label, digest) != digest:
                raise InputError(
                    f"{label} is not the same on a worker as it is here. If you have edited it, "
                    "reload it or restart Python. On a cluster, install the same and restart the "
                    "workers."
                )
        for name, recorded in decisions.items():
            if not all(decision.is_repeated() for decision in recorded):
                raise InputError(
                    "it gives other advice on a worker than it does here, on the same data. Look "
                    "for a setting, a file or an environment variable that only this process has. "
                    "Pass it as an argument of the procedure, or run with one worker.",
                    dotted("procedures", name),
                )
