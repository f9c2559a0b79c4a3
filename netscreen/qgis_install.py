"""Putting the plugin into a QGIS profile, or into a zip file, tied to this Python."""

import configparser
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from netscreen import __version__, notes
from netscreen.errors import InputError, suggest
from netscreen.qgis_plugin import child

PLUGIN = "netscreen_qgis"  # not `netscreen`, which would hide the package from QGIS's Python console
_GENERATIONS = ("QGIS3", "QGIS4")


def plugin_files() -> dict[str, bytes]:
    """The plugin's files by name."""
    found = {
        file.name: file.read_bytes()
        for file in files("netscreen.qgis_plugin").iterdir()
        if file.name.endswith((".py", ".txt", ".svg"))
    }
    found["metadata.txt"] += f"version={__version__}\n".encode()
    # Not resolved: a virtual environment's Python is a link to one that lacks netscreen.
    found[child.TIE] = json.dumps({"python": sys.executable, "version": __version__}).encode()
    return dict(sorted(found.items()))


def write_zip(out: Path) -> Path:
    """Write the file that QGIS's "Install from ZIP" takes."""
    out = out / f"{PLUGIN}.zip" if out.is_dir() else out
    if out.exists() and not _is_our_zip(out):
        raise InputError(f"{out} is not the plugin, so it will not be replaced. Choose another file (--out).")
    out.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in plugin_files().items():
            archive.writestr(f"{PLUGIN}/{name}", content)
    return out


def _is_our_zip(path: Path) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return f"{PLUGIN}/{child.TIE}" in archive.namelist()
    return False


def install(profile: Path) -> Path:
    """Put the plugin into a profile, in place of an earlier one, and switch it on. Returns its folder."""
    folder = profile / "python" / "plugins" / PLUGIN
    if folder.is_symlink() or (folder.exists() and not (folder / child.TIE).is_file()):
        raise InputError(f"{folder} was not made by this command, so it will not be replaced. Move it away.")
    folder.mkdir(parents=True, exist_ok=True)
    wanted = plugin_files()
    for name in (child.TIE, *wanted):  # the mark first, so that a broken install can be repeated
        (folder / name).write_bytes(wanted[name])
    for stale in folder.glob("*.py"):
        if stale.name not in wanted:
            stale.unlink()
    shutil.rmtree(folder / "__pycache__", ignore_errors=True)
    for settings in _settings_files(profile):
        _switch_on(settings)
    return folder


def warn_unless_it_starts() -> None:
    """The plugin clears PYTHONPATH, on which this copy of netscreen may depend."""
    command = [*child.command_of(sys.executable), "--version"]
    if subprocess.run(command, env=child.environment(os.environ), capture_output=True).returncode:
        notes.warn(
            f"{sys.executable} does not find netscreen without its PYTHON… variables, so QGIS will not "
            "either. Install netscreen into that Python, and run this command again.",
            code="plugin_cannot_start",
        )


def find_profiles(wanted: str | None = None) -> list[Path]:
    """The folders of a profile, given by its name or path: one for each generation of QGIS that has it.

    By default, the profile that QGIS starts with.
    """
    if wanted and (Path(wanted).name != wanted or wanted == "."):
        return [Path(wanted).absolute()]
    homes = [home / "profiles" for home in _homes()]
    used = [home for home in homes if home.is_dir()] or homes[:1]  # QGIS may never have been started
    if wanted is None:
        return [home / _starting_profile(home) for home in used]
    if found := [home / wanted for home in used if wanted == "default" or (home / wanted).is_dir()]:
        return found
    names = [path.name for home in used for path in home.glob("*") if path.is_dir()]
    raise InputError(
        f"QGIS has no profile '{wanted}' in {used[0]}. {suggest(wanted, names)} Or give its path, which "
        "QGIS shows under Settings > User Profiles > Open Active Profile Folder."
    )


def _homes() -> list[Path]:
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [Path(custom)]
    if sys.platform == "win32":
        root = Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
    elif sys.platform == "darwin":
        root = Path.home() / "Library" / "Application Support"
    else:
        root = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    return [root / "QGIS" / generation for generation in _GENERATIONS]


def _starting_profile(profiles: Path) -> str:
    settings = configparser.ConfigParser(interpolation=None, strict=False)
    with suppress(configparser.Error, UnicodeError):
        settings.read(profiles / "profiles.ini", encoding="utf-8")
    always_the_same = settings.get("core", "selectionPolicy", fallback="0") == "1"
    keys = ["defaultProfile"] if always_the_same else ["lastProfile", "defaultProfile"]
    names = [settings.get("core", key, fallback="") for key in keys]
    return next((name for name in names if name and (profiles / name).is_dir()), "default")


def _settings_files(profile: Path) -> list[Path]:
    """Qt names the folder for the organisation, and on macOS for its domain."""
    generation = "QGIS4" if "QGIS4" in profile.parts else "QGIS3"
    usual = profile / ("qgis.org" if sys.platform == "darwin" else "QGIS") / f"{generation}.ini"
    return sorted(profile.glob("*/QGIS[34].ini")) or [usual]


def _switch_on(settings: Path) -> None:
    """Change one line and no other byte, since Qt's dialect is not configparser's."""
    text = settings.read_bytes() if settings.exists() else b""
    newline, key = b"\r\n" if b"\r\n" in text else b"\n", PLUGIN.encode()
    section = re.search(rb"(?ms)^\[PythonPlugins\][ \t]*\r?\n(.*?)(?=^\[|\Z)", text)
    line = key + b"=true" + newline
    if section is None:
        text += newline + b"[PythonPlugins]" + newline + line
    else:
        own = re.sub(rb"(?m)^" + key + rb"[ \t]*=.*\n?", b"", section[1])
        text = text[: section.start(1)] + line + own + text[section.end(1) :]
    settings.parent.mkdir(parents=True, exist_ok=True)
    draft = settings.with_name(f"{settings.name}.netscreen")
    draft.write_bytes(text)
    if settings.exists():
        shutil.copymode(settings, draft)  # it may hold passwords
    draft.replace(settings.resolve())
