#include <stdio.h>
#include <stdlib.h>

static int stays_bounded(double cr, double ci) {
  double zr = 0, zi = 0;
  for (int i = 0; i < 100; i++) {
    double rr = zr * zr, ii = zi * zi;
    if (rr + ii > 4.0) return 0;
    zi = 2.0 * zr * zi + ci;
    zr = rr - ii + cr;
  }
  return 1;
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  long size = atol(argv[1]), count = 0;
  for (long y = 0; y < size; y++)
    for (long x = 0; x < size; x++) count += stays_bounded(2.0 * x / size - 1.5, 2.0 * y / size - 1.0);
  printf("%ld\n", count);
}
