"""Where each institution stands in the picture of a network. It is the same at every step."""

import math
from typing import NamedTuple

import numpy as np

from instruments.arrays import Floats

FEW, MOST_ON_A_RING = 8, 30
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_WIDTH = 1.7


class Positions(NamedTuple):
    """The coordinates of each node, and of any clusters' labels."""

    x: Floats
    y: Floats
    labels: list[tuple[str, float, float]]
    """Each cluster's name, and where to write it."""


def ring(count: int, hub: int | None) -> Positions:
    """Nodes on a ring, around the hub if there is one.

    Many nodes form two arcs, evenly spaced in height so that their names do not overlap.
    """
    around = count - (hub is not None)
    if around <= FEW:
        angles = math.pi / 2 - 2 * math.pi * (np.arange(around) + 0.5 * (around % 2 == 0)) / around
        x, y = _WIDTH * np.cos(angles), np.sin(angles)
    else:
        right, left = (around + 1) // 2, around // 2
        y = np.concatenate([np.linspace(1, -1, right), np.linspace(-1, 1, left)])
        x = np.repeat([_WIDTH, -_WIDTH], [right, left]) * np.sqrt(1 - 0.85 * y**2)
    if hub is not None:
        x, y = np.insert(x, hub, 0.0), np.insert(y, hub, 0.0)
    return Positions(x, y, [])


def clusters(groups: list[str], sizes: Floats) -> Positions:
    """A disc for each group, packed like a sunflower's seeds with the largest in the middle."""
    names, member = np.unique(groups, return_inverse=True)
    counts = np.bincount(member)
    # Large and small discs alternate around the ring, so that neighbours do not touch.
    ranked = np.argsort(-counts, kind="stable")
    half = (len(names) + 1) // 2
    order = np.empty_like(ranked)
    order[::2], order[1::2] = ranked[:half], ranked[half:][::-1]
    reach = {1: 1.0, 2: 0.95, 3: 0.72, 4: 0.7}.get(len(names), 0.62)
    x, y, labels = np.zeros(len(groups)), np.zeros(len(groups)), []
    for index, group in enumerate(order):
        angle, away = math.pi - 2 * math.pi * index / len(names), len(names) > 1
        centre_x, centre_y = away * _WIDTH * math.cos(angle), away * 0.85 * math.sin(angle)
        members = np.flatnonzero(member == group)
        members = members[np.argsort(-sizes[members], kind="stable")]
        seeds, radius = np.arange(len(members)), reach * math.sqrt(len(members) / counts.max())
        distance = radius * np.sqrt((seeds + 0.5 * (seeds > 0)) / len(members))
        x[members] = centre_x + distance * np.cos(seeds * _GOLDEN_ANGLE) * (1 if away else _WIDTH)
        y[members] = centre_y + distance * np.sin(seeds * _GOLDEN_ANGLE)
        side = -1 if centre_y < -0.1 else 1
        labels += [(str(names[group]), centre_x, centre_y + side * (radius + 0.13))] * away
    return Positions(x, y, labels)
