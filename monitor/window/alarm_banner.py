"""Alarms side by side, the worst first and largest, lit as IEC 60601-1-8 has it."""

import html
import time
from collections.abc import Iterable

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from monitor import colours
from monitor.readings import describe_alarm
from monitor.window.widgets import CENTRE, em_px, scaled_font
from streaming.alarms.model import Alarm, Priority

_FLASH_HZ = {Priority.HIGH: 2.0, Priority.MEDIUM: 0.6, Priority.LOW: 0.0}
_WORST_SHARE = 0.6  # of the width, at most, while there are others
_OTHER_MIN_EM = 9.0


def is_lit(alarm: Alarm, time_s: float) -> bool:
    """An acknowledged alarm has stopped flashing."""
    return alarm.acknowledged or time_s * _FLASH_HZ[alarm.priority] % 1 < 0.5


class AlarmBanner(QWidget):
    def __init__(self, *, size_em: float = 1.6) -> None:
        super().__init__()
        self.alarms: tuple[Alarm, ...] = ()
        self.idle_text = ""
        self._lit: list[bool] = []
        self._size_em = size_em
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_alarms(self, alarms: Iterable[Alarm], idle_text: str = "No alarms") -> None:
        """Call on every frame, as that is what makes the lights flash."""
        ordered = tuple(sorted(alarms, key=lambda alarm: alarm.priority.rank))
        lit = [is_lit(alarm, time.monotonic()) for alarm in ordered]
        if (ordered, lit, idle_text) != (self.alarms, self._lit, self.idle_text):
            self.alarms, self._lit, self.idle_text = ordered, lit, idle_text
            self.setAccessibleName("; ".join(map(describe_alarm, ordered)) or idle_text)
            self.setToolTip("".join(f"<p>{html.escape(describe_alarm(a))}</p>" for a in ordered))
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(0, round(2 * self._size_em * em_px(self)))

    def paintEvent(self, _event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if not self.alarms:
                painter.fillRect(self.rect(), QColor(colours.PANEL))
                painter.setPen(QColor(colours.MUTED))
                painter.drawText(self.rect(), CENTRE, self.idle_text)
                return
            cells = self._lay_out()
            for index, cell in enumerate(cells):
                text = describe_alarm(self.alarms[index])
                if index == len(cells) - 1 and (hidden := len(self.alarms) - len(cells)):
                    text = f"(+{hidden}) {text}"
                self._paint_alarm(painter, cell, index, text)

    def _lay_out(self) -> list[QRectF]:
        em, width = em_px(self), self.width()
        room = int((1 - _WORST_SHARE) * width / (_OTHER_MIN_EM * em)) + 1
        others = min(len(self.alarms) - 1, room)
        first_px = width * max(0.4, _WORST_SHARE - 0.1 * (others - 1)) if others else width
        other_px = (width - first_px) / max(1, others)
        return [QRectF(0, 0, first_px, self.height())] + [
            QRectF(first_px + index * other_px + 0.3 * em, 0, other_px - 0.3 * em, self.height())
            for index in range(others)
        ]

    def _paint_alarm(self, painter: QPainter, cell: QRectF, index: int, text: str) -> None:
        alarm, em = self.alarms[index], em_px(self)
        colour = QColor(colours.ALARMS[alarm.priority])
        painter.fillRect(cell, colour)
        if self._lit[index] and not alarm.acknowledged:
            ink = colours.TEXT if alarm.priority is Priority.HIGH else colours.BACKGROUND
        else:  # the frame stays, so that no glance falls between two flashes
            edge = 0.25 * em
            painter.fillRect(cell.adjusted(edge, edge, -edge, -edge), colour.darker(400))
            ink = colours.TEXT
        area = cell.adjusted(0.5 * em, 0, -0.5 * em, 0)
        font = self._fit_font(text, area.width(), self._size_em if index == 0 else 1.1)
        painter.setFont(font)
        painter.setPen(QColor(ink))
        lines = max(1, int(area.height() / painter.fontMetrics().height()))
        room_px = area.width() * (1 if lines == 1 else 1.7)
        text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(room_px))
        painter.drawText(area, CENTRE | Qt.TextFlag.TextWordWrap, text)

    def _fit_font(self, text: str, width_px: float, largest_em: float) -> QFont:
        needed_px = QFontMetrics(scaled_font(self, largest_em, bold=True)).horizontalAdvance(text)
        size_em = largest_em * min(1.0, 0.94 * width_px / needed_px)
        return scaled_font(self, max(0.95, size_em), bold=True)
