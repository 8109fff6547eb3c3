"""Two points on the frozen sweep, and the time and voltage between them."""

from PySide6.QtCore import QLineF, QPointF, QRectF
from PySide6.QtGui import QColor, QPainter, QPen

from monitor import colours
from monitor.window.sweep.picture import SweepPicture
from monitor.window.widgets import CENTRE, em_px, scaled_font

_RATE_RANGE_MS = (250, 3000)  # a span that could lie between two beats


class Calipers:
    def __init__(self, picture: SweepPicture, area: QRectF, point: QPointF) -> None:
        self._picture, self._area = picture, area
        self._fixed = self._moving = point

    @property
    def text(self) -> str:
        span = self._moving - self._fixed
        time_ms = 1000 * abs(span.x()) / self._picture.px_per_s
        text = f"{time_ms:.0f} ms"
        if _RATE_RANGE_MS[0] <= time_ms <= _RATE_RANGE_MS[1]:
            text += f" ({60_000 / time_ms:.0f} bpm)"
        if self._picture.calibrated:
            text += f", {abs(span.y()) / self._picture.px_per_mv:.2f} mV"
        return text

    def take_hold(self, point: QPointF) -> bool:
        """Tell whether an end is within reach. If so, that end now moves."""
        if QLineF(point, self._fixed).length() < QLineF(point, self._moving).length():
            self._fixed, self._moving = self._moving, self._fixed
        return QLineF(point, self._moving).length() < em_px(self._picture.widget)

    def move_to(self, point: QPointF) -> None:
        self._moving = self._keep_inside(point, self._area)

    def paint(self, painter: QPainter) -> None:
        em, area = em_px(self._picture.widget), self._area
        painter.setPen(QPen(QColor(colours.TEXT), max(1, em // 13)))
        for end in (self._fixed, self._moving):
            painter.drawLine(QLineF(end.x(), area.top(), end.x(), area.bottom()))
            painter.drawLine(QLineF(end.x() - 0.6 * em, end.y(), end.x() + 0.6 * em, end.y()))
        painter.setFont(scaled_font(self._picture.widget, 1.2, bold=True))
        label = QRectF(0, 0, painter.fontMetrics().horizontalAdvance(self.text) + em, 2 * em)
        span = QRectF(self._fixed, self._moving).normalized()
        room = area.adjusted(label.width() / 2, em, -label.width() / 2, -em)
        label.moveCenter(
            self._keep_inside(QPointF(span.center().x(), span.bottom() + 3 * em), room)
        )
        painter.fillRect(label, QColor(colours.SELECTED))
        painter.drawText(label, CENTRE, self.text)

    @staticmethod
    def _keep_inside(point: QPointF, area: QRectF) -> QPointF:
        x = min(max(point.x(), area.left()), area.right())
        return QPointF(x, min(max(point.y(), area.top()), area.bottom()))
