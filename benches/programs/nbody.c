#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { BODIES = 5 };

static double bodies[BODIES][7] = {
    {0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 39.5},
    {4.84, -1.16, -0.1, 0.61, 2.81, -0.03, 0.038},
    {8.34, 4.12, -0.4, -1.01, 1.83, 0.01, 0.011},
    {12.89, -15.11, -0.22, 1.08, 0.87, -0.01, 0.0017},
    {15.38, -25.92, 0.18, 0.98, 0.59, -0.03, 0.002},
};

static void advance(double dt) {
  for (int i = 0; i < BODIES; i++) {
    double *a = bodies[i], vx = a[3], vy = a[4], vz = a[5];
    for (int j = i + 1; j < BODIES; j++) {
      double *b = bodies[j], dx = a[0] - b[0], dy = a[1] - b[1], dz = a[2] - b[2];
      double squared = dx * dx + dy * dy + dz * dz, scale = dt / (squared * sqrt(squared));
      double pull = b[6] * scale, push = a[6] * scale;
      vx -= dx * pull, vy -= dy * pull, vz -= dz * pull;
      b[3] += dx * push, b[4] += dy * push, b[5] += dz * push;
    }
    a[3] = vx, a[4] = vy, a[5] = vz;
    a[0] += dt * vx, a[1] += dt * vy, a[2] += dt * vz;
  }
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  for (long step = atol(argv[1]); step > 0; step--) advance(0.01);
  printf("%.0f\n", floor(bodies[1][0] * 1000000));
}
