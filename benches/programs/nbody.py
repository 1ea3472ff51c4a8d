import math
import sys

system = [
    [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 39.5],
    [4.84, -1.16, -0.1, 0.61, 2.81, -0.03, 0.038],
    [8.34, 4.12, -0.4, -1.01, 1.83, 0.01, 0.011],
    [12.89, -15.11, -0.22, 1.08, 0.87, -0.01, 0.0017],
    [15.38, -25.92, 0.18, 0.98, 0.59, -0.03, 0.002],
]


def advance(bodies: list[list[float]], dt: float) -> None:
    for i, a in enumerate(bodies):
        x, y, z, vx, vy, vz, mass = a
        for b in bodies[i + 1 :]:
            dx, dy, dz = x - b[0], y - b[1], z - b[2]
            squared = dx * dx + dy * dy + dz * dz
            scale = dt / (squared * math.sqrt(squared))
            pull, push = b[6] * scale, mass * scale
            vx, vy, vz = vx - dx * pull, vy - dy * pull, vz - dz * pull
            b[3] += dx * push
            b[4] += dy * push
            b[5] += dz * push
        a[:6] = x + dt * vx, y + dt * vy, z + dt * vz, vx, vy, vz


for _ in range(int(sys.argv[1])):
    advance(system, 0.01)
print(math.floor(system[1][0] * 1000000))
