"""Which of the markers in a picture are only the legend's."""

from typing import Any

import numpy as np
from scipy import ndimage

from calib.data.figure.axis import Points
from calib.data.figure.ink import Ink

FAINT = 0.06  # of black: a legend's outline may be light grey
LARGEST = 0.25  # of the picture's area
LETTERS = 3  # that make a word


def in_a_legend(points: Points, dark: Ink) -> Any:
    """For each point, whether it lies in a box of its own, with a word at its right."""
    found = np.zeros(len(points), bool)
    areas: Any = ndimage.label(dark < FAINT)[0]
    for number, (rows, columns) in enumerate(ndimage.find_objects(areas), 1):
        corner = np.array([columns.start, rows.start])
        inside = ((points > corner) & (points < (columns.stop, rows.stop))).all(axis=1)
        if not inside.any() or areas[rows, columns].size > LARGEST * dark.size:
            continue
        paper = areas[rows, columns] == number
        whole: Any = ndimage.binary_fill_holes(paper)
        if whole.mean() < 0.85:
            continue
        islands = ndimage.find_objects(ndimage.label(whole & (dark[rows, columns] > 0.4))[0])
        boxes = np.reshape([(x.start, y.start, x.stop, y.stop) for y, x in islands], (-1, 4))
        for index in np.flatnonzero(inside):
            found[index] |= _has_a_word(points[index] - corner, boxes)
    return found


def _has_a_word(point: Points, boxes: Any) -> bool:
    """Letters stand close together, and unlike markers they differ in width."""
    left, top, right, bottom = boxes[boxes[:, 0].argsort()].T
    beside = (left > point[0]) & (top < point[1]) & (bottom > point[1])
    gaps = left[beside][1:] - right[beside][:-1]
    is_close = gaps < 0.5 * (bottom - top)[beside][1:]
    return bool(is_close.sum() >= LETTERS - 1 and np.ptp((right - left)[beside][1:][is_close]) > 1)
