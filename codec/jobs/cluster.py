"""Encodes on a Dask cluster. The frames of a window travel to its worker, which never opens the source."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from obvc.bitstream.errors import ObvcError
from obvc.core.frames import Frames, Window
from obvc.core.picture import Picture, bytes_of
from obvc.encoder.look_ahead import encode_window
from obvc.encoder.options import Options
from obvc.encoder.packing import CodedWindow
from obvc.encoder.progress import Progress, Runner
from obvc.encoder.reference_store import Handover
from obvc.jobs.versions import versions

PARCEL_BYTES = 32 << 20  # of frames in one message
ATTEMPTS = 4
PATIENCE = 60  # seconds to wait for a worker
CONNECT_SECONDS = 10


Result = TypeVar("Result")


def checked(expected: str, step: Callable[..., Result], *arguments: Any) -> Result:
    """Runs a step on a worker, whose versions must be the expected ones."""
    if versions() != expected:
        raise ObvcError(f"a worker has {versions()}; it needs {expected}")
    return step(*arguments)


def received(parcels: list[list[Picture]], frames: Frames) -> Frames:
    """Gives a window's frames their pictures on a worker."""
    pictures = [tuple(map(np.ascontiguousarray, picture)) for parcel in parcels for picture in parcel]
    return replace(frames, store=pictures)


class RemoteRunner(Runner):
    """Runs steps on one worker, where their results stay until they are fetched."""

    def __init__(self, client: Any, worker: str) -> None:
        self.client = client
        self.worker = worker

    def run(self, step: Callable[..., Any], *arguments: Any) -> Any:
        return self.client.submit(step, *arguments, workers=[self.worker], allow_other_workers=True, pure=False)

    def fetch(self, handle: Any) -> Any:
        return handle.result()


class Cluster:
    """A connection to a Dask scheduler, which hands windows to its workers."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise ObvcError("--scheduler needs Dask: install obvc with its `cluster` extra") from None
        try:
            self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ObvcError(f"cannot reach a Dask scheduler at {address}: {str(error).splitlines()[0]}") from None
        self.losses = CancelledError, OSError, distributed.KilledWorker
        self.busy: Counter[str] = Counter()
        self.lock = threading.Lock()

    def workers(self) -> dict[str, int]:
        """Returns each worker's threads by its address, once there is a worker."""
        try:
            self.client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise ObvcError(f"the cluster has had no worker for {PATIENCE} seconds") from None
        return self.client.nthreads()

    def attempt(
        self, window: Window, frames: Frames, handover: Handover, options: Options, worker: str, threads: int
    ) -> CodedWindow:
        """Sends a window's frames to a worker, where they stay through all three steps."""
        store = frames.store
        step = max(PARCEL_BYTES // bytes_of(store[0]), 1)
        parcels = []
        for start in range(0, len(store), step):
            parcel = [store[index] for index in range(start, min(start + step, len(store)))]
            parcels += self.client.scatter(
                [parcel], workers=[worker], hash=False, direct=False, timeout=CONNECT_SECONDS
            )
        runner = RemoteRunner(self.client, worker)
        remote = runner.run(checked, versions(), received, parcels, replace(frames, store=(), threads=threads))
        return encode_window(runner, window, remote, options, handover, Progress())

    def encode(self, window: Window, frames: Frames, options: Options, handover: Handover) -> CodedWindow:
        """Encodes a window on the least busy worker. One that is lost with its worker is sent again."""
        for _ in range(ATTEMPTS):
            workers = self.workers()
            with self.lock:
                worker = min(workers, key=self.busy.__getitem__)
                self.busy[worker] += 1
            try:
                return self.attempt(window, frames, handover, options, worker, workers[worker])
            except self.losses:
                continue
            finally:
                with self.lock:
                    self.busy[worker] -= 1
        raise ObvcError(f"the cluster lost the frames from {window.start} on {ATTEMPTS} times; --resume continues")

    def run_each(self, step: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Result]:
        """Runs one task for each tuple of arguments, and yields the results in order."""
        self.workers()
        futures = [self.client.submit(checked, versions(), step, *task, pure=False) for task in tasks]
        for future in futures:
            try:
                yield future.result()
            except self.losses as error:
                raise ObvcError(f"the cluster has lost a file ({error!r}); the same command goes on") from None

    def close(self) -> None:
        self.client.close()
