import sys


def count_flips(order: list[int]) -> int:
    flips = 0
    while high := order[0]:
        order[: high + 1] = order[high::-1]
        flips += 1
    return flips


def fannkuch(n: int) -> tuple[int, int]:
    perm, counts = list(range(n)), [0] * n
    r, most, checksum, sign = n, 0, 0, 1
    while True:
        while r > 1:
            counts[r - 1] = r
            r -= 1
        flips = count_flips(perm[:])
        most = max(most, flips)
        checksum += sign * flips
        sign = -sign
        while True:
            if r == n:
                return checksum, most
            perm.insert(r, perm.pop(0))
            counts[r] -= 1
            if counts[r] > 0:
                break
            r += 1


print(*fannkuch(int(sys.argv[1])))
