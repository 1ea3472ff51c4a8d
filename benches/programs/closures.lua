local function map(f, xs)
  local result = {}
  for i = 1, #xs do result[i] = f(xs[i]) end
  return result
end

local function filter(keep, xs)
  local result, count = {}, 0
  for i = 1, #xs do
    if keep(xs[i]) then
      count = count + 1
      result[count] = xs[i]
    end
  end
  return result
end

local function reduce(f, total, xs)
  for i = 1, #xs do total = f(total, xs[i]) end
  return total
end

local function round_total(numbers, k)
  return reduce(function(a, b) return a + b end, 0,
    filter(function(n) return n % 3 == 0 end,
      map(function(n) return n * n + k end, numbers)))
end

local numbers, total = {}, 0
for i = 1, 1000 do numbers[i] = i - 1 end
for k = 0, tonumber(arg[1]) - 1 do total = total + round_total(numbers, k) end
print(string.format("%d", total))
