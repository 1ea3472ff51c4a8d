local visits, distinct, seed, x, y = {}, 0, 1, 0, 0
for _ = 1, tonumber(arg[1]) do
  seed = seed * 16807 % 2147483647
  x = (x + seed % 3 + 99) % 100
  y = (y + seed % 5 + 98) % 100
  local key = x .. "," .. y
  visits[key] = (visits[key] or 0) + 1
end
for _ in pairs(visits) do distinct = distinct + 1 end
print(distinct .. " " .. visits["0,0"])
