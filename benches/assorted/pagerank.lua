local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local links, count, rank = {}, 2000, {}
for i = 0, count - 1 do
  local targets = {}
  for k = 1, 1 + rand(8) do targets[k] = "page" .. rand(2000) end
  links["page" .. i] = targets
end
for page in pairs(links) do rank[page] = 1 / count end

for _ = 1, tonumber(arg[1]) do
  local following, change = {}, 0
  for page in pairs(links) do following[page] = 0.15 / count end
  for page, targets in pairs(links) do
    local share = 0.85 * rank[page] / #targets
    for _, target in ipairs(targets) do following[target] = following[target] + share end
  end
  for page, value in pairs(following) do change = change + math.abs(value - rank[page]) end
  rank = following
end
local most = 0
for _, value in pairs(rank) do most = math.max(most, value) end
print(("%.6f"):format(most))
