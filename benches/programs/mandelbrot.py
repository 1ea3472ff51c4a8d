import sys


def stays_bounded(cr: float, ci: float) -> bool:
    zr = zi = 0.0
    for _ in range(100):
        rr, ii = zr * zr, zi * zi
        if rr + ii > 4.0:
            return False
        zr, zi = rr - ii + cr, 2.0 * zr * zi + ci
    return True


size = int(sys.argv[1])
print(sum(stays_bounded(2.0 * x / size - 1.5, 2.0 * y / size - 1.0) for y in range(size) for x in range(size)))
