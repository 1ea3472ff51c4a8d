import math
import sys


def entry(i: int, j: int) -> float:
    return 1.0 / ((i + j) * (i + j + 1) * 0.5 + i + 1)


def multiply(vector: list[float]) -> list[float]:
    return [sum(entry(i, j) * x for j, x in enumerate(vector)) for i in range(len(vector))]


def multiply_transposed(vector: list[float]) -> list[float]:
    return [sum(entry(j, i) * x for j, x in enumerate(vector)) for i in range(len(vector))]


def dot(a: list[float], b: list[float]) -> float:
    return sum(x * y for x, y in zip(a, b))


u = v = [1.0] * int(sys.argv[1])
for _ in range(10):
    v = multiply_transposed(multiply(u))
    u = multiply_transposed(multiply(v))
print(math.floor(math.sqrt(dot(u, v) / dot(v, v)) * 1000000000))
