"""Work that needs R in another process, which must have the same versions as this one."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from dosebands import rbridge
from dosebands._utils import parallel
from dosebands._utils.progress import progress
from dosebands.errors import RSetupError, collected_warnings, warn
from dosebands.rbridge.locate import PACKAGES
from dosebands.version import __version__

T = TypeVar("T")


def r_versions() -> dict[str, str]:
    reply = rbridge.call("versions", packages=",".join(PACKAGES))
    return {name: version[0] for name, version in reply.items() if version[0]}


def require_same(paths: str | None, versions: dict[str, str]) -> None:
    """Another R, or another dbarts, would give other numbers for the work that it does."""
    rbridge.call("library_paths", paths=paths)
    here = {**r_versions(), "dosebands": __version__}
    for name in ("R", "dbarts", "dosebands"):
        if name in versions and here.get(name) != versions[name]:
            raise RSetupError(
                f"A worker has {name} {here.get(name, 'missing')}, and this machine has "
                f"{versions[name]}. Install the same versions on every worker."
            )
    rbridge.call("bart_arguments")


def recorded(task: Callable[[], T]) -> tuple[T, list[Any]]:
    """Its result, and the warnings that would otherwise stay in the other process."""
    with collected_warnings() as said:
        return task(), said


def run(tasks: Sequence[Callable[[], T]], threads: int, label: str) -> Iterator[T]:
    """Each task's result in order: from the caller's Dask cluster if any, or else from threads."""
    with progress(label, len(tasks)) as advance:
        for result in _on_cluster(tasks) if parallel.on_cluster() else _here(tasks, threads):
            advance(1)
            yield result


def _here(tasks: Sequence[Callable[[], T]], threads: int) -> Iterator[T]:
    return parallel.each_in_threads(lambda task: task(), tasks, threads)


def _on_cluster(tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
    work = partial(_checked, {**r_versions(), "dosebands": __version__})
    for result, said in parallel.run(work, tasks, -1, prefer="processes"):
        for message, category in said:
            warn(message, category)
        yield result


def _checked(versions: dict[str, str], task: Callable[[], T]) -> tuple[T, list[Any]]:
    require_same(None, versions)
    return recorded(task)
