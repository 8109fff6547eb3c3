import pytest

from monitor import sound
from monitor.window.main_window import MainWindow


@pytest.fixture(autouse=True)
def played(monkeypatch):
    """What would have come out of the loudspeaker."""
    sounds = []
    monkeypatch.setattr(sound, "play", lambda wav: sounds.append(wav) or True)
    return sounds


@pytest.fixture
def draw(qapp):
    def draw_frames(window, run, frames=6, step_s=0.0):
        for _ in range(frames):
            run.seconds += step_s
            window.refresh(run.snapshot())
            qapp.processEvents()

    return draw_frames


@pytest.fixture
def open_window(qtbot, draw):
    def open_for(run, size=(1280, 720)):
        window = MainWindow(run)
        qtbot.addWidget(window)
        window.resize(*size)
        with qtbot.waitExposed(window):
            window.show()
        draw(window, run)
        return window

    return open_for
