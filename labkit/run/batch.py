"""One function over many files, on all cores or on a Dask cluster. No file's failure stops another."""

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from labkit.errors import InputError, LabkitError

_T = TypeVar("_T")
_WORTH_WORKERS_S = 4.0  # a worker takes a second or two to import what it needs
_CONNECT_S = 10
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_MOST_WORKERS = 61  # on Windows


@dataclass(frozen=True)
class Outcome(Generic[_T]):
    """What became of one file: a `value`, or else an `error` that names it."""

    path: Path
    value: _T | None = None
    error: LabkitError | None = None


def each_file(
    work: Callable[[Path], _T],
    paths: Iterable[str | os.PathLike[str]],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    on_done: Callable[[Outcome[_T]], None] = lambda outcome: None,
) -> list[Outcome[_T]]:
    """Return the outcome of `work` on each file, in order. `on_done` gets each as it comes.

    `work` and its value must pickle: a module's function, or a `functools.partial` of one. By default, files are done
    in this process unless enough work is left to repay starting a worker for each core. With a Dask `scheduler`, the
    workers must see the same files, so every path in `work` should be absolute.
    """
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("give 1 or more workers, or else a scheduler, whose cluster has its own")
    todo = deque(enumerate(map(Path, paths)))
    outcomes: dict[int, Outcome[_T]] = {}
    lock = threading.Lock()

    def done(place: int, outcome: Outcome[_T]) -> None:
        with lock:
            outcomes[place] = outcome
            on_done(outcome)

    if scheduler:
        _on_cluster(work, todo, done, scheduler)
    else:
        count, took_s = min(workers or _cores(), _MOST_WORKERS), list[float]()
        while todo and not (min(count, len(todo)) > 1 and (workers or _is_long(took_s, len(todo)))):
            place, path = todo.popleft()
            began_s = time.perf_counter()
            done(place, _attempt(work, path))
            took_s.append(time.perf_counter() - began_s)
        if todo:
            _on_cores(work, todo, done, min(count, len(todo)))
    return [outcomes[place] for place in sorted(outcomes)]


def _cores() -> int:
    if multiprocessing.current_process().daemon:  # which may have no children
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _is_long(took_s: list[float], left: int) -> bool:
    """The first file pays for imports, so it says nothing of the others."""
    return len(took_s) > 1 and sum(took_s[1:]) / (len(took_s) - 1) * left > _WORTH_WORKERS_S


def _attempt(work: Callable[[Path], _T], path: Path) -> Outcome[_T]:
    try:
        return Outcome(path, work(path))
    except LabkitError as error:
        kind = next(kind for kind in type(error).__mro__ if kind.__module__ == LabkitError.__module__)  # it pickles
        text = " ".join([str(error), *getattr(error, "__notes__", ())])
        return Outcome(path, error=kind(text if path.name in text else f"{path}: {text}"))
    except Exception as error:
        return Outcome(path, error=InputError(f"{path}: {type(error).__name__}: {error}"))


def _died(path: Path) -> Outcome[Any]:
    return Outcome(path, error=InputError(f"{path}: its worker died. The file may be damaged, or too large for memory"))


def _on_cores(
    work: Callable[[Path], _T], todo: deque[tuple[int, Path]], done: Callable[[int, Outcome[_T]], None], count: int
) -> None:
    """Each worker is a pool of its own that takes its files in order, so a death is laid to the right file alone."""
    starting, stopping = threading.Lock(), threading.Event()

    def feed(pool: ProcessPoolExecutor) -> None:
        """Keep a second file waiting at the worker, so that it does not idle while this process answers."""
        given = deque[tuple[int, Path, Future[Outcome[_T]]]]()
        while True:
            with suppress(IndexError, BrokenProcessPool):
                while len(given) < (2 if len(todo) > count else 1) and not stopping.is_set():
                    place, path = todo.popleft()
                    try:
                        given.append((place, path, pool.submit(_attempt, work, path)))
                    except BrokenProcessPool:
                        if given:
                            todo.appendleft((place, path))
                        else:  # it died as it started
                            done(place, _died(path))
                        raise
            if not given:
                return
            place, path, future = given.popleft()
            try:
                outcome = future.result()
            except BrokenProcessPool:
                done(place, _died(path))
                todo.extendleft(each[:2] for each in given)
                return
            done(place, outcome)

    def serve() -> None:
        while todo and not stopping.is_set():
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker) as pool:
                with starting, _as_worker():
                    pool.submit(int)
                feed(pool)

    with ThreadPoolExecutor(count) as threads:
        try:
            for serving in [threads.submit(serve) for _ in range(count)]:
                while not serving.done():  # on Windows, Ctrl-C does not end a wait
                    time.sleep(0.02)
                serving.result()
        finally:
            stopping.set()  # on Ctrl-C, the files in hand are finished and no more


@contextmanager
def _as_worker() -> Iterator[None]:
    """Have a process that starts now use one BLAS thread, and not run the user's main script again."""
    import __main__

    before = {name: os.environ.get(name) for name in _THREAD_LIMITS}
    main: dict[str, Any] = {name: vars(__main__)[name] for name in ("__file__", "__spec__") if name in vars(__main__)}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    vars(__main__).update(dict.fromkeys(main))
    try:
        yield
    finally:
        vars(__main__).update(main)
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _on_cluster(
    work: Callable[[Path], _T], todo: deque[tuple[int, Path]], done: Callable[[int, Outcome[_T]], None], address: str
) -> None:
    try:
        import distributed
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "labkit[dask]"') from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers: start some") from None
        futures = {client.submit(_attempt, work, path.absolute(), pure=False): (place, path) for place, path in todo}
        for future in dask.as_completed(futures, loop=client.loop):
            place, path = futures[future]
            try:
                outcome = future.result()
            except dask.KilledWorker:
                outcome = _died(path)
            except Exception as error:  # a worker without labkit, or a cluster that has gone
                outcome = Outcome(path, error=InputError(f"{path}: the cluster failed: {error!r}"))
            done(place, Outcome(path, outcome.value, outcome.error))
