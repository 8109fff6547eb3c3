"""The sweeping leads. A frame repaints only the strip that the pen has crossed."""

import math

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from dsp.display_filter import HIGH_PASS_HZ, LOW_PASS_HZ
from monitor import colours, readings
from monitor.text import CLASS_LETTERS, format_lead
from monitor.window.sweep_layout import Block, lay_out
from monitor.window.sweep_trace import SweepTrace
from monitor.window.widgets import CENTRE, LEFT, RIGHT, em_px, scaled_font
from streaming.snapshot import LiveRun, Snapshot

_AUTOMATIC_PEAK = 1200.0  # an uncalibrated signal is drawn as tall as this many microvolts
_Mark = tuple[int, str, str]  # column, colour, and a letter or nothing


class SweepPanel(QWidget):
    def __init__(self, run: LiveRun) -> None:
        super().__init__()
        self._run = run
        self._marks: set[_Mark] = set()
        self._interruption: str | None = None
        self.quality_pct: tuple[int, ...] = ()
        self._calibrated = run.snapshot().calibrated
        self.gain = 1.0
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._rebuild()

    def refresh(self, snapshot: Snapshot) -> None:
        if self._built_for != (self.size(), em_px(self)):
            self._rebuild()
        self._repaint_columns(self._trace.advance(snapshot.samples))
        if not self._calibrated:
            self._adjust_gain()
        marks = self._list_marks(snapshot)
        for column, _, _ in marks ^ self._marks:
            for block in self._layout.blocks:
                self.update(self._mark_area(block, column).toAlignedRect())
        self._marks = marks
        if (quality_pct := readings.read_lead_quality_pct(snapshot)) != self.quality_pct:
            self.quality_pct = quality_pct
            for block in self._layout.blocks:
                self.update(block.labels.toAlignedRect())
        if (interruption := readings.find_interruption(snapshot)) != self._interruption:
            self._interruption = interruption
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            for rect in event.region():  # type: ignore[attr-defined]
                painter.setClipRect(rect)
                painter.fillRect(rect, QColor(colours.PANEL))
                self._paint_area(painter, QRectF(rect))

    def _rebuild(self) -> None:
        """Start afresh at a new size; the next frame refills the trace from the run's ring."""
        em = em_px(self)
        self._built_for = (self.size(), em)
        self._layout = lay_out(self.width(), self.height(), em, len(self._run.leads))
        width_px = self._layout.blocks[0].traces.width()
        self._trace = SweepTrace(
            self._run, width_px=width_px, px_per_s=self._layout.px_per_s, erase_px=1.4 * em
        )
        self.update()

    def _adjust_gain(self) -> None:
        """Follow the size of the signal on show, but only once it is off by a factor of two."""
        points = self._trace.points_uv
        peak = np.abs(points[np.isfinite(points)]).max(initial=0.0)
        if peak > 0 and not 0.5 < self.gain * peak / _AUTOMATIC_PEAK < 2:
            self.gain = _AUTOMATIC_PEAK / peak
            self.update()

    def _repaint_columns(self, columns: range) -> None:
        if not columns:
            return
        trace, margin_px = self._trace, self._pen_px() + self._trace.column_px
        first = columns.start % trace.slots
        # The second copy, a sweep to the left, covers what has wrapped round.
        for slot in (first, first - trace.slots):
            for block in self._layout.blocks:
                strip = QRectF(block.traces)
                strip.moveLeft(strip.left() + slot * trace.column_px - margin_px)
                strip.setWidth(len(columns) * trace.column_px + 2 * margin_px)
                self.update(strip.intersected(block.traces).toAlignedRect())

    def _list_marks(self, snapshot: Snapshot) -> set[_Mark]:
        """Mark a beat in grey once it is detected, then in its cluster's colour."""
        trace = self._trace
        shown = range(trace.start * trace.column_samples, trace.end * trace.column_samples)
        styles = {d.sample: (colours.MUTED, "") for d in snapshot.detections if d.sample in shown}
        for beat in snapshot.beats:
            if beat.sample in shown:
                letter = CLASS_LETTERS.get(beat.beat_class, "")
                colour = colours.TEXT if letter else colours.cluster_colour(beat.cluster)
                styles[beat.sample] = (colour, letter)
        return {(sample // trace.column_samples, *style) for sample, style in styles.items()}

    def _mark_area(self, block: Block, column: int) -> QRectF:
        centre = block.marks.left() + column % self._trace.slots * self._trace.column_px
        em = em_px(self)
        return QRectF(centre - 0.6 * em, 0.3 * em, 1.2 * em, block.marks.height() - 0.3 * em)

    def _pen_px(self) -> float:
        return max(1.0, min(em_px(self) / 10, self._layout.lane_px / 30))

    def _paint_area(self, painter: QPainter, area: QRectF) -> None:
        for block in self._layout.blocks:
            if area.intersects(block.labels):
                self._paint_labels(painter, block)
                self._paint_quality(painter, block)
            if area.top() < block.marks.bottom():
                self._paint_marks(painter, block)
            if area.intersects(block.traces):
                self._paint_traces(painter, block, area.intersected(block.traces))
        if area.intersects(self._layout.caption):
            self._paint_caption(painter)
        if self._interruption:
            self._paint_banner(painter, self._interruption)

    def _paint_labels(self, painter: QPainter, block: Block) -> None:
        em, left = em_px(self), block.labels.left()
        millivolt_px = 1000 * self._layout.px_per_uv
        for lead, y in zip(self._run.leads[block.leads], block.baselines_px, strict=True):
            area = QRectF(left + 0.5 * em, y - em, 3.1 * em, 2 * em)
            painter.setFont(scaled_font(self, 1.0 if len(lead) <= 4 else 0.75, bold=len(lead) <= 4))
            elide = Qt.TextElideMode.ElideMiddle
            name = painter.fontMetrics().elidedText(format_lead(lead), elide, round(area.width()))
            painter.setPen(QColor(colours.TEXT))
            painter.drawText(area, CENTRE, name)
            if not self._calibrated:
                continue
            pulse = zip((3.6, 3.8, 3.8, 4.2, 4.2, 4.4), (0, 0, 1, 1, 0, 0), strict=True)
            painter.setPen(QPen(QColor(colours.MUTED), max(1, em // 13)))
            painter.drawPolyline([QPointF(left + x * em, y - mv * millivolt_px) for x, mv in pulse])

    def _paint_quality(self, painter: QPainter, block: Block) -> None:
        """A gauge under each lead's name."""
        em = em_px(self)
        for pct, y in zip(self.quality_pct[block.leads], block.baselines_px, strict=False):
            gauge = QRectF(block.labels.left() + em, y + 0.6 * em, 2.1 * em, 0.2 * em)
            painter.fillRect(gauge, QColor(colours.GRID))
            gauge.setWidth(gauge.width() * max(pct, 10) / 100)
            is_poor = pct < readings.POOR_QUALITY_PCT
            painter.fillRect(gauge, QColor(colours.WARNING if is_poor else colours.MUTED))

    def _paint_marks(self, painter: QPainter, block: Block) -> None:
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setFont(scaled_font(self, 1.0, bold=True))
        size = 0.38 * em_px(self)
        triangle = (QPointF(-size, -size), QPointF(size, -size), QPointF(0, size))
        for column, colour, letter in self._marks:
            area = self._mark_area(block, column)
            painter.setPen(QColor(colour))
            painter.setBrush(QColor(colour))
            if letter:
                painter.drawText(area, CENTRE, letter)
            else:
                painter.drawPolygon([area.center() + corner for corner in triangle])
        painter.restore()

    def _paint_traces(self, painter: QPainter, block: Block, area: QRectF) -> None:
        trace, left, margin_px = self._trace, block.traces.left(), self._pen_px()
        first = max(0, math.floor((area.left() - left - margin_px) / trace.column_px) - 1)
        end = min(trace.slots, math.ceil((area.right() - left + margin_px) / trace.column_px) + 1)
        painter.save()
        painter.setClipRect(area)
        grid_px = max(1, em_px(self) // 13)
        for x in np.arange(left, area.right(), self._layout.px_per_s):
            painter.fillRect(QRectF(x, area.top(), grid_px, area.height()), QColor(colours.GRID))
        for slot in first + np.flatnonzero(trace.lost[first:end]):
            band = QRectF(left + slot * trace.column_px, area.top(), trace.column_px, area.height())
            painter.fillRect(band.toAlignedRect(), QColor(colours.GAP))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(
            QPen(QColor(colours.MUTED if self._interruption else colours.ECG), margin_px)
        )
        # Qt draws separate lines many times faster than it strokes one wide path.
        painter.drawLines(self._list_lines(block, first, end))
        painter.restore()

    def _list_lines(self, block: Block, first: int, end: int) -> list[QLineF]:
        points_uv = self._trace.points_uv[first:end, :, block.leads]
        points_uv = points_uv.reshape(-1, len(block.baselines_px))
        y = block.baselines_px - points_uv * self.gain * self._layout.px_per_uv
        y = y.clip(block.traces.top() + 1, block.traces.bottom() - 1)
        x = block.traces.left() + (first + np.arange(len(y))[:, None] / 2) * self._trace.column_px
        lines = np.stack(np.broadcast_arrays(x[:-1], y[:-1], x[1:], y[1:]), axis=-1)
        return [QLineF(*line) for line in lines[np.isfinite(lines).all(axis=-1)].tolist()]

    def _paint_caption(self, painter: QPainter) -> None:
        scale = "Step 1 mV" if self._calibrated else "Uncalibrated, automatic gain"
        scale += ", grid 1 s, lost samples shaded, quality under each name"
        if self._layout.leads_shown < len(self._run.leads):
            scale += f", first {self._layout.leads_shown} of {len(self._run.leads)} leads"
        band = f"Display filter {HIGH_PASS_HZ:g}–{LOW_PASS_HZ:g} Hz, mains notch"
        painter.setFont(scaled_font(self, 0.9))
        painter.setPen(QColor(colours.MUTED))
        painter.drawText(self._layout.caption, LEFT, scale)
        painter.drawText(self._layout.caption, RIGHT, band)

    def _paint_banner(self, painter: QPainter, text: str) -> None:
        """A trace that stands still must not pass for a live one."""
        em = em_px(self)
        banner = QRectF(0, 0, 20 * em, 3.4 * em)
        banner.moveCenter(QRectF(self.rect()).center())
        painter.fillRect(banner, QColor(colours.BACKGROUND))
        painter.setFont(scaled_font(self, 1.6, bold=True))
        painter.setPen(QColor(colours.WARNING))
        painter.drawText(banner, CENTRE, text.capitalize())
