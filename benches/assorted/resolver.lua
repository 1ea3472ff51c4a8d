-- Install plans from version requirements, dependencies first. The size is the number of plans.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local function parse_version(text)
  local parts = {}
  for part in text:gmatch("[^.]+") do table.insert(parts, tonumber(part)) end
  return parts
end
local function compatible(version, wanted)
  local have, want = parse_version(version), parse_version(wanted)
  return have[1] == want[1] and have[2] >= want[2]
end

local function make_release(n, version)
  local needs = {}
  for i = 1, math.min(n, 1 + rand(4)) do needs[i] = string.format("lib%d ^%d.%d", rand(n), 1 + rand(2), rand(4)) end
  return { version = version, needs = needs, kilobytes = 10 + rand(500) }
end

local registry = {}
for n = 0, 299 do
  local releases = {}
  for major = 2, 1, -1 do
    for minor = 3, 0, -1 do table.insert(releases, make_release(n, string.format("%d.%d.%d", major, minor, rand(10)))) end
  end
  registry["lib" .. n] = releases
end

local function resolve(plan, requirement)
  local name, wanted = requirement:match("^(%w+) %^([%d.]+)$")
  if plan.chosen[name] then
    if not compatible(plan.chosen[name].version, wanted) then plan.conflicts = plan.conflicts + 1 end
    return
  end
  local release
  for _, r in ipairs(registry[name]) do
    if compatible(r.version, wanted) then release = r break end
  end
  plan.chosen[name] = release
  for _, need in ipairs(release.needs) do resolve(plan, need) end
  table.insert(plan.order, name .. "-" .. release.version)
  plan.kilobytes = plan.kilobytes + release.kilobytes
end

local totals, plan = { packages = 0, conflicts = 0, kilobytes = 0 }
for i = 1, tonumber(arg[1]) do
  plan = { chosen = {}, order = {}, conflicts = 0, kilobytes = 0 }
  for _, need in ipairs(make_release(300, "0.1.0").needs) do resolve(plan, need) end
  totals.packages = totals.packages + #plan.order
  totals.conflicts = totals.conflicts + plan.conflicts
  totals.kilobytes = totals.kilobytes + plan.kilobytes
end
print(totals.packages .. " " .. totals.conflicts .. " " .. totals.kilobytes)
print(table.concat(plan.order, " "))
