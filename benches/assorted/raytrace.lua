-- Spheres with shadows and reflections, drawn as text. The size is the width of the image.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local function vec(x, y, z) return { x = x, y = y, z = z } end
local function add(a, b) return vec(a.x + b.x, a.y + b.y, a.z + b.z) end
local function sub(a, b) return vec(a.x - b.x, a.y - b.y, a.z - b.z) end
local function scale(a, k) return vec(a.x * k, a.y * k, a.z * k) end
local function dot(a, b) return a.x * b.x + a.y * b.y + a.z * b.z end
local function unit(a) return scale(a, 1 / math.sqrt(dot(a, a))) end

local light = unit(vec(-1, 2, -1.5))
local spheres = { { centre = vec(0, -103, 8), radius = 100, shine = 0.2 } }
for i = 1, 8 do
  table.insert(spheres, { centre = vec(rand(9) - 4, rand(5) - 2, rand(5) + 7),
    radius = (6 + rand(8)) / 10, shine = rand(6) / 10 })
end

local function intersect(sphere, origin, direction)
  local offset = sub(sphere.centre, origin)
  local b = dot(offset, direction)
  local square = b * b - dot(offset, offset) + sphere.radius * sphere.radius
  if square >= 0 then return b - math.sqrt(square) end
end

local function nearest(origin, direction)
  local best
  for _, sphere in ipairs(spheres) do
    local t = intersect(sphere, origin, direction)
    if t and t > 0.001 and (not best or t < best.distance) then best = { sphere = sphere, distance = t } end
  end
  return best
end

local function trace(origin, direction, depth)
  local hit = nearest(origin, direction)
  if not hit then return 0.05 end
  local point, shine = add(origin, scale(direction, hit.distance)), hit.sphere.shine
  local normal = unit(sub(point, hit.sphere.centre))
  local diffuse = nearest(point, light) and 0 or math.max(0, dot(normal, light))
  local bounce = sub(direction, scale(normal, 2 * dot(direction, normal)))
  if shine > 0 and depth < 3 then return (1 - shine) * diffuse + shine * trace(point, bounce, depth + 1) end
  return diffuse
end

local width, total, rows = tonumber(arg[1]), 0, {}
for y = 0, width - 1 do
  local row = {}
  for x = 0, width - 1 do
    local shade = trace(vec(0, 0, 0), unit(vec(x / width - 0.5, 0.5 - y / width, 1)), 0)
    total = total + shade
    local level = math.min(9, math.floor(shade * 10)) + 1
    row[#row + 1] = (" .:-=+*#%@"):sub(level, level)
  end
  rows[#rows + 1] = table.concat(row)
end
print(string.format("%.4f", total))
print(rows[math.floor(width / 2) + 1]:sub(1, 100))
