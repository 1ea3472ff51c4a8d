import sys
from functools import reduce


def round_total(numbers: list[int], k: int) -> int:
    squares = map(lambda n: n * n + k, numbers)  # noqa: C417 - the closure is what is measured
    return reduce(lambda a, b: a + b, filter(lambda n: n % 3 == 0, squares), 0)


thousand = list(range(1000))
print(sum(round_total(thousand, k) for k in range(int(sys.argv[1]))))
