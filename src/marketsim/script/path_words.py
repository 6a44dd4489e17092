"""What a path does, in a sentence for the journal."""

from collections.abc import Mapping

from marketsim.formatting import listed, number, plural
from marketsim.inputs.drivers import LIMITS, Driver
from marketsim.script.path_moves import Course

_VERBS = {"spread": ("widen", "narrow")}


def in_words(courses: Mapping[Driver, Course], steps: int) -> str:
    clauses = []
    for kind in LIMITS:
        alike = {d: each for d, each in courses.items() if d.kind == kind and each.furthest}
        if alike:
            pinned = kind == "yield" and sum(d.kind == kind for d in courses) > len(alike)
            clauses.append(_clause(alike, pinned))
    if not clauses:
        return "the paths move nothing"
    return (f"over {steps:,} steps, " if steps > 1 else "") + listed(clauses)


def _clause(courses: Mapping[Driver, Course], uneven: bool) -> str:
    first, several = next(iter(courses)), len(courses) > 1
    kind, moves = first.kind, [each.furthest for each in courses.values()]
    uneven |= len({*moves, *(each.values[-1] for each in courses.values())}) > 1
    largest, about = max(map(abs, moves)), "up to " * uneven
    whom = plural(len(courses), str(first.names)) if several else first.subject
    if kind == "outflow":
        return f"{about}{min(largest, 1) * 100:.4g}% is withdrawn from {whom}"
    if first.is_rate:
        size = f"{number(largest * 1e4)} basis points"
    else:
        size = f"{largest * 100:.3g}{'%' if kind == 'price' else ' points'}"
    up, down = _VERBS.get(kind, ("rise", "fall"))
    verb = up if min(moves) > 0 else down if max(moves) < 0 else "move"
    if kind == "yield":
        return f"yields {verb} by {about}{size}"
    of = "of" if kind == "price" else "on"
    if several:
        return f"the {kind}s {of} {whom} {verb} by {about}{size}"
    return f"the {kind} {of} {whom} {verb}s by {about}{size}"
