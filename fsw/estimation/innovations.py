"""The fixed records that measurements leave in a step, and the `Innovation` messages that Python makes of them."""

import math
from collections.abc import Sequence

import numpy as np

from fsw.estimation.editing import VERDICTS
from fsw.kernel import inner_kernel, kernel
from fsw.math.srif import Rows
from fsw.measurements.channel import Channel
from fsw.structs import Array2, Integers2, Struct
from interfaces.messages import Innovation

CHANNEL, SAMPLE_NS, VERDICT = range(3)


class InnovationRecords(Struct):
    count: int
    headers: Integers2
    """For each: the channel, the sample's time and the verdict."""
    numbers: Array2
    """For each: the NIS, or NaN if it was never compared with the filter; the residuals; and their sigmas."""

    def __init__(self, capacity: int, most_rows: int) -> None:
        """Only a step that works off a long backlog touches more than the first page of this memory."""
        super().__init__(headers=np.zeros((capacity, 3), np.int64), numbers=np.zeros((capacity, 1 + 2 * most_rows)))
        self._headers, self._flat_numbers, self._width = self.headers, self.numbers.ravel(), 1 + 2 * most_rows
        self._labels: list[tuple[str, str, int]] = []

    def to_messages(self, channels: Sequence[Channel]) -> list[Innovation]:
        if not self._labels:
            self._labels = [(channel.source.name, channel.NAME, channel.ROWS) for channel in channels]
        labels = self._labels
        count, innovations, width, new = self.count, [], self._width, object.__new__
        numbers, first = self._flat_numbers[: count * width].copy(), 1
        for (index, sample_ns, verdict), nis in zip(
            self._headers[:count].tolist(), numbers[::width].tolist(), strict=True
        ):
            entry = new(Innovation)
            entry.source, entry.channel, rows = labels[index]
            entry.sample_ns, entry.verdict = sample_ns, VERDICTS[verdict]
            if nis == nis:  # it is not NaN
                middle = first + rows
                entry.residual, entry.sigma, entry.nis = numbers[first:middle], numbers[middle : middle + rows], nis
            else:
                entry.residual = entry.sigma = entry.nis = None
            innovations.append(entry)
            first += width
        return innovations

    def from_messages(self, innovations: Sequence[Innovation], channels: Sequence[Channel]) -> None:
        names = [(channel.source.name, channel.NAME) for channel in channels]
        for row, entry in enumerate(innovations):
            self.headers[row] = (
                names.index((entry.source, entry.channel)),
                entry.sample_ns,
                VERDICTS.index(entry.verdict),
            )
            known = entry.nis is not None and entry.residual is not None and entry.sigma is not None
            numbers = np.hstack([entry.nis, entry.residual, entry.sigma]) if known else [math.nan]  # type: ignore[list-item]
            self.numbers[row, : len(numbers)] = numbers
        self.count = len(innovations)


@kernel
def record(records: InnovationRecords, header: tuple[int, int, int], nis: float, rows: Rows, count: int) -> None:
    """Add a record, with `count` residuals and sigmas."""
    row = records.count
    if row < len(records.headers):
        records.count += 1
        for column in range(3):
            records.headers[row, column] = header[column]
        total = nis
        for index in range(count):
            residual, sigma = rows.residual[index], rows.sigma[index]
            records.numbers[row, 1 + index], records.numbers[row, 1 + count + index] = residual, sigma
            total += residual + sigma
        records.numbers[row, 0] = nis if math.isfinite(total) else math.nan  # no message may hold an infinity


@inner_kernel
def move_records(source: InnovationRecords, target: InnovationRecords) -> None:
    for row in range(min(source.count, len(target.headers) - target.count)):
        for column in range(source.headers.shape[1]):
            target.headers[target.count, column] = source.headers[row, column]
        for column in range(source.numbers.shape[1]):
            target.numbers[target.count, column] = source.numbers[row, column]
        target.count += 1
    source.count = 0
