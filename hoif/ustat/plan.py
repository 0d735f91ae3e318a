"""Plan the exact sum of a chain over distinct rows. No data is touched here.

A chain is a_1 K_12 a_2 K_23 ... a_m, with a weight vector at each position and a factored kernel
K = U V' on each link. Mobius inversion over the set partitions of the positions turns the sum
over distinct rows into free sums, one for each multigraph got by merging positions. Each graph
is then contracted a vertex at a time. Steps are interned, so one that recurs across graphs or
across chains is computed once.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import factorial, prod
from typing import NamedTuple

# Up to six links, contraction never meets anything denser than a triangle.
MAX_EXACT_ORDER = 7

Vector = tuple[int, ...]
"""The elementwise product of these steps' results."""


class Moment(NamedTuple):
    """The small matrix U' diag(vector) V, for factors U and V."""

    left: int
    vector: Vector
    right: int

    def flipped(self) -> Moment:
        return Moment(self.right, self.vector, self.left)


class Edge(NamedTuple):
    """The n-by-n matrix U M_1 ... M_r V', kept in factored form."""

    left: int
    middle: tuple[Moment, ...]
    right: int

    def flipped(self) -> Edge:
        return Edge(self.right, tuple(m.flipped() for m in reversed(self.middle)), self.left)

    def then(self, vector: Vector, other: Edge) -> Edge:
        """self diag(vector) other."""
        joint = Moment(self.right, vector, other.left)
        return Edge(self.left, (*self.middle, joint, *other.middle), other.right)


Bundle = tuple[Edge, ...]
"""The elementwise product of parallel edges, sorted."""


def flip(bundle: Bundle) -> Bundle:
    return tuple(sorted(edge.flipped() for edge in bundle))


@dataclass(frozen=True)
class Weight:
    """One of the caller's weight vectors."""

    index: int


@dataclass(frozen=True)
class Diagonal:
    """edge[i, i]."""

    edge: Edge


@dataclass(frozen=True)
class Leaf:
    """The sum over j of bundle[i, j] vector[j]."""

    bundle: Bundle
    vector: Vector


@dataclass(frozen=True)
class Triangle:
    """The sum over a and b of first(i, a) base[a, b] second(i, b), each side a Leaf's summand."""

    first: Leaf
    base: Bundle
    second: Leaf


Step = Weight | Diagonal | Leaf | Triangle


class Chain(NamedTuple):
    """Indices of the weight at each position, and of the two factors of each link."""

    weights: tuple[int, ...]
    links: tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """`sums[c]` lists (coefficient, vector): chain c is the weighted total of those vectors."""

    steps: tuple[Step, ...]
    sums: tuple[tuple[tuple[int, Vector], ...], ...]


def edges_of(step: Step) -> Bundle:
    match step:
        case Diagonal(edge):
            return (edge,)
        case Leaf(bundle, _):
            return bundle
        case Triangle(first, base, second):
            return first.bundle + base + second.bundle
    return ()


def inputs_of(step: Step) -> set[int]:
    """The earlier steps whose results this one reads."""
    needed = {i for edge in edges_of(step) for moment in edge.middle for i in moment.vector}
    if isinstance(step, Leaf):
        needed.update(step.vector)
    elif isinstance(step, Triangle):
        needed.update(step.first.vector + step.second.vector)
    return needed


@lru_cache(maxsize=64)
def plan_chains(chains: tuple[Chain, ...]) -> Plan:
    steps: dict[Step, int] = {}
    sums = []
    for chain in chains:
        total: Counter[Vector] = Counter()
        for blocks in _partitions(len(chain.weights)):
            mobius = prod((-1) ** (s - 1) * factorial(s - 1) for s in Counter(blocks).values())
            total[_Graph(chain, blocks, steps).contract()] += mobius
        sums.append(tuple((count, vector) for vector, count in total.items() if count))
    return Plan(tuple(steps), tuple(sums))


def _partitions(size: int) -> Iterator[tuple[int, ...]]:
    """Every set partition of range(size), as the block number of each element."""
    if size == 0:
        yield ()
        return
    for head in _partitions(size - 1):
        for block in range(max(head, default=-1) + 2):
            yield (*head, block)


class _Graph:
    """A chain with some positions merged, consumed by `contract`."""

    def __init__(self, chain: Chain, blocks: tuple[int, ...], steps: dict[Step, int]) -> None:
        self.steps = steps
        self.vertices: dict[int, list[int]] = {block: [] for block in blocks}
        self.edges: list[tuple[int, int, Edge]] = []
        for block, weight in zip(blocks, chain.weights, strict=True):
            self._multiply(block, Weight(weight))
        for position, (left, right) in enumerate(chain.links):
            self._join(blocks[position], blocks[position + 1], Edge(left, (), right))

    def contract(self) -> Vector:
        while len(self.vertices) > 1:
            self._remove(min(self.vertices, key=self._difficulty))
        (last,) = self.vertices
        return self._vector(last)

    def _vector(self, vertex: int) -> Vector:
        return tuple(sorted(self.vertices[vertex]))

    def _multiply(self, vertex: int, step: Step) -> None:
        self.vertices[vertex].append(self.steps.setdefault(step, len(self.steps)))

    def _join(self, a: int, b: int, edge: Edge) -> None:
        if a == b:
            self._multiply(a, Diagonal(min(edge, edge.flipped())))
        else:
            self.edges.append((a, b, edge))

    def _towards(self, vertex: int) -> dict[int, Bundle]:
        """The bundle running from each neighbour to this vertex."""
        found: dict[int, list[Edge]] = {}
        for a, b, edge in self.edges:
            if b == vertex:
                found.setdefault(a, []).append(edge)
            elif a == vertex:
                found.setdefault(b, []).append(edge.flipped())
        return {neighbour: tuple(sorted(edges)) for neighbour, edges in found.items()}

    def _difficulty(self, vertex: int) -> tuple[int, int, int, Vector]:
        # Ties go to the simplest weight, so that isomorphic graphs give the same steps.
        bundles = self._towards(vertex)
        degree = sum(map(len, bundles.values()))
        return min(degree, 3), len(bundles), len(self.vertices[vertex]), self._vector(vertex)

    def _drop(self, vertex: int) -> Vector:
        vector = self._vector(vertex)
        del self.vertices[vertex]
        self.edges = [e for e in self.edges if vertex not in e[:2]]
        return vector

    def _remove(self, vertex: int) -> None:
        bundles = self._towards(vertex)
        ends = [(neighbour, edge) for neighbour, bundle in bundles.items() for edge in bundle]
        if len(ends) == 2:
            (a, into), (b, other) = ends
            self._join(a, b, into.then(self._drop(vertex), other.flipped()))
        elif len(bundles) == 1:
            ((neighbour, bundle),) = bundles.items()
            self._multiply(neighbour, Leaf(bundle, self._drop(vertex)))
        else:
            self._close_triangle()

    def _close_triangle(self) -> None:
        # The apex has the highest degree, which leaves the thinnest bundle as the base.
        apex = max(self.vertices, key=lambda v: sum(map(len, self._towards(v).values())))
        sides = {v: Leaf(flip(b), self._vector(v)) for v, b in self._towards(apex).items()}
        a, b = sorted(sides, key=lambda v: (sides[v].bundle, sides[v].vector))
        self._multiply(apex, Triangle(sides[a], self._towards(b)[a], sides[b]))
        self._drop(a)
        self._drop(b)
