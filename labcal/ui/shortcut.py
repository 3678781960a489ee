"""A desktop shortcut that opens the window with no console."""

import io
import os
import plistlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

from labcal.errors import LabcalError
from labcal.files.output import write_file
from labcal.ui import ICON

_START = "from labcal.__main__ import window; window()"
# Paths arrive in the environment, so that none is read as part of the script.
_POWERSHELL = (
    "$link = (New-Object -ComObject WScript.Shell).CreateShortcut($env:LINK); "
    "$link.TargetPath = $env:TARGET; $link.Arguments = $env:ARGUMENTS; "
    "$link.IconLocation = $env:ICON; $link.WorkingDirectory = $env:USERPROFILE; $link.Save()"
)


def make_shortcut(system: str = sys.platform) -> list[Path]:
    """Returns what it made. The shortcut starts this installation, with this Python."""
    import platformdirs

    desktop = platformdirs.user_desktop_path()
    if system == "win32":
        return [_windows_link(desktop, platformdirs.user_data_path("labcal", appauthor=False))]
    if system == "darwin":
        return [_macos_bundle(desktop)]
    menu = platformdirs.user_data_path() / "applications"
    return [
        _desktop_entry(folder) for folder in (menu, desktop) if folder == menu or folder.is_dir()
    ]


def _windows_link(desktop: Path, data: Path) -> Path:
    link, icon = desktop / "labcal.lnk", _put(data / "labcal.ico", _icon("ICO"))
    values = {
        "LINK": str(link),
        "TARGET": str(Path(sys.executable).with_name("pythonw.exe")),
        "ARGUMENTS": f'-c "{_START}"',
        "ICON": str(icon),
    }
    command = ["powershell", "-NoProfile", "-NonInteractive", "-Command", _POWERSHELL]
    try:
        subprocess.run(command, env=os.environ | values, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        raise LabcalError(
            f"PowerShell could not make {link}. Make a shortcut to labcal-window.exe yourself: "
            "it is in the same folder as labcal.exe."
        ) from None
    return link


def _macos_bundle(desktop: Path) -> Path:
    contents = desktop / "labcal.app" / "Contents"
    about = {"CFBundleName": "labcal", "CFBundleExecutable": "labcal", "CFBundleIconFile": "labcal"}
    _put(contents / "Info.plist", plistlib.dumps(about | {"CFBundlePackageType": "APPL"}))
    _put(contents / "Resources" / "labcal.icns", _icon("ICNS"))
    script = f"#!/bin/sh\nexec {shlex.join([sys.executable, '-c', _START])}\n"
    _put(contents / "MacOS" / "labcal", script.encode()).chmod(0o755)
    return contents.parent


def _desktop_entry(folder: Path) -> Path:
    """By the freedesktop.org Desktop Entry Specification."""
    quoted = re.sub(r'(["`$\\])', r"\\\1", sys.executable).replace("%", "%%").replace("\\", r"\\")
    lines = [
        *("[Desktop Entry]", "Type=Application", "Name=labcal", "Comment=Guided calibration"),
        *(f'Exec="{quoted}" -c "{_START}"', f"Icon={ICON}", "Categories=Science;", ""),
    ]
    path = _put(folder / "labcal.desktop", "\n".join(lines).encode())
    path.chmod(0o755)
    return path


def _icon(kind: str) -> bytes:
    from PIL import Image

    content = io.BytesIO()
    with Image.open(ICON) as picture:
        picture.save(content, kind)
    return content.getvalue()


def _put(path: Path, content: bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, content)
    return path
