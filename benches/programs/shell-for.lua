local function gcd(a, b)
  while b ~= 0 do a, b = b, a % b end
  return a
end

local limit, count = tonumber(arg[1]), 0
for a = 1, limit - 1 do
  for b = 1, limit - 1 do
    if gcd(a, b) == 1 then count = count + 1 end
  end
end
print(count)
