#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static long size;

static double entry(long i, long j) { return 1.0 / ((i + j) * (i + j + 1) * 0.5 + i + 1); }

static void multiply(const double *from, double *to, int is_transposed) {
  for (long i = 0; i < size; i++) {
    double sum = 0;
    for (long j = 0; j < size; j++) sum += (is_transposed ? entry(j, i) : entry(i, j)) * from[j];
    to[i] = sum;
  }
}

static double dot(const double *a, const double *b) {
  double sum = 0;
  for (long i = 0; i < size; i++) sum += a[i] * b[i];
  return sum;
}

int main(int argc, char **argv) {
  if (argc != 2 || (size = atol(argv[1])) < 1) return 2;
  double u[size], v[size], between[size];
  for (long i = 0; i < size; i++) u[i] = 1;
  for (int round = 0; round < 10; round++) {
    multiply(u, between, 0);
    multiply(between, v, 1);
    multiply(v, between, 0);
    multiply(between, u, 1);
  }
  printf("%.0f\n", floor(sqrt(dot(u, v) / dot(v, v)) * 1000000000));
}
