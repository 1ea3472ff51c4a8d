local function integrate(f, from, to, steps)
  local width, sum = (to - from) / steps, 0.0
  for i = 0, steps - 1 do sum = sum + f(from + (i + 0.5) * width) end
  return sum * width
end

local function parabola(a, b)
  return function(x) return a * x * x + b end
end

local total = 0.0
for k = 0, 99 do total = total + integrate(parabola(k * 0.5, 1.5), 0.0, 2.0, tonumber(arg[1])) end
print(math.floor(total * 1000))
