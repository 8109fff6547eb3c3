"""Find out whether a window can open. Qt cannot be asked: it aborts the process when it cannot."""

import ctypes
import os
import sys
from pathlib import Path

# Shared library: its Debian package, its Fedora package.
_Libraries = dict[str, tuple[str, str]]

_QT_LIBRARIES: _Libraries = {
    "libEGL.so.1": ("libegl1", "libglvnd-egl"),
    "libGL.so.1": ("libgl1", "libglvnd-glx"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
}
_X11_LIBRARIES: _Libraries = {
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb"),
    "libxcb.so.1": ("libxcb1", "libxcb"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb"),
    "libxcb-render.so.0": ("libxcb-render0", "libxcb"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxcb-shm.so.0": ("libxcb-shm0", "libxcb"),
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb"),
    "libxcb-util.so.1": ("libxcb-util1", "xcb-util"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
}
_WAYLAND_LIBRARIES: _Libraries = {
    "libwayland-client.so.0": ("libwayland-client0", "libwayland-client"),
    "libwayland-cursor.so.0": ("libwayland-cursor0", "libwayland-cursor"),
}
_NO_DISPLAY = (
    "There is no display: DISPLAY is not set. "
    "For the window, run this on a desktop or log in with `ssh -X`."
)


def find_display_problem() -> str | None:
    """Return why no window can open, with the remedy, or None if one can."""
    if sys.platform != "linux":
        return None  # on Windows and macOS, Qt's wheels bring all that they need
    problems = [_find_platform_problem(platform) for platform in _list_platforms()]
    return None if None in problems else problems[0]


def _list_platforms() -> list[str]:
    """Name the platform plugins that Qt will try, in its order."""
    chosen = [name for name in os.environ.get("QT_QPA_PLATFORM", "").lower().split(";") if name]
    if chosen:
        return [name.partition(":")[0] for name in chosen]
    return ["wayland", "xcb"] if os.environ.get("WAYLAND_DISPLAY") else ["xcb"]


def _find_platform_problem(platform: str) -> str | None:
    if platform == "xcb":
        return _find_x11_problem()
    if platform.startswith("wayland"):
        return _find_wayland_problem()
    if platform in {"offscreen", "minimal", "minimalegl", "eglfs", "linuxfb", "vnc"}:
        return _find_missing(_QT_LIBRARIES)
    return f"Qt has no platform called {platform!r}. Unset QT_QPA_PLATFORM."


def _find_x11_problem() -> str | None:
    display = os.environ.get("DISPLAY")
    if not display:
        return _NO_DISPLAY
    if missing := _find_missing(_QT_LIBRARIES | _X11_LIBRARIES):
        return missing
    if not _x_server_answers():
        return (
            f"The display {display!r} does not answer, or refuses this user. "
            "Check DISPLAY, or log in again with `ssh -X`."
        )
    return None


def _x_server_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    xcb.xcb_disconnect(connection)
    return not failed


def _find_wayland_problem() -> str | None:
    display = os.environ.get("WAYLAND_DISPLAY", "wayland-0")
    if not Path(os.environ.get("XDG_RUNTIME_DIR", ""), display).is_socket():
        return f"The Wayland display {display!r} does not exist. Check WAYLAND_DISPLAY."
    return _find_missing(_QT_LIBRARIES | _WAYLAND_LIBRARIES)


def _find_missing(libraries: _Libraries) -> str | None:
    missing = [name for name in libraries if not _loads(name)]
    if not missing:
        return None
    debian, fedora = (" ".join(sorted({libraries[name][i] for name in missing})) for i in (0, 1))
    return (
        f"The window lacks system libraries ({', '.join(missing)}). Install them:\n"
        f"  Debian, Ubuntu: sudo apt install {debian}\n"
        f"  Fedora:         sudo dnf install {fedora}"
    )


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True
