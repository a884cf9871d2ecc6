"""The record of a calculation, one operation on single numbers at a time, and its program.

A node is a row of (operation, a, b). Nodes 0 and 1 are the constants zero and one.
"""

import math
from typing import Any

import numpy as np

from mse.numerics.arrays import Bools, Floats, Ints, kernel
from mse.numerics.derivatives import replay as op
from mse.numerics.derivatives.replay import SLOT, Program
from mse.numerics.lanes import WIDTH

_MOST_NODES, _MOST_ASKED = 6_000_000, 150_000_000
"""Operations that are kept, and those that are asked for, with constants and repeats."""


class UntraceableError(Exception):
    """The code does something that a record cannot follow."""


class TooLongError(UntraceableError):
    pass


class Graph:
    """Works out constants at once, and records nothing twice."""

    def __init__(self) -> None:
        self.nodes, self.values = np.empty((0, 3), np.int64), np.empty(0)
        self.count = self._asked = 0
        self.tables: list[Floats] = []
        self.searches: dict[Any, Ints] = {}
        """The results of functions with loops, by function and arguments."""
        self._numbers: dict[float, Ints] = {}
        self._grow(4096)
        self.constants(np.array([0.0, 1.0]))

    def _grow(self, more: int) -> None:
        self._asked += more + 10
        if self.count + more > _MOST_NODES or self._asked > _MOST_ASKED:
            raise TooLongError(f"it takes over {_MOST_NODES:,} operations")
        if self.count + more > len(self.nodes):
            room = 1 << (2 * (self.count + more)).bit_length()
            nodes, values = np.empty((room, 3), np.int64), np.empty(room)
            nodes[: self.count], values[: self.count] = (
                x[: self.count] for x in (self.nodes, self.values)
            )
            self.nodes, self.values, self._known = nodes, values, _index(nodes, self.count)

    def constants(self, values: Any) -> Ints:
        if isinstance(values, float | int):
            if values not in self._numbers:
                self._numbers[values] = self.constants(np.array(values))
            return self._numbers[values]
        numbers = np.array(values, dtype=np.float64, order="C")
        return self._add(op.CONSTANT, numbers.view(np.int64))

    def inputs(self, count: int) -> Ints:
        return self._add(op.INPUT, np.zeros(count, np.int64))

    def apply(self, operation: int, a: Ints, b: Ints | int = 0) -> Ints:
        return self._add(operation, np.asarray((a << 32) + b, order="C"))

    def _add(self, operation: int, pairs: Ints) -> Ints:
        self._grow(pairs.size)
        flat = pairs.reshape(-1)
        self.count = _append(operation, flat, self.nodes, self.values, self._known, self.count)
        return pairs

    def known(self, ids: Ints) -> Bools:
        constant: Bools = self.nodes[ids, 0] == op.CONSTANT
        return constant

    def program(self, inputs: Ints, size: int, output: int) -> Program:
        """For the node `output`, and its gradient by the first `size` of the inputs."""
        nodes = self.nodes[: self.count]
        live, active = _needed(nodes, inputs[:size], output)
        edges = _edges(nodes, active, output)
        forward, places, used = _place_values(nodes, live, edges, output)
        backward, sums, used = _place_sums(edges, places, output, used)
        spare = np.zeros((used + 1) * WIDTH)
        work = spare[-spare.ctypes.data % SLOT // 8 :][: used * WIDTH]  # on a cache line
        fixed = np.flatnonzero(live & (nodes[:, 0] == op.CONSTANT))
        work.reshape(-1, WIDTH)[places[fixed] // SLOT] = self.values[fixed, None]
        tables = np.array(self.tables).reshape(-1, op.PIECES, op.TERMS)
        outputs = np.append(sums[inputs[:size]], places[output])
        return Program(forward, backward, places[inputs], outputs, tables, work)


@kernel
def _find(nodes: Ints, known: Any, operation: int, a: int, b: int) -> int:
    """The place in the hash table `known` that has this node, or is free for it."""
    mixed = (a * 0x2545F4914F6CDD1D + b * 0x1B873593CC9E2D51 + operation) * 0x5851F42D4C957F2D
    at: Any = np.int64(mixed >> 36) & (len(known) - 1)
    while known[at] >= 0:
        i = known[at]
        if nodes[i, 0] == operation and nodes[i, 1] == a and nodes[i, 2] == b:
            break
        at = (at + 1) & (len(known) - 1)
    return int(at)


@kernel
def _index(nodes: Ints, count: int) -> Any:
    known = np.full(2 * len(nodes), -1, np.int32)
    for i in range(count):
        if not op.VARIABLE <= nodes[i, 0] <= op.REPEAT and nodes[i, 0] != op.INPUT:
            known[_find(nodes, known, nodes[i, 0], nodes[i, 1], nodes[i, 2])] = i
    return known


@kernel
def _fold(operation: int, a: float, b: float) -> float:
    if operation <= op.DIVIDE:
        return (a + b, a - b, a * b, a / b)[operation]
    if operation <= op.EQUAL:
        return (np.maximum(a, b), np.minimum(a, b), 1.0 * (a < b), 1.0 * (a == b))[operation - 4]
    return (math.exp(a), math.expm1(a), np.log(a), np.log1p(a), np.sqrt(a))[operation - op.EXP]


@kernel
def _shortcut(operation: int, a: int, b: int, fixed: bool, value: float) -> int:
    """The node that is the result already, or -1. If a is `fixed`, `value` is its value."""
    if operation in (op.ADD, op.SUBTRACT) and b == 0:
        return a
    if operation in (op.MULTIPLY, op.DIVIDE) and (a == 0 or b == 1):
        return a if not (operation == op.DIVIDE and b == 0) else -1
    if (operation == op.ADD and a == 0) or (operation == op.MULTIPLY and (a == 1 or b == 0)):
        return b
    if operation in (op.KEEP, op.DROP) and (fixed or b == 0):
        return b if (value != 0) == (operation == op.KEEP) else 0
    if (operation in (op.MAXIMUM, op.MINIMUM) and a == b) or (operation == op.HOLD and fixed):
        return a
    return -1


@kernel
def _append(asked: int, pairs: Ints, nodes: Ints, values: Floats, known: Any, count: int) -> int:
    """Replace each pair of nodes, or each constant's bits, by the node that results."""
    numbers = pairs.view(np.float64)
    for k in range(len(pairs)):
        operation, a, b = asked, pairs[k] >> 32, pairs[k] & 0xFFFFFFFF
        if operation <= op.HOLD:
            fixed = nodes[a, 0] == op.CONSTANT
            same = _shortcut(operation, a, b, fixed, values[a])
            if same >= 0:
                pairs[k] = same
                continue
            if fixed and nodes[b, 0] == op.CONSTANT:
                operation, numbers[k] = op.CONSTANT, _fold(operation, values[a], values[b])
            elif operation in (op.ADD, op.MULTIPLY) and a > b:
                a, b = b, a
        if operation == op.CONSTANT:
            numbers[k] += 0.0  # minus zero is zero
            values[count], a, b = numbers[k], pairs[k] >> 32, pairs[k] & 0xFFFFFFFF
        if operation <= op.CURVE or operation == op.CONSTANT:
            at = _find(nodes, known, operation, a, b)
            if known[at] >= 0:
                pairs[k] = known[at]
                continue
            known[at] = count
        nodes[count, 0], nodes[count, 1], nodes[count, 2] = operation, a, b
        pairs[k] = count
        count += 1
    return count


@kernel
def _needed(nodes: Ints, parameters: Ints, output: int) -> tuple[Bools, Bools]:
    """The nodes that the output needs, and those that carry a derivative."""
    live, active = np.zeros(len(nodes), np.bool_), np.zeros(len(nodes), np.bool_)
    live[0] = live[1] = live[output] = True
    for i in range(len(nodes) - 1, -1, -1):
        operation = nodes[i, 0]
        live[i] |= operation in (op.ASSIGN, op.REPEAT, op.INPUT)
        if live[i] and operation < op.CONSTANT:
            live[nodes[i, 1]] = live[nodes[i, 2]] = True
    for i in parameters:
        active[i] = True
    for i in range(len(nodes)):
        operation = nodes[i, 0]
        if operation <= op.CURVE and operation not in (op.LESS, op.EQUAL, op.HOLD):
            chosen = operation in (op.KEEP, op.DROP)
            active[i] = active[nodes[i, 2]] or (active[nodes[i, 1]] and not chosen)
    return live, active


@kernel
def _way(operation: int, second: int, a: int, b: int, result: int) -> tuple[int, int, int]:
    """How the derivative passes back to a, or to the `second` operand: a way, x and y."""
    if operation == op.ADD or operation == op.SUBTRACT:
        return op.MINUS if second and operation == op.SUBTRACT else op.PLUS, 0, 0
    if operation == op.MULTIPLY:
        return op.TIMES, a if second else b, 0
    if operation == op.DIVIDE:
        return op.DIVISOR if second else op.OVER, b, result if second else 0
    if operation == op.MAXIMUM or operation == op.MINIMUM:
        return op.IF_OTHER if second else op.IF_SAME, a, result
    if operation == op.KEEP or operation == op.DROP:
        return -1 if not second else op.IF_OTHER if operation == op.KEEP else op.IF_SAME, a, 0
    if operation == op.EXP or operation == op.EXPM1:
        return op.TIMES if operation == op.EXP else op.TIMES_1P, result, 0
    if operation == op.LOG or operation == op.LOG1P:
        return op.OVER if operation == op.LOG else op.OVER_1P, a, 0
    return (op.OVER_2, result, 0) if operation == op.SQRT else (op.SLOPE, a, b)


@kernel
def _edges(nodes: Ints, active: Bools, output: int) -> Ints:
    """The backward pass, as rows of a way and the nodes (to, from, x, y)."""
    edges, count = np.empty((2 * len(nodes), 5), np.int64), 0
    reached = np.zeros(len(nodes), np.bool_)
    reached[output] = active[output]
    for i in range(output, -1, -1):
        for second in range(2 if reached[i] and nodes[i, 0] != op.INPUT else 0):
            to = nodes[i, 1 + second]
            way, x, y = _way(nodes[i, 0], second, nodes[i, 1], nodes[i, 2], i)
            if active[to] and way >= 0:
                for column, entry in enumerate((way, to, i, x, y)):
                    edges[count, column] = entry
                reached[to], count = True, count + 1
    return edges[:count]


@kernel
def _place_values(nodes: Ints, live: Bools, edges: Ints, output: int) -> tuple[Any, Ints, int]:
    """The forward steps. A value that is no longer needed gives up its slot, to spare the cache."""
    count = len(nodes)
    last = np.zeros(count, np.int64)
    for i in range(count):
        if live[i] and nodes[i, 0] < op.CONSTANT:
            last[nodes[i, 1]] = last[nodes[i, 2]] = i
        if nodes[i, 0] == op.REPEAT:  # its b is the last node before the loop
            for inside in range(nodes[i, 2] + 1, i):
                for k in nodes[inside, 1:]:
                    if live[inside] and nodes[inside, 0] < op.CONSTANT and k <= nodes[i, 2]:
                        last[k] = i
    last[output] = count
    for e in range(len(edges)):
        last[edges[e, 3]] = last[edges[e, 4]] = count
    places, used = np.zeros(count, np.int64), 0
    for i in range(count):
        if live[i] and nodes[i, 0] >= op.CONSTANT:
            places[i], last[i], used = used * SLOT, count, used + 1
    steps, after, made = np.empty((count, 4), np.int32), np.zeros(count, np.int64), 0
    free, spare = np.empty(count, np.int64), 0
    ends = np.full(count, -1, np.int64)  # the first of the nodes that are last needed at each
    others = np.full(count, -1, np.int64)
    for i in range(count):
        operation, a, b = nodes[i, 0], nodes[i, 1], nodes[i, 2]
        if live[i] and operation < op.CONSTANT:
            if operation == op.ASSIGN or operation == op.REPEAT:
                places[i] = places[b] if operation == op.ASSIGN else after[b]
            elif spare and last[i] < count:
                places[i], spare = free[spare - 1], spare - 1
            else:
                places[i], used = used * SLOT, used + 1
            for column, entry in enumerate((operation, places[i], places[a], places[b])):
                steps[made, column] = entry
            made += 1
            if i < last[i] < count:
                others[i], ends[last[i]] = ends[last[i]], i
            done = ends[i]
            while done >= 0:
                free[spare], spare, done = places[done], spare + 1, others[done]
        after[i] = made
    return steps[:made].copy(), places, used


@kernel
def _place_sums(edges: Ints, places: Ints, output: int, used: int) -> tuple[Any, Ints, int]:
    """The backward steps, and where each node's derivative is summed. Sums start from slot 0."""
    steps, sums = np.empty((len(edges), 6), np.int32), np.zeros(len(places), np.int64)
    free, spare = np.empty(len(places), np.int64), 0
    sums[output] = SLOT
    for e in range(len(edges)):
        way, to, source, x, y = edges[e]
        old = sums[to]
        if not old and spare:
            sums[to], spare = free[spare - 1], spare - 1
        elif not old:
            sums[to], used = used * SLOT, used + 1
        for column, entry in enumerate((way, sums[to], old, sums[source], places[x], places[y])):
            steps[e, column] = entry
        if source != output and (e + 1 == len(edges) or edges[e + 1, 2] != source):
            free[spare], spare = sums[source], spare + 1
    return steps, sums, used
