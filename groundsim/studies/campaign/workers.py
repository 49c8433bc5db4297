"""Where cases run: processes on this machine, or a Dask cluster. Both outlive the loss of a worker."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from groundsim.errors import InputError, RunError
from groundsim.studies.campaign.case import failure, fly_case, prepare
from groundsim.studies.campaign.inputs import FrozenFile
from groundsim.studies.campaign.local_worker import next_worker

Outcomes: TypeAlias = Iterator[tuple[int, dict[str, Any]]]

_CONNECT_S = 10
_QUEUED_ON_CLUSTER = 2000


class Workers(Protocol):
    def prepare(self, text: str, files: list[FrozenFile]) -> str | None:
        """As `case.prepare`, on one worker."""

    def fly(self, cases: Iterator[tuple[int, str]], files: list[FrozenFile], scratch: Path) -> Outcomes:
        """Take each case's number and scenario, and yield its number and results, in any order."""

    def close(self) -> None:
        """Leave nothing of ours running."""


def _crash(error: BaseException) -> dict[str, Any]:
    return failure(f"{type(error).__name__}: {error}")


class LocalWorkers:
    def __init__(self, count: int) -> None:
        self._workers = [next_worker() for _ in range(count)]

    def prepare(self, text: str, files: list[FrozenFile]) -> str | None:
        try:
            return self._workers[0].pool.submit(prepare, text, files).result()
        except BrokenProcessPool:
            mend = 'a script must start a campaign under `if __name__ == "__main__":`'
            raise RunError(f"a worker died as it started; {mend}") from None

    def fly(self, cases: Iterator[tuple[int, str]], files: list[FrozenFile], scratch: Path) -> Outcomes:
        busy: dict[Future[dict[str, Any]], tuple[int, int]] = {}

        def assign_case(worker: int) -> None:
            if case := next(cases, None):
                try:
                    future = self._workers[worker].pool.submit(fly_case, case[1], files, str(scratch))
                except BrokenProcessPool:
                    self._workers[worker].close()
                    self._workers[worker] = next_worker()
                    future = self._workers[worker].pool.submit(fly_case, case[1], files, str(scratch))
                busy[future] = worker, case[0]

        for worker in range(len(self._workers)):
            assign_case(worker)
        while busy:
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                (worker, number), error = busy.pop(future), future.exception()
                assign_case(worker)
                if isinstance(error, BrokenProcessPool):
                    yield number, failure("its worker died")
                else:
                    yield number, _crash(error) if error else future.result()

    def close(self) -> None:
        for worker in self._workers:
            worker.let_go()
        for worker in self._workers:
            worker.close()


class ClusterWorkers:
    """The scheduler gives a lost worker's case to another."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler: Dask is not installed; run `pip install 'navloop[cluster]'`") from None
        self._dask, self._address = distributed, address
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None

    @property
    def is_empty(self) -> bool:
        return not self._client.nthreads()

    def prepare(self, text: str, files: list[FrozenFile]) -> str | None:
        try:
            reason: str | None = self._client.submit(prepare, text, files, pure=False).result()
        except Exception as error:  # Dask hands on whatever went wrong at the other end
            mend = "its scheduler and workers need this release of navloop"
            raise RunError(f"the cluster at {self._address} cannot fly a case ({error}); {mend}") from None
        return reason

    def fly(self, cases: Iterator[tuple[int, str]], files: list[FrozenFile], scratch: Path) -> Outcomes:
        numbers, finished = dict[str, int](), self._dask.as_completed(loop=self._client.loop)

        def top_up() -> None:
            while len(numbers) < _QUEUED_ON_CLUSTER and (case := next(cases, None)):
                future = self._client.submit(fly_case, case[1], files, None, pure=False)
                numbers[future.key] = case[0]
                finished.add(future)

        top_up()
        for future in finished:
            try:
                outcome = future.result()
            except Exception as error:
                if isinstance(error, CancelledError) or self._client.status != "running":
                    raise RunError(f"the cluster at {self._address} was lost") from None
                outcome = failure("its worker died") if isinstance(error, self._dask.KilledWorker) else _crash(error)
            yield numbers.pop(future.key), outcome
            top_up()

    def close(self) -> None:
        self._client.close()
