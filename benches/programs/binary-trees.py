import sys

Tree = tuple["Tree", ...]


def grow(depth: int) -> Tree:
    return () if depth == 0 else (grow(depth - 1), grow(depth - 1))


def count_nodes(tree: Tree) -> int:
    return 1 + count_nodes(tree[0]) + count_nodes(tree[1]) if tree else 1


deepest = int(sys.argv[1])
kept = grow(deepest)
for level in range(4, deepest + 1, 4):
    print(level, sum(count_nodes(grow(level)) for _ in range(2 ** (deepest - level + 4))))
print(count_nodes(kept))
