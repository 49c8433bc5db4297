"""One direction of one link, emulated at the sender in simulated time."""

import heapq
from collections import Counter
from typing import Any

import numpy as np

from groundsim.scenario.disturbances import Link

IN_FLIGHT_LIMIT = 65_536
"""Messages that one link holds. Past that, new ones are dropped and counted as `link_overflow`."""


class LinkQueue:
    """Holds messages until they are due. It counts what it does under `WHAT:RECEIVER`."""

    def __init__(self, link: Link | None, receiver: str, hold_ns: int, chance: np.random.Generator) -> None:
        self.link, self._receiver, self._hold_ns, self._chance = link, receiver, hold_ns, chance
        self._in_flight: list[tuple[int, int, bytes]] = []
        self._posted = self._latest_due_ns = 0
        self._sent = f"sent:{receiver}"

    def post(self, time_ns: int, data: bytes, counts: Counter[str]) -> None:
        link = self.link
        if link is None:
            self._add(time_ns, data, counts)
            return
        loss, duplication, reordering, hold, jitter, echo = self._chance.random(6).tolist()
        if loss < link.loss or any(start <= time_ns < end for start, end in link.outages):
            counts[f"injected_lost:{self._receiver}"] += 1
            return
        due_ns = self._latest_due_ns = max(
            self._latest_due_ns, time_ns + link.delay_ns + round(jitter * link.jitter_ns)
        )
        if reordering < link.reordering:
            counts[f"reordered:{self._receiver}"] += 1
            due_ns += round((1.0 + 2.0 * hold) * self._hold_ns)
        self._add(due_ns, data, counts)
        if duplication < link.duplication:
            counts[f"duplicated:{self._receiver}"] += 1
            self._add(due_ns + round(echo * link.jitter_ns), data, counts)

    def release(self, now_ns: int, counts: Counter[str]) -> list[bytes]:
        due = []
        while self._in_flight and self._in_flight[0][0] <= now_ns:
            due.append(heapq.heappop(self._in_flight)[2])
        if due:
            counts[self._sent] = counts.get(self._sent, 0) + len(due)
        return due

    def save(self) -> list[Any]:
        return [self._in_flight, self._posted, self._latest_due_ns, self._chance.bit_generator.state]

    def restore(self, saved: list[Any]) -> None:
        in_flight, self._posted, self._latest_due_ns, self._chance.bit_generator.state = saved
        self._in_flight = [tuple(entry) for entry in in_flight]

    def _add(self, due_ns: int, data: bytes, counts: Counter[str]) -> None:
        if len(self._in_flight) >= IN_FLIGHT_LIMIT:
            counts[f"link_overflow:{self._receiver}"] += 1
            return
        self._posted += 1
        heapq.heappush(self._in_flight, (due_ns, self._posted, data))
