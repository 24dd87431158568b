"""Guessing code lengths, by Huffman's method with zlib's choice among equals (deflate.md)."""

from collections import Counter
from dataclasses import dataclass, field

from features import seen


@dataclass(order=True)
class Tree:
    weight: int
    height: int = 0
    symbol: int | None = field(default=None, compare=False)
    children: list["Tree"] = field(default_factory=list, compare=False)
    depth: int = field(default=0, compare=False)


def sink(trees: list[Tree], place: int) -> None:
    while (child := 2 * place + 1) < len(trees):
        if child + 1 < len(trees) and trees[child + 1] <= trees[child]:
            child += 1
        if not trees[child] < trees[place]:
            return
        trees[place], trees[child] = trees[child], trees[place]
        place = child


def take_in_order(trees: list[Tree]) -> list[Tree]:
    """Joins the leaves. Gives all nodes in the order in which they are taken, and then the root."""
    for place in reversed(range(len(trees) // 2)):
        sink(trees, place)
    taken = []
    while len(trees) > 1:
        first = trees[0]
        trees[0] = trees.pop()
        sink(trees, 0)
        second = trees[0]
        taken += [first, second]
        trees[0] = Tree(first.weight + second.weight, max(first.height, second.height) + 1, children=[first, second])
        sink(trees, 0)
    return taken + trees


def guess_lengths(counts: Counter[int], alphabet_size: int, limit: int) -> list[int]:
    trees = [Tree(counts[symbol], symbol=symbol) for symbol in sorted(counts)]
    while len(trees) < 2:
        only = trees[0].symbol if trees else None
        trees.append(Tree(1, symbol=only + 1 if only is not None and only < 2 else 0))
    nodes = take_in_order(trees)
    over = 0
    for parent in reversed(nodes):
        for child in parent.children:
            child.depth = min(parent.depth + 1, limit)
            over += parent.depth == limit

    leaves = [node for node in nodes if not node.children]
    depths = [leaf.depth for leaf in leaves]
    if over:
        seen(f"deflate-lengths-limited-to-{limit}")
        for _ in range(over // 2):
            deepest = max(depth for depth in depths if depth < limit)
            depths.remove(deepest)
            depths += [deepest + 1] * 2
            depths.remove(limit)
        depths.sort(reverse=True)
    length_of = {leaf.symbol: depth for leaf, depth in zip(leaves, depths)}
    return [length_of.get(symbol, 0) for symbol in range(alphabet_size)]
