local function grow(depth)
  if depth == 0 then return {} end
  return { grow(depth - 1), grow(depth - 1) }
end

local function count_nodes(tree)
  if not tree[1] then return 1 end
  return 1 + count_nodes(tree[1]) + count_nodes(tree[2])
end

local deepest = tonumber(arg[1])
local kept = grow(deepest)
for depth = 4, deepest, 4 do
  local total = 0
  for _ = 1, 2 ^ (deepest - depth + 4) do total = total + count_nodes(grow(depth)) end
  print(depth .. " " .. total)
end
print(count_nodes(kept))
