"""Running the netscreen command beside QGIS, and following its events."""

from __future__ import annotations

import json
import os
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

TIE = "installed.json"  # beside this file: the Python and the release that installed the plugin
# QGIS sets these for its own libraries. With its PYTHONHOME, another Python does not even start.
_OF_QGIS = ("PYTHON", "PROJ_", "GDAL_", "QT_", "GEOTIFF_", "__PYVENV_LAUNCHER__")
_LOOK_EVERY_S = 0.1
_GRACE_S = 10.0  # to clear up after a cancel. What a killed run leaves, the next one clears up
WHERE_TO_SET = "Settings > Options > Processing > Providers > netscreen"


class NotInstalledError(Exception):
    """netscreen cannot be started. The message says what to do."""


@dataclass
class Outcome:
    """How a command ended."""

    status: int = 0
    cancelled: bool = False
    message: str = ""
    warnings: int = 0
    files: list[Path] = field(default_factory=list)

    def file(self, name: str) -> Path | None:
        """The written file of that name. An area's pages, in subfolders, have the same names."""
        found = [path for path in self.files if path.name == name]
        return min(found, key=lambda path: len(path.parts), default=None)


def tie() -> dict[str, str]:
    """What `netscreen qgis install` recorded."""
    try:
        return dict(json.loads(Path(__file__).with_name(TIE).read_bytes()))
    except (OSError, ValueError):
        return {}


def find_command(chosen: str = "") -> list[str]:
    """Take the program that the user chose, or the Python that installed the plugin, or one on the PATH."""
    if chosen and not Path(chosen).is_file():
        raise NotInstalledError(f"There is no program {chosen}. Correct it in {WHERE_TO_SET}.")
    # QGIS on Windows replaces the PATH, so look where uv and pipx put their commands too.
    folders = os.pathsep.join([os.environ.get("PATH", ""), str(Path.home() / ".local" / "bin")])
    for program in (chosen, tie().get("python"), shutil.which("netscreen", path=folders)):
        if program and Path(program).is_file():
            return command_of(program)
    raise NotInstalledError(
        "netscreen was not found on this computer. Install it, run `netscreen qgis install` in a terminal "
        f"and start QGIS again. Or name its Python in {WHERE_TO_SET}."
    )


def command_of(program: str) -> list[str]:
    """The start of a command line. With -P, no folder named netscreen can pass for the package."""
    return [program] if Path(program).stem.lower() == "netscreen" else [program, "-P", "-m", "netscreen"]


def environment(inherited: Mapping[str, str]) -> dict[str, str]:
    """The variables that the child may see."""
    return {name: value for name, value in inherited.items() if not name.upper().startswith(_OF_QGIS)}


def run(
    command: Sequence[str],
    arguments: Sequence[str],
    on_event: Callable[[dict[str, Any]], None],
    is_cancelled: Callable[[], bool],
) -> Outcome:
    """Run a command to its end. Both callbacks are called in this thread."""
    outcome, unexpected = Outcome(), []
    started = ended = False
    with tempfile.TemporaryDirectory(prefix="netscreen-") as folder:
        cancel_file = Path(folder, "cancel")
        child = _start([*command, "--progress", "json", "--cancel-file", str(cancel_file), *arguments])
        try:
            for line in _lines(child, cancel_file, is_cancelled):
                event = _event_in(line)
                started |= event["event"] == "start"
                outcome.warnings += event.get("level") == "warning"
                if event["event"] == "file":
                    outcome.files.append(Path(event["path"]))
                elif event["event"] == "end":
                    ended, outcome.message = True, event["message"]
                elif event["event"] == "unexpected":
                    unexpected.append(event["message"])
                on_event(event)
        except BaseException:
            child.kill()
            raise
        finally:
            outcome.status = child.wait()
        outcome.cancelled = cancel_file.exists() and outcome.status != 0
    last_words = unexpected[-1] if unexpected else f"status {outcome.status}"
    if not (started or outcome.cancelled):
        raise NotInstalledError(
            f"{command[0]} did not start netscreen ({last_words}). Run `netscreen qgis install` again, or "
            f"name the Python that has netscreen in {WHERE_TO_SET}."
        )
    if outcome.status and not outcome.message and (unexpected or not ended):
        outcome.message = f"netscreen ended unexpectedly ({last_words})."
    return outcome


def _start(command: list[str]) -> subprocess.Popen[bytes]:
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW
    try:
        return subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment(os.environ),
            creationflags=flags,
        )
    except OSError as error:
        raise NotInstalledError(
            f"{command[0]} cannot be run ({error.strerror}). Name netscreen's Python in {WHERE_TO_SET}."
        ) from None


def _lines(
    child: subprocess.Popen[bytes], cancel_file: Path, is_cancelled: Callable[[], bool]
) -> Iterable[str]:
    """Yield what the child prints, and stop it if asked, however long it is silent."""
    lines: queue.Queue[bytes | None] = queue.Queue()

    def read() -> None:
        assert child.stdout is not None
        with child.stdout as stream:
            for line in stream:
                lines.put(line)
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    deadline = None
    while True:
        if deadline is None and is_cancelled():
            cancel_file.touch()
            deadline = time.monotonic() + _GRACE_S
        elif deadline is not None and time.monotonic() > deadline:
            child.kill()
            return
        try:
            line = lines.get(timeout=_LOOK_EVERY_S)
        except queue.Empty:
            continue
        if line is None:
            return
        if line.strip():
            yield line.decode("utf-8", "replace").rstrip()


def _event_in(line: str) -> dict[str, Any]:
    """Any other line, such as one of a traceback, becomes an event too."""
    try:
        event = json.loads(line)
    except ValueError:
        event = None
    return event if isinstance(event, dict) and "event" in event else {"event": "unexpected", "message": line}
