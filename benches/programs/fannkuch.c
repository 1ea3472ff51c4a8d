#include <stdio.h>
#include <stdlib.h>

enum { LARGEST = 16 };

static long count_flips(long *order) {
  long flips = 0;
  for (; order[0] != 0; flips++) {
    for (long low = 0, high = order[0]; low < high; low++, high--) {
      long swapped = order[low];
      order[low] = order[high];
      order[high] = swapped;
    }
  }
  return flips;
}

int main(int argc, char **argv) {
  long n = argc == 2 ? atol(argv[1]) : 0;
  if (n < 1 || n > LARGEST) return 2;
  long perm[LARGEST], order[LARGEST], counts[LARGEST], most = 0, checksum = 0, r = n;
  for (long i = 0; i < n; i++) perm[i] = i;
  for (long sign = 1;; sign = -sign) {
    for (; r > 1; r--) counts[r - 1] = r;
    for (long i = 0; i < n; i++) order[i] = perm[i];
    long flips = count_flips(order);
    if (flips > most) most = flips;
    checksum += sign * flips;
    for (;; r++) {
      if (r == n) return printf("%ld %ld\n", checksum, most) < 0;
      long first = perm[0];
      for (long i = 0; i < r; i++) perm[i] = perm[i + 1];
      perm[r] = first;
      if (--counts[r] > 0) break;
    }
  }
}
