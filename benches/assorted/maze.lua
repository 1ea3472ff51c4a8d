-- Mazes carved by union-find over shuffled walls. The size is the number of mazes.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local function make_sets(count)
  local sets = {}
  for i = 1, count do sets[i] = { parent = i, size = 1 } end
  return sets
end

local function root(sets, i)
  local node = sets[i]
  if node.parent ~= i then node.parent = root(sets, node.parent) end
  return node.parent
end

local function unite(sets, a, b)
  local big, small = root(sets, a), root(sets, b)
  if big == small then return false end
  if sets[big].size < sets[small].size then big, small = small, big end
  sets[small].parent = big
  sets[big].size = sets[big].size + sets[small].size
  return true
end

local function shuffle(items)
  for i = #items, 2, -1 do
    local j = rand(i) + 1
    items[i], items[j] = items[j], items[i]
  end
  return items
end

local function carve(side)
  local walls, cells, sets = {}, {}, make_sets(side * side)
  for i = 1, side * side do
    cells[i] = { east = "|", south = "_", doors = 0 }
    if i % side ~= 0 then table.insert(walls, { from = i, to = i + 1, facing = "east" }) end
    if i + side <= side * side then table.insert(walls, { from = i, to = i + side, facing = "south" }) end
  end
  for _, wall in ipairs(shuffle(walls)) do
    if unite(sets, wall.from, wall.to) then
      cells[wall.from][wall.facing] = " "
      cells[wall.from].doors = cells[wall.from].doors + 1
      cells[wall.to].doors = cells[wall.to].doors + 1
    end
  end
  return cells
end

local dead_ends, row, maze = 0, {}
for n = 1, tonumber(arg[1]) do
  maze = carve(30)
  for _, cell in ipairs(maze) do
    if cell.doors == 1 then dead_ends = dead_ends + 1 end
  end
end
print(dead_ends)
for i = 1, 30 do row[i] = maze[i].south .. maze[i].east end
print(table.concat(row))
