"""Finds the texts of a figure that overlap or are cut off."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from mpifsc.plotting.style import styled


def illegible(figure):
    """A complaint for each such text. Only those that are really drawn count."""
    boxes, draw = {}, Text.draw

    def recording(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            boxes[text] = Text.get_window_extent(text, renderer)

    complaints = []
    with styled(complaints.append):
        canvas = FigureCanvasAgg(figure)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        Text.draw = recording
        try:
            canvas.draw()
        finally:
            Text.draw = draw
    page = figure.bbox.padded(1)
    for text, box in boxes.items():
        if not (page.contains(*box.min) and page.contains(*box.max)):
            complaints.append(f"{text.get_text()!r} is cut off")
    # The box of a slanted text says little about its letters.
    upright = [text for text in boxes if text.get_rotation() % 90 == 0]
    for first, second in combinations(upright, 2):
        shared = Bbox.intersection(boxes[first], boxes[second])
        if shared is not None and min(shared.width, shared.height) > 1:
            complaints.append(f"{first.get_text()!r} overlaps {second.get_text()!r}")
    return complaints
