import configparser
import plistlib
import shlex
import subprocess
import sys
from pathlib import Path

import platformdirs
import pytest
from PIL import Image

from labcal.ui.shortcut import make_shortcut


@pytest.fixture(autouse=True)
def desktop(tmp_path, monkeypatch):
    (folder := tmp_path / "Desk top").mkdir()
    monkeypatch.setattr(platformdirs, "user_desktop_path", lambda: folder)
    monkeypatch.setattr(platformdirs, "user_data_path", lambda *_, **__: tmp_path / "data")
    monkeypatch.setattr(sys, "executable", "/opt/my lab/python")
    return folder


def test_linux_gets_a_desktop_entry(desktop):
    assert make_shortcut("linux")[-1] == desktop / "labcal.desktop"
    (entry := configparser.ConfigParser()).read(desktop / "labcal.desktop")
    assert shlex.split(entry["Desktop Entry"]["Exec"])[:2] == [sys.executable, "-c"]
    assert Path(entry["Desktop Entry"]["Icon"]).is_file()


def test_macos_gets_a_bundle():
    contents = make_shortcut("darwin")[0] / "Contents"
    about = plistlib.loads((contents / "Info.plist").read_bytes())
    assert "'/opt/my lab/python'" in (contents / "MacOS" / about["CFBundleExecutable"]).read_text()


def test_windows_gets_a_link_with_no_console(desktop, monkeypatch):
    given = {}
    monkeypatch.setattr(subprocess, "run", lambda command, env, **_: given.update(env))
    assert make_shortcut("win32") == [desktop / "labcal.lnk"] == [Path(given["LINK"])]
    assert given["TARGET"].endswith("pythonw.exe")
    with Image.open(given["ICON"]) as icon:
        assert icon.format == "ICO"
