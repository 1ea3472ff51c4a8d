-- A balanced search tree of records. The size is the number of keys.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local size = tonumber(arg[1])

local function height(node) return node and node.height or 0 end
local function update(node)
  node.height = 1 + math.max(height(node.left), height(node.right))
  return node
end

local function rotate(node, up, down)
  local top = node[up]
  node[up] = top[down]
  top[down] = update(node)
  return update(top)
end

local function lean(node) return height(node.left) - height(node.right) end

local function balance(node)
  update(node)
  if lean(node) > 1 then
    if lean(node.left) < 0 then node.left = rotate(node.left, "right", "left") end
    return rotate(node, "left", "right")
  end
  if lean(node) < -1 then
    if lean(node.right) > 0 then node.right = rotate(node.right, "left", "right") end
    return rotate(node, "right", "left")
  end
  return node
end

local function insert(node, key)
  if not node then return { key = key, count = 1, height = 1, left = false, right = false } end
  if key == node.key then
    node.count = node.count + 1
    return node
  end
  local side = key < node.key and "left" or "right"
  node[side] = insert(node[side], key)
  return balance(node)
end

local function walk(node, visit)
  if node then
    walk(node.left, visit)
    visit(node)
    walk(node.right, visit)
  end
end

local tree, sum = false, 0
for _ = 1, size do tree = insert(tree, rand(20000)) end
walk(tree, function(node) sum = (sum * 31 + node.key * node.count) % 1000003 end)
print(height(tree) .. " " .. sum)
