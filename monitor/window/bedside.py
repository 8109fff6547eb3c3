"""The bedside page: the sweep, the figures, and the P wave in brief."""

from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from monitor.window.averages import AveragesPanel
from monitor.window.cluster_strip import ClusterStrip
from monitor.window.figures import FiguresPanel
from monitor.window.sweep import SweepPanel
from streaming.snapshot import LiveRun, Snapshot


class BedsideView(QWidget):
    def __init__(self, run: LiveRun) -> None:
        super().__init__()
        self.sweep = SweepPanel(run)
        self.cluster_strip = ClusterStrip()
        self.figures = FiguresPanel(run)
        self.averages = AveragesPanel(run)
        signal, results, body = QVBoxLayout(), QVBoxLayout(), QHBoxLayout(self)
        signal.addWidget(self.sweep, 11)
        signal.addWidget(self.cluster_strip, 2)
        results.addWidget(self.figures)
        results.addWidget(self.averages, 1)
        body.setContentsMargins(0, 0, 0, 0)
        body.addLayout(signal, 2)
        body.addLayout(results, 1)

    def refresh(self, snapshot: Snapshot) -> None:
        """All but the sweep, which alone needs every frame."""
        for panel in (self.figures, self.averages, self.cluster_strip):
            panel.refresh(snapshot)
