"""Run one notebook in a kernel of our own, within limits of time and memory."""

import json
import math
import queue
import secrets
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from jupyter_client.blocking.client import BlockingKernelClient
from jupyter_client.connect import write_connection_file

from toolkit.course.assignments import keeper, recorder
from toolkit.course.assignments.notebooks import ANSWERS
from toolkit.course.assignments.runs import (
    DIED,
    LONGEST_ERROR,
    MEMORY,
    TIME,
    Limits,
    Run,
    checked_numbers,
)
from toolkit.course.assignments.surroundings import clean_environment

HOME, WORK = "home", "work"
_WATCH_SECONDS = 0.1
_TO_START = Limits(seconds=120, gigabytes=math.inf)
_SECONDS_TO_END = 5
_LONGEST_RECORD = 1000


class _Stopped(Exception):
    """The kernel can run no more. The message is ``TIME``, ``MEMORY`` or ``DIED``."""


class _Kernel:
    """A kernel, and every process that has been seen to come from it."""

    def __init__(self, parent: subprocess.Popen[bytes], client: BlockingKernelClient) -> None:
        self.parent = parent
        self.client = client
        self.seen: set[psutil.Process] = set()

    def execute(self, code: str, limits: Limits, since: float) -> str:
        """Run a cell, and return its error or an empty text. Time counts from ``since``."""
        request = self.client.execute(code, allow_stdin=False, stop_on_error=False)
        while True:
            if self._gigabytes() > limits.gigabytes:
                raise _Stopped(MEMORY)
            if time.monotonic() - since > limits.seconds:
                raise _Stopped(TIME)
            try:
                reply = self.client.get_shell_msg(timeout=_WATCH_SECONDS)
            except queue.Empty:
                if self.parent.poll() is not None:
                    raise _Stopped(DIED) from None
                continue
            if reply["parent_header"].get("msg_id") != request:
                continue
            content = reply["content"]
            if content["status"] == "ok":
                return ""
            return f"{content.get('ename')}: {content.get('evalue')}"

    def _look_for_processes(self) -> None:
        self.seen = {process for process in self.seen if process.is_running()}
        if self.parent.poll() is None:
            with suppress(psutil.Error):
                self.seen.update(psutil.Process(self.parent.pid).children(recursive=True))

    def _gigabytes(self) -> float:
        self._look_for_processes()
        used = 0
        for process in self.seen:
            with suppress(psutil.Error):
                used += process.memory_info().rss
        return used / 1e9

    def end(self) -> None:
        """Leave no process. Only on Linux can the keeper find those that have lost their parent."""
        self._look_for_processes()
        keeper.kill(self.seen)
        try:
            self.parent.communicate(timeout=_SECONDS_TO_END)  # closes its input
        except subprocess.TimeoutExpired:
            self.parent.kill()
            self.parent.wait()


@contextmanager
def _started(folder: Path) -> Iterator[_Kernel]:
    connection, _ = write_connection_file(
        str(folder / "connection.json"), ip="127.0.0.1", key=secrets.token_hex().encode()
    )
    client = BlockingKernelClient(connection_file=connection)
    client.load_connection_file()
    # Named outright, so that neither the notebook nor the user's kernelspecs choose the Python.
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", connection]
    parent = subprocess.Popen(
        [sys.executable, "-m", keeper.__name__, *command, "--HistoryManager.enabled=False"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=folder / WORK,
        env=clean_environment(folder / HOME),
        # Ctrl-C must not reach the notebook, where it would pass for the student's error.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    kernel = _Kernel(parent, client)
    try:
        # With nobody listening on the channel for output, all of that is thrown away.
        client.start_channels(iopub=False, stdin=False, hb=False, control=False)
        yield kernel
    finally:
        kernel.end()
        client.stop_channels()


def _begin_recording(kernel: _Kernel, record: Path) -> None:
    code = recorder.call_of("install", ANSWERS, str(record))
    try:
        error = kernel.execute(code, _TO_START, time.monotonic())
    except _Stopped:
        error = "it did not answer"
    if error:
        raise OSError(f"A Jupyter kernel could not be started with {sys.executable}: {error}.")


def _recorded(record: Path) -> dict[str, float]:
    with suppress(OSError, ValueError, RecursionError):
        if record.is_file() and record.stat().st_size <= _LONGEST_RECORD:
            return checked_numbers(json.loads(record.read_bytes()))
    return {}


def run_cells(code: Mapping[int, str], folder: Path, limits: Limits) -> Run:
    """Run cells in order, carrying on after errors, until they end or meet a limit.

    Parameters
    ----------
    code
        Each cell's source, by its number.
    folder
        Holds the folders ``WORK``, where the cells run, and ``HOME``.
    """
    run = Run(limits)
    record = folder / "answers.json"
    with _started(folder) as kernel:
        _begin_recording(kernel, record)
        start = time.monotonic()
        for cell, source in code.items():
            try:
                error = kernel.execute(source, limits, start)
            except _Stopped as stop:
                run.stopped = str(stop)
                break
            finally:
                run.numbers[cell] = _recorded(record)
            if error and not run.error:
                run.error = f"error in cell {cell}: {error}"[:LONGEST_ERROR]
    return run
