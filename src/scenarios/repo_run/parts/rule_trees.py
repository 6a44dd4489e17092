"""Decision trees, bred by genetic programming for many learners at once.

A tree is an array of nodes in heap order, so node n has the children 2n + 1 and 2n + 2. A node is
(feature, threshold): go to the second child if the feature exceeds the threshold, else to the
first. A leaf is (LEAF, decision), where the decision is -1, 0 or 1. Nested tests give and, or
and not. Nodes beneath a leaf are dormant.
"""

from functools import cache

import numpy as np
from pydantic import Field

from clearing.jit import kernel
from instruments.arrays import Floats, Ints
from instruments.terms import Share, Terms

LEAF = -1
_EARLY_LEAVES = 0.25
"""The chance that a new node between the root and the last level is a leaf."""


def decide(trees: Floats, features: Floats) -> Floats:
    """Every tree's decision on every day, given features as days by columns."""
    flat = np.ascontiguousarray(trees.reshape(-1, *trees.shape[-2:]))
    return _walk(flat, np.ascontiguousarray(features)).reshape(*trees.shape[:-2], len(features))


def graft(trees: Floats, at: Ints, donors: Floats, take: Ints) -> Floats:
    """Copies of trees, each with the subtree at one node replaced by its donor's at another.

    The donor's node must be at least as deep, so that its subtree fits.
    """
    source = _sources(trees.shape[1])[at, take]
    grafted = donors[np.arange(len(donors))[:, None], source]
    return np.where((source >= 0)[..., None], grafted, trees)


class Breeding(Terms):
    """Tournaments of two, subtree crossover, and mutation. The best rule always survives."""

    rules: int = Field(16, ge=2, le=1000)
    """Rules that each learner keeps."""
    generations: int = Field(6, ge=0, le=1000)
    """Generations bred each time that it learns."""
    depth: int = Field(3, ge=1, le=6)
    """The most tests on the way to a decision."""
    mutation: Share = 0.2
    """The share of children whose graft is a new random subtree, and not a second parent's."""
    point_mutation: Share = 0.1
    """The chance that each node of a child is drawn anew, and again that its threshold alone is."""

    def sow(self, random: np.random.Generator, learners: int, features: Floats) -> Floats:
        """Random rules, as learners by rules by nodes. Thresholds are values that have occurred."""
        shape = (learners, self.rules, 2 ** (self.depth + 1) - 1)
        column = random.integers(features.shape[1], size=shape)
        threshold = features[random.integers(len(features), size=shape), column]
        leaf = random.random(shape) < _EARLY_LEAVES
        leaf[..., 0], leaf[..., shape[2] // 2 :] = False, True
        decision = random.integers(-1, 2, size=shape)
        return np.stack((np.where(leaf, LEAF, column), np.where(leaf, decision, threshold)), -1)

    def evolve(
        self, random: np.random.Generator, rules: Floats, features: Floats, answers: Floats
    ) -> Floats:
        """Breed rules that give each day's answer more often. Each learner's best comes first."""
        learners = np.arange(len(rules))[:, None]
        for generation in range(self.generations + 1):
            right = (decide(rules, features) == answers).sum(axis=2)
            rules = rules[learners, np.argsort(-right, axis=1, kind="stable")]
            if generation < self.generations:
                rules[:, 1:] = self._children(random, rules, features)[:, 1:]
        return rules

    def _children(self, random: np.random.Generator, ranked: Floats, features: Floats) -> Floats:
        learners, rules, nodes, _ = ranked.shape
        # The rules are ranked, so the lower of two places wins a tournament.
        winners = random.integers(rules, size=(2, 2, learners, rules)).min(axis=0)
        parents, donors = ranked[np.arange(learners)[:, None], winners]
        mutant = random.random((learners, rules)) < self.mutation
        donors[mutant] = self.sow(random, learners, features)[mutant]
        level = random.integers(self.depth + 1, size=learners * rules)
        at = random.integers(2**level - 1, 2 ** (level + 1) - 1)
        take = random.integers(2**level - 1, nodes)
        children = graft(parents.reshape(-1, nodes, 2), at, donors.reshape(-1, nodes, 2), take)
        return self._mutated(random, children.reshape(ranked.shape), features)

    def _mutated(self, random: np.random.Generator, rules: Floats, features: Floats) -> Floats:
        """Grafts alone cannot mend a poor test near the root without losing all beneath it."""
        redrawn, moved = random.random((2, *rules.shape[:-1])) < self.point_mutation
        rules[redrawn] = self.sow(random, len(rules), features)[redrawn]
        moved &= rules[..., 0] != LEAF
        columns = rules[moved, 0].astype(np.int64)
        rules[moved, 1] = features[random.integers(len(features), size=len(columns)), columns]
        return rules


@cache
def _sources(nodes: int) -> Ints:
    """For a graft at one node from another, the donor's node that fills each place, or -1."""
    table = np.full((nodes, nodes, nodes), -1)
    for at, take in np.ndindex(nodes, nodes):
        place, source, width = at, take, 1
        while max(place, source) < nodes:
            table[at, take, place : place + width] = np.arange(source, source + width)
            place, source, width = 2 * place + 1, 2 * source + 1, 2 * width
    return table


@kernel
def _walk(trees: Floats, features: Floats) -> Floats:
    decisions = np.empty((len(trees), len(features)))
    for tree in range(len(trees)):
        for day in range(len(features)):
            node = 0
            while trees[tree, node, 0] != LEAF:
                above = features[day, int(trees[tree, node, 0])] > trees[tree, node, 1]
                node = 2 * node + 1 + int(above)
            decisions[tree, day] = trees[tree, node, 1]
    return decisions
