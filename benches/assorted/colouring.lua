-- Colours a ring of regions in every allowed way. The size is the number of regions.
local palette, n, regions, colours = { "red", "green", "blue", "yellow" }, tonumber(arg[1]), {}, {}
local function allowed(region, colour)
  for _, other in ipairs(region.borders) do
    if colours[other] == colour then return false end
  end
  return true
end
local function paint(i)
  if i == n then return 1 end
  local ways = 0
  for _, colour in ipairs(palette) do
    if allowed(regions[i], colour) then
      colours[i] = colour
      ways = ways + paint(i + 1)
      colours[i] = "none"
    end
  end
  return ways
end
for i = 0, n - 1 do
  regions[i] = { borders = { (i + 1) % n, (i + 2) % n, (i + n - 1) % n, (i + n - 2) % n } }
  colours[i] = "none"
end
print(paint(0))
