"""The ways to a device: UDP, a serial line, or the pipes of a program. Each carries whole packets."""

import contextlib
import os
import select
import socket
import subprocess
import tempfile
import time
import weakref
from abc import ABC, abstractmethod
from collections import Counter
from pathlib import Path
from typing import IO

import serial

from groundsim.errors import InputError
from interfaces.packets.framing import SlipReader, slip
from interfaces.process import die_with_parent_thread

_READ_BYTES = 65_536
_DATAGRAMS_PER_LOOK = 256
"""A flood cannot keep the bridge from its frame for longer than this many take."""
_WRITE_PATIENCE_S, _REOPEN_EVERY_S = 1.0, 0.25


class DeviceError(ConnectionError):
    """The device cannot be used any more."""


class Port(ABC):
    name: str

    @abstractmethod
    def write(self, packets: list[bytes], counts: Counter[str]) -> None:
        """Send them, or count them as `packets_unsent`."""

    @abstractmethod
    def read(self, timeout_s: float, counts: Counter[str]) -> list[bytes]:
        """Return what has come. If nothing has, wait that long for the first bytes."""

    @abstractmethod
    def close(self) -> None: ...


def _is_readable(descriptor: int, timeout_s: float) -> bool:
    return bool(select.select([descriptor], [], [], max(0.0, timeout_s))[0])


class UdpPort(Port):
    """It takes datagrams only from the peer's address and port. Anyone who can forge those can speak as the device."""

    def __init__(self, peer: str, local: str | None) -> None:
        family, self._peer = _resolve("--udp", peer, socket.AF_UNSPEC)
        self.name, self._socket = f"the device at {peer}", socket.socket(family, socket.SOCK_DGRAM)
        try:
            with socket.socket(family, socket.SOCK_DGRAM) as probe:
                probe.connect(self._peer)  # this only looks up the route; nothing is sent
                host, _, *scope = probe.getsockname()
            self._socket.bind(_resolve("--bind", local, family)[1] if local else (host, 0, *scope))
        except OSError as error:
            self._socket.close()
            raise InputError(f"{f'--bind {local}' if local else f'--udp {peer}'}: {error.strerror}") from None
        self._socket.setblocking(False)

    def write(self, packets: list[bytes], counts: Counter[str]) -> None:
        for packet in packets:
            try:
                self._socket.sendto(packet, self._peer)
            except OSError:
                counts["packets_unsent"] += 1

    def read(self, timeout_s: float, counts: Counter[str]) -> list[bytes]:
        packets = []
        for _ in range(_DATAGRAMS_PER_LOOK if _is_readable(self._socket.fileno(), timeout_s) else 0):
            try:
                data, sender = self._socket.recvfrom(_READ_BYTES)
            except OSError:
                break
            if sender[:2] == self._peer[:2]:
                packets.append(data)
            else:
                counts["packets_foreign"] += 1
        return packets

    def close(self) -> None:
        self._socket.close()


def _resolve(option: str, address: str, family: int) -> tuple[int, tuple[str, int]]:
    host, _, port = address.rpartition(":")
    if not (host and port.isascii() and port.isdecimal() and 0 < int(port[:6]) < 65_536):
        raise InputError(f"{option}: {address!r:.80} is not HOST:PORT, such as 127.0.0.1:5000")
    try:
        found = min(socket.getaddrinfo(host.strip("[]"), int(port), family, socket.SOCK_DGRAM))  # IPv4 comes first
    except (OSError, UnicodeError) as error:
        raise InputError(f"{option}: cannot find the host {host!r:.80}: {error}") from None
    return found[0], found[4]  # type: ignore[return-value]


class SerialPort(Port):
    """Eight data bits, no parity and one stop bit. A line that vanishes, as a USB adapter can, is opened again."""

    def __init__(self, device: str, baud: int) -> None:
        self.name, self._reader, self._reopen_s = f"the device on {device}", SlipReader(), 0.0
        self._patience_s = _WRITE_PATIENCE_S
        """Once the line has stopped taking bytes, no packet waits for it."""
        try:
            self._line = serial.Serial(device, baud, timeout=0, write_timeout=_WRITE_PATIENCE_S, exclusive=True)
        except (OSError, ValueError, OverflowError) as error:
            raise InputError(f"--serial: {getattr(error, 'strerror', None) or error}") from None

    def write(self, packets: list[bytes], counts: Counter[str]) -> None:
        for packet in packets:
            try:
                if not (self._is_open() and select.select([], [self._line.fileno()], [], self._patience_s)[1]):
                    raise serial.SerialTimeoutException
                self._line.write(slip(packet))
                self._patience_s = _WRITE_PATIENCE_S
            except OSError as error:
                counts["packets_unsent"] += 1
                self._patience_s = 0.0
                if not isinstance(error, serial.SerialTimeoutException):
                    self._lose(counts)

    def read(self, timeout_s: float, counts: Counter[str]) -> list[bytes]:
        if not self._is_open():
            time.sleep(max(0.0, min(timeout_s, _REOPEN_EVERY_S)))
            return []
        try:
            is_ready = _is_readable(self._line.fileno(), timeout_s)
            return self._reader.feed(self._line.read(_READ_BYTES)) if is_ready else []
        except OSError:
            self._lose(counts)
            return []

    def close(self) -> None:
        self._line.close()

    def _lose(self, counts: Counter[str]) -> None:
        counts["line_lost"] += 1
        self._line.close()

    def _is_open(self) -> bool:
        if not self._line.is_open and time.monotonic() >= self._reopen_s:
            self._reopen_s = time.monotonic() + _REOPEN_EVERY_S
            with contextlib.suppress(OSError):
                self._line.open()
        return self._line.is_open


class ProgramPort(Port):
    """A program's standard input and output. The program ends with this object, or with this thread."""

    def __init__(self, command: list[str], folder: Path, name: str) -> None:
        self.name, self._reader = name, SlipReader()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the program)
        self._process = process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            start_new_session=True,
            preexec_fn=die_with_parent_thread(),
        )
        assert process.stdin
        assert process.stdout
        self._input, self._output = process.stdin, process.stdout.fileno()
        self._end = weakref.finalize(self, _end_program, process, self._errors)

    def write(self, packets: list[bytes], counts: Counter[str]) -> None:
        try:
            self._input.write(b"".join(map(slip, packets)))
            self._input.flush()
        except BrokenPipeError:
            raise self._ending() from None

    def read(self, timeout_s: float, counts: Counter[str]) -> list[bytes]:
        if not _is_readable(self._output, timeout_s):
            return []
        if not (data := os.read(self._output, _READ_BYTES)):
            raise self._ending()
        return self._reader.feed(data)

    def close(self) -> None:
        self._end()

    def _ending(self) -> DeviceError:
        code = self._process.wait()
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").strip().split("\n")
        words = next((line for line in lines if "fatal" in line), lines[-1])  # qemu follows that with its registers
        return DeviceError(f"{self.name} has ended with code {code}" + f" ({words})" * bool(words))


def _end_program(process: subprocess.Popen[bytes], errors: IO[bytes]) -> None:
    process.kill()
    with contextlib.suppress(OSError), errors, process:
        pass
