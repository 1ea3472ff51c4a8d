#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  long limit = atol(argv[1]), best = 0, longest = 0;
  for (long start = 1; start < limit; start++) {
    long steps = 0;
    for (long n = start; n != 1; steps++) n = n % 2 == 0 ? n / 2 : 3 * n + 1;
    if (steps > longest) best = start, longest = steps;
  }
  printf("%ld %ld\n", best, longest);
}
