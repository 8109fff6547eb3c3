"""Arrange the panels and hand each the snapshot."""

from PySide6.QtCore import Signal
from PySide6.QtGui import QCloseEvent, QResizeEvent
from PySide6.QtWidgets import QHBoxLayout, QTabWidget, QVBoxLayout, QWidget

from monitor import colours
from monitor.text import plain
from monitor.window.averages import AveragesPanel
from monitor.window.cluster_strip import ClusterStrip
from monitor.window.figures import FiguresPanel
from monitor.window.morphology_table import MorphologyTable
from monitor.window.status import EventBar, LinkBar
from monitor.window.sweep import SweepPanel
from monitor.window.widgets import fill_background
from streaming.snapshot import LiveRun, Snapshot

_BASE_WIDTH_PX, _BASE_HEIGHT_PX, _BASE_EM_PX = 1280, 720, 13
_SLOW_PANEL_FRAMES = 5  # only the sweep needs every frame
_TAB_STYLE = f"""
QTabBar {{ qproperty-drawBase: 0; }}
QTabBar::tab {{ color: {colours.MUTED}; background: {colours.BACKGROUND}; padding: 5px 14px; }}
QTabBar::tab:selected {{ color: {colours.TEXT}; background: {colours.PANEL}; }}
"""


class MainWindow(QWidget):
    closed = Signal()

    def __init__(self, run: LiveRun) -> None:
        super().__init__()
        self._frame = 0
        self.link_bar = LinkBar(run)
        self.sweep = SweepPanel(run)
        self.cluster_strip = ClusterStrip()
        self.figures = FiguresPanel(run)
        self.averages = AveragesPanel(run)
        self.morphology = MorphologyTable()
        self.event_bar = EventBar()
        self._arrange()
        fill_background(self, colours.BACKGROUND)
        self.setWindowTitle(f"Atriascope: {plain(run.source_name)}")
        self.setMinimumSize(960, 540)
        room = self.screen().availableSize()
        wanted = (room * 0.85).expandedTo(self.minimumSize() * 4 / 3)
        self.resize(wanted.boundedTo(room))

    def refresh(self, snapshot: Snapshot) -> None:
        """Draw one frame."""
        self.sweep.refresh(snapshot)
        if self._frame % _SLOW_PANEL_FRAMES == 0:
            for panel in (
                self.link_bar,
                self.figures,
                self.averages,
                self.morphology,
                self.cluster_strip,
                self.event_bar,
            ):
                panel.refresh(snapshot)
        self._frame += 1

    def resizeEvent(self, _event: QResizeEvent) -> None:
        # Text grows a little slower than the window, so a large screen also shows more signal.
        growth = min(self.width() / _BASE_WIDTH_PX, self.height() / _BASE_HEIGHT_PX) ** 0.85
        font = self.font()
        font.setPixelSize(round(_BASE_EM_PX * growth))
        self.setFont(font)

    def closeEvent(self, _event: QCloseEvent) -> None:
        self.closed.emit()

    def _arrange(self) -> None:
        signal, results, body = QVBoxLayout(), QVBoxLayout(), QHBoxLayout()
        signal.addWidget(self.sweep, 9)
        signal.addWidget(self.cluster_strip, 2)
        results.addWidget(self.figures)
        tabs = QTabWidget(documentMode=True)
        tabs.addTab(self.averages, "Averages")
        tabs.addTab(self.morphology, "Morphology")
        tabs.setStyleSheet(_TAB_STYLE)
        results.addWidget(tabs, 1)
        body.addLayout(signal, 5)
        body.addLayout(results, 3)
        page = QVBoxLayout(self)
        page.setSpacing(8)
        page.addWidget(self.link_bar)
        page.addLayout(body, 1)
        page.addWidget(self.event_bar)
