"""Tracks and drives whose true shape is known, and ways to write them down."""

import numpy as np

EPOCH = 1_726_473_661  # s


def circle(radius=5.0, count=100):
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return radius * np.column_stack([np.cos(angle), np.sin(angle)])


def blob(count=200, waves=(0.15, 0.1)):
    """A smooth anticlockwise loop about 40 m long, with bends both ways."""
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    radius = 6 * (1 + waves[0] * np.cos(2 * angle + 1) + waves[1] * np.sin(3 * angle))
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def perimeter(points):
    return np.hypot(*(points - np.roll(points, 1, axis=0)).T).sum()


def drive(count=200, rate=20.0, time=None):
    """Time, x, y and yaw of a car that circles at 1 m/s. Its yaw crosses pi."""
    time = np.arange(count) / rate if time is None else time
    angle = time / 2
    yaw = np.angle(1j * np.exp(1j * angle))
    return time, 0.3 + 2 * np.cos(angle), 2 * np.sin(angle) - 0.7, yaw


def table(header, *columns, separator=","):
    """A column that is a single value fills every row."""
    count = max(len(column) for column in columns if np.ndim(column))
    cells = [np.asarray(column).tolist() if np.ndim(column) else [column] * count for column in columns]
    rows = [separator.join(map(str, row)) for row in zip(*cells, strict=True)]
    return "\n".join([header, *rows] if header else rows) + "\n"


def assert_is_drive(log, truth, atol=1e-5):
    time, *pose = truth
    np.testing.assert_allclose(log.time, time - time[0], atol=atol)
    np.testing.assert_allclose(log.poses, np.column_stack(pose), atol=atol)
