"""A lock that a fork waits for, so that the child finds it free and what it guards whole."""

import os
import threading
import weakref


class Lock:
    """Use it in a `with`. No thread may hold two."""

    __slots__ = ("__weakref__", "_lock")

    def __init__(self) -> None:
        self._lock = threading.Lock()
        with _registry:
            _all.add(self)

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()


_all = weakref.WeakSet[Lock]()
_held: list[Lock] = []
_registry = threading.Lock()


def _take_all() -> None:
    _registry.acquire()
    for lock in list(_all):
        lock.__enter__()
        _held.append(lock)


def _free_all() -> None:
    while _held:
        _held.pop().__exit__()
    _registry.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_take_all, after_in_parent=_free_all, after_in_child=_free_all)
