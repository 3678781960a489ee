"""Detects a folder on a network share, where SQLite's write-ahead log does not work."""

import re
import subprocess
import sys
from functools import cache
from pathlib import Path, PurePosixPath

_NETWORK_SYSTEMS = re.compile(
    r"nfs\d?|cifs|smb\w*|afpfs|afs|9p|ceph|lustre|webdav|davfs|vboxsf"
    r"|fuse\.(sshfs|gvfsd-fuse|rclone|glusterfs|vmhgfs-fuse)"
)
_DRIVE_REMOTE = 4  # from Windows' GetDriveTypeW


@cache
def on_network_share(folder: Path) -> bool:
    """False also where the system does not say."""
    folder = folder.resolve()
    if sys.platform == "win32":
        import ctypes

        return bool(ctypes.windll.kernel32.GetDriveTypeW(folder.anchor) == _DRIVE_REMOTE)
    return is_network_mount(PurePosixPath(folder), _mount_table())


def is_network_mount(folder: PurePosixPath, table: str) -> bool:
    """`table` is Linux's /proc/self/mounts, or what `mount` prints on macOS."""
    systems = {}
    for line in table.splitlines():
        if found := re.fullmatch(r".+? on (/.*) \((\w+).*", line) or re.match(
            r"\S+ (/\S*) (\S+)", line
        ):
            systems[PurePosixPath(found[1].replace("\\040", " "))] = found[2]
    nearest = next((systems[place] for place in (folder, *folder.parents) if place in systems), "")
    return _NETWORK_SYSTEMS.fullmatch(nearest) is not None


def _mount_table() -> str:
    try:
        if sys.platform == "linux":
            return Path("/proc/self/mounts").read_text("utf-8", "replace")
        listed = subprocess.run(["/sbin/mount"], capture_output=True, timeout=5, check=False)
        return listed.stdout.decode("utf-8", "replace")
    except (OSError, subprocess.TimeoutExpired):
        return ""
