-- A cache of pages that evicts the least recently used one. The size is the number of requests.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local function make_cache(capacity)
  local ends = {}
  ends.next, ends.previous = ends, ends
  return { capacity = capacity, size = 0, nodes = {}, ends = ends, hits = 0, misses = 0, evictions = 0 }
end

local function detach(node)
  node.previous.next = node.next
  node.next.previous = node.previous
end

local function attach(cache, node)
  local ends = cache.ends
  node.next, node.previous = ends.next, ends
  ends.next.previous = node
  ends.next = node
end

local function evict(cache)
  local oldest = cache.ends.previous
  detach(oldest)
  cache.nodes[oldest.key] = nil
  cache.size = cache.size - 1
  cache.evictions = cache.evictions + 1
end

local function fetch(cache, key, compute)
  if cache.nodes[key] then
    cache.hits = cache.hits + 1
    detach(cache.nodes[key])
  else
    cache.misses = cache.misses + 1
    if cache.size >= cache.capacity then evict(cache) end
    cache.nodes[key] = { key = key, value = compute(key) }
    cache.size = cache.size + 1
  end
  local node = cache.nodes[key]
  attach(cache, node)
  return node.value
end

local function render(path) return "<h1>" .. path:upper() .. "</h1>" end

local pages, bytes = make_cache(500), 0
for i = 1, tonumber(arg[1]) do
  local id = rand(1 + rand(2000))
  bytes = bytes + #fetch(pages, "/article/" .. id, render)
end
print(table.concat({ pages.hits, pages.misses, pages.evictions, bytes }, " "))
