"""Collect a learner's warnings, safely when several threads do so at once.

`warnings.catch_warnings` swaps state that the whole process shares, and scikit-learn uses it too.
Overlapping uses can leave a recorder in place for good. So the first thread to listen saves that
state, and only the last to finish restores it.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

_heard: ContextVar[list[Warning] | None] = ContextVar("heard_warnings", default=None)


class _Listeners:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._count = 0
        self._saved = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._count:
                self._saved.enter_context(warnings.catch_warnings())
                self._show = warnings.showwarning
                warnings.showwarning = self._hear
            warnings.simplefilter("always")
            self._count += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._count -= 1
            if not self._count:
                self._saved.close()

    def _hear(self, message: Any, *where: Any, **more: Any) -> None:
        if (heard := _heard.get()) is None:
            self._show(message, *where, **more)
        else:
            heard.append(message)


_listeners = _Listeners()


@contextmanager
def listening() -> Iterator[list[Warning]]:
    heard: list[Warning] = []
    token = _heard.set(heard)
    try:
        with _listeners:
            yield heard
    finally:
        _heard.reset(token)
