local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local sensors = {}
for i = 0, 19 do sensors[i + 1] = { name = "s" .. i, level = 20, window = {}, smooth = 0, alarm = false, alarms = 0, peak = 0 } end

local function deviation(xs)
  local total, sum = 0, 0
  for _, x in ipairs(xs) do total = total + x end
  local m = total / #xs
  for _, x in ipairs(xs) do sum = sum + (x - m) ^ 2 end
  return math.sqrt(sum / #xs)
end

local function observe(s, value)
  s.window[#s.window + 1] = value
  if #s.window > 12 then table.remove(s.window, 1) end
  s.smooth = 0.9 * s.smooth + 0.1 * value
  s.peak = math.max(s.peak, value)
  local is_odd = math.abs(value - s.smooth) > 2 * deviation(s.window)
  if is_odd and not s.alarm then s.alarms = s.alarms + 1 end
  s.alarm = is_odd
end

for _ = 1, tonumber(arg[1]) do
  for _, s in ipairs(sensors) do
    s.level = s.level + (rand(201) - 100) / 100
    observe(s, s.level)
  end
end
local alarms, peak = 0, 0
for _, s in ipairs(sensors) do alarms, peak = alarms + s.alarms, math.max(peak, s.peak) end
print(("%d %.1f"):format(alarms, peak))
