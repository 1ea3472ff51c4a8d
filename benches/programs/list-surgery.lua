local function insert(sentinel, n)
  local before = sentinel
  while before.next and before.next.value < n do before = before.next end
  before.next = { value = n, next = before.next }
end

local function reverse_in_place(cell)
  local reversed = nil
  while cell do cell.next, reversed, cell = reversed, cell, cell.next end
  return reversed
end

local seed, total = 1, 0
for _ = 1, tonumber(arg[1]) do
  local sentinel = {}
  for _ = 1, 300 do
    seed = seed * 16807 % 2147483647
    insert(sentinel, seed % 10000)
  end
  total = total + reverse_in_place(sentinel.next).value
end
print(total)
