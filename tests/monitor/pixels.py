import numpy as np
from PySide6.QtGui import QColor, QImage


def to_pixels(pixmap):
    image = pixmap.toImage().convertToFormat(QImage.Format.Format_RGB32)
    return np.frombuffer(image.constBits(), np.uint32).reshape(image.height(), -1).copy()


def shows(widget, colour):
    return bool((to_pixels(widget.grab()) == QColor(colour).rgb()).any())
