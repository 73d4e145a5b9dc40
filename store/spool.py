"""A list that moves to a temporary file as it grows, so that a large write keeps to a fixed memory."""

import pickle
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import Generic, TypeVar

T = TypeVar("T")


class Spool(Generic[T]):
    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(max_size=1 << 20)  # noqa: SIM115
        self._chunks = 0

    def __bool__(self) -> bool:
        return self._chunks > 0

    def add(self, chunk: list[T]) -> None:
        if chunk:
            pickle.dump(chunk, self._file, pickle.HIGHEST_PROTOCOL)
            self._chunks += 1

    def drain(self) -> Iterator[list[T]]:
        with self._file as file:
            file.seek(0)
            for _ in range(self._chunks):
                yield pickle.load(file)
