import subprocess
import sys

import pytest

from monitor import display

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display")


@pytest.fixture(autouse=True)
def _bare_environment(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)


def test_no_display():
    assert "DISPLAY is not set" in display.find_display_problem()


@pytest.mark.parametrize("platform", ["offscreen", "xcb;offscreen", "offscreen:size=1x1"])
def test_offscreen_needs_no_display(monkeypatch, platform):
    monkeypatch.setenv("QT_QPA_PLATFORM", platform)
    assert display.find_display_problem() is None


def test_unknown_platform(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "ofscreen")
    assert "Unset QT_QPA_PLATFORM" in display.find_display_problem()


def test_x_server_that_is_gone(monkeypatch, tmp_path):
    if not display._loads("libxcb.so.1"):
        pytest.skip("needs libxcb")
    monkeypatch.setattr(display, "_loads", lambda library: True)
    monkeypatch.setenv("DISPLAY", str(tmp_path / "gone"))
    assert "does not answer" in display.find_display_problem()


def test_wayland_compositor_that_is_gone(monkeypatch, tmp_path):
    monkeypatch.setenv("WAYLAND_DISPLAY", str(tmp_path / "gone"))
    assert "Check WAYLAND_DISPLAY" in display.find_display_problem()


def test_missing_libraries_are_named_with_their_packages(monkeypatch, tmp_path):
    monkeypatch.setenv("DISPLAY", str(tmp_path / "gone"))
    monkeypatch.setattr(display, "_loads", lambda name: "cursor" not in name and "EGL" not in name)
    problem = display.find_display_problem()
    assert "apt install libegl1 libxcb-cursor0\n" in problem
    assert "xcb-util-cursor" in problem


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_other_systems_always_have_one(monkeypatch, platform):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        assert display.find_display_problem() is None


def test_the_check_and_the_terminal_view_load_no_qt():
    code = "import sys, monitor.display, monitor.terminal; sys.exit('PySide6' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
