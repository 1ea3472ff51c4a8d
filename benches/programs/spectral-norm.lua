local function entry(i, j)
  return 1.0 / ((i + j) * (i + j + 1) * 0.5 + i + 1)
end

local function multiply(from, to)
  for i = 1, #from do
    local sum = 0.0
    for j = 1, #from do sum = sum + entry(i - 1, j - 1) * from[j] end
    to[i] = sum
  end
end

local function multiply_transposed(from, to)
  for i = 1, #from do
    local sum = 0.0
    for j = 1, #from do sum = sum + entry(j - 1, i - 1) * from[j] end
    to[i] = sum
  end
end

local function dot(a, b)
  local sum = 0.0
  for i = 1, #a do sum = sum + a[i] * b[i] end
  return sum
end

local u, v, between = {}, {}, {}
for i = 1, tonumber(arg[1]) do u[i], v[i], between[i] = 1.0, 0.0, 0.0 end
for _ = 1, 10 do
  multiply(u, between)
  multiply_transposed(between, v)
  multiply(v, between)
  multiply_transposed(between, u)
end
print(math.floor(math.sqrt(dot(u, v) / dot(v, v)) * 1000000000))
