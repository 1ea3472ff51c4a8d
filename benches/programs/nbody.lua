local sqrt = math.sqrt

local system = {
  { 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 39.5 },
  { 4.84, -1.16, -0.1, 0.61, 2.81, -0.03, 0.038 },
  { 8.34, 4.12, -0.4, -1.01, 1.83, 0.01, 0.011 },
  { 12.89, -15.11, -0.22, 1.08, 0.87, -0.01, 0.0017 },
  { 15.38, -25.92, 0.18, 0.98, 0.59, -0.03, 0.002 },
}

local function advance(bodies, dt)
  for i = 1, #bodies do
    local a = bodies[i]
    local vx, vy, vz = a[4], a[5], a[6]
    for j = i + 1, #bodies do
      local b = bodies[j]
      local dx, dy, dz = a[1] - b[1], a[2] - b[2], a[3] - b[3]
      local squared = dx * dx + dy * dy + dz * dz
      local scale = dt / (squared * sqrt(squared))
      local pull, push = b[7] * scale, a[7] * scale
      vx, vy, vz = vx - dx * pull, vy - dy * pull, vz - dz * pull
      b[4], b[5], b[6] = b[4] + dx * push, b[5] + dy * push, b[6] + dz * push
    end
    a[4], a[5], a[6] = vx, vy, vz
    a[1], a[2], a[3] = a[1] + dt * vx, a[2] + dt * vy, a[3] + dt * vz
  end
end

for _ = 1, tonumber(arg[1]) do advance(system, 0.01) end
print(math.floor(system[2][1] * 1000000))
