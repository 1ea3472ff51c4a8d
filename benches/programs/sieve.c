#include <stdio.h>
#include <stdlib.h>

static long count_primes(long limit) {
  char *composite = calloc(limit + 1, 1);
  if (!composite) abort();
  long count = 0;
  for (long i = 2; i <= limit; i++) {
    if (composite[i]) continue;
    count++;
    for (long j = i * i; j <= limit; j += i) composite[j] = 1;
  }
  free(composite);
  return count;
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  long total = 0;
  for (long round = atol(argv[1]); round > 0; round--) total += count_primes(1000000);
  printf("%ld\n", total);
}
