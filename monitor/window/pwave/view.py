"""The P-wave page."""

from PySide6.QtWidgets import QHBoxLayout, QWidget

from monitor.window.averages import AveragesPanel
from monitor.window.morphology_table import MorphologyTable
from streaming.snapshot import LiveRun, Snapshot


class PWaveView(QWidget):
    def __init__(self, run: LiveRun) -> None:
        super().__init__()
        self.averages = AveragesPanel(run)
        self.table = MorphologyTable()
        row = QHBoxLayout(self)
        row.addWidget(self.averages, 1)
        row.addWidget(self.table, 1)

    def refresh(self, snapshot: Snapshot) -> None:
        self.averages.refresh(snapshot)
        self.table.refresh(snapshot)
