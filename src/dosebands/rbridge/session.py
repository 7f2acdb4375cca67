"""The embedded R process: call our R functions, bring back plain arrays."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np

from dosebands.errors import RError, RSetupError, RWarning, warn
from dosebands.rbridge import locate, startup

_LEAST_CHECKED = 1 << 20


class _Session:
    """R with our scripts in a private environment, out of sight of the host's globals."""

    def __init__(self) -> None:
        rinterface, lock, started = startup.start()
        self.pid, self.r, self.lock = os.getpid(), rinterface, lock
        with self.lock:
            self.env = rinterface.baseenv["new.env"](parent=rinterface.baseenv)
            for path in locate.bridged_scripts():
                rinterface.baseenv["sys.source"](self._to_r(str(path)), envir=self.env)
        if started:
            for error in self.call("run_profile", {"path": startup.profile()})["error"]:
                warn(f"Your .Rprofile failed part of the way: {error}", RWarning)

    def call(self, function: str, arguments: dict[str, Any]) -> dict[str, Any]:
        with self.lock:
            sent = {name: self._to_r(value) for name, value in arguments.items()}
            try:
                return self._from_r(self.env["guarded_call"](self._to_r(function), **sent))
            finally:
                sent.clear()  # R objects must be released while the lock is held

    def _to_r(self, value: Any) -> Any:
        if value is None:
            return self.r.NULL
        if isinstance(value, str):
            return self.r.StrSexpVector([value])
        if isinstance(value, bool):
            return self.r.BoolSexpVector([value])
        array = np.asarray(value, dtype=float)
        flat = np.array(array.ravel(order="F"))  # a copy, as pandas 3 hands out read-only views
        self._make_room(flat.size * array.ndim)
        vectors = self.r.FloatSexpVector
        vector = vectors.from_memoryview(flat.data) if flat.size else vectors([])
        if array.ndim < 2:
            return vector
        return self.r.baseenv["matrix"](vector, *map(self._to_r, array.shape))

    def _make_room(self, numbers: int) -> None:
        """rpy2 allocates outside R's error handling, where a failure would end the process."""
        if numbers > _LEAST_CHECKED:
            reply = self.call("make_room", {"numbers": numbers})
            if reply["error"]:
                raise RError(f"R's memory ran out: {reply['error'][0]} Use fewer rows or columns.")

    def _from_r(self, value: Any) -> Any:
        kinds = self.r.RTYPES
        if value.typeof == kinds.VECSXP:
            names = value.do_slot("names") if len(value) else ()
            return {str(name): self._from_r(item) for name, item in zip(names, value)}
        if value.typeof == kinds.STRSXP:
            return [str(item) for item in value]
        dtype = float if value.typeof == kinds.REALSXP else np.int32
        # Not by memoryview(): in rpy2 3.5.9 each call drops a reference to None, until Python dies.
        return np.array(value).astype(dtype) if len(value) else np.zeros(0, dtype)


_session: _Session | None = None
_starting = threading.Lock()


def _current() -> _Session:
    global _session
    with _starting:
        if _session is None:
            _session = _Session()
        return _session


def _off_main_thread(work: Callable[[], Any]) -> Any:
    """Run R beside the main thread, which stays free to hear Ctrl-C.

    dbarts cannot be interrupted, and rpy2 takes over SIGINT if the main thread starts R.
    """
    inside_r = "R_SESSION_INITIALIZED" in os.environ and "rpytools" in sys.modules  # reticulate
    if inside_r or threading.current_thread() is not threading.main_thread():
        return work()
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=run, name="dosebands-r", daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)
    return future.result()


def is_running() -> bool:
    return _session is not None


def call(function: str, **arguments: Any) -> dict[str, Any]:
    """Call a function of our R scripts. Arrays come back flat, in R's column order."""
    if _session is not None and _session.pid != os.getpid():
        raise RSetupError(
            "This process was forked after R had started, and R does not survive that. "
            'Use multiprocessing.get_context("spawn"), or joblib\'s default backend.'
        )
    reply = _off_main_thread(lambda: _current().call(function, arguments))
    for message in reply["warnings"]:
        warn(f"R warned in {function}: {message}", RWarning)
    if reply["missing"]:
        raise locate.missing_packages(reply["missing"])
    if "unsuitable" in reply:
        raise RSetupError(reply["unsuitable"][0])
    if reply["error"]:
        raise RError(f"R failed in {function}: {reply['error'][0]}\n{locate.hidden_r()}".rstrip())
    return reply["value"]
