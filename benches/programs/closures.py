import sys
from functools import reduce


def round_total(numbers: list[int], k: int) -> int:
    return reduce(lambda a, b: a + b, filter(lambda n: n % 3 == 0, map(lambda n: n * n + k, numbers)), 0)


thousand = list(range(1000))
print(sum(round_total(thousand, k) for k in range(int(sys.argv[1]))))
