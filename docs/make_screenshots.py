"""Run the real demo off screen for a minute, and save its window as docs/images/window.png."""

import os
import sys
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from atriascope.cli import app
from monitor.window.main_window import MainWindow

IMAGE = Path(__file__).parent / "images" / "window.png"
SIZE_PX = (1600, 900)
TAKEN_AT = "0:00:54"


def save_when_due() -> None:
    for window in QApplication.topLevelWidgets():
        if isinstance(window, MainWindow) and window.isVisible():
            window.resize(*SIZE_PX)
            if window.link_bar.clock.text() >= TAKEN_AT:
                window.close()
                if sum(not label.isHidden() for label in window.averages.legend) < 2:
                    sys.exit("The demo shows no second cluster; the picture was not replaced.")
                window.grab().save(str(IMAGE))
                print(f"Saved {IMAGE}")


def main() -> None:
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    timer = QTimer(QApplication([]), interval=200)
    timer.timeout.connect(save_when_due)
    timer.start()
    app(["demo"])


if __name__ == "__main__":
    main()
