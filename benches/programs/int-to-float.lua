local function variance(samples)
  local sum, squares = 0, 0
  for i = 1, #samples do
    local x = samples[i]
    sum = sum + x
    squares = squares + x * x
  end
  return (squares - sum * sum / #samples) / #samples
end

local samples, total = {}, 0
for i = 1, 1000 do samples[i] = (i - 1) * 0.25 end
for _ = 1, tonumber(arg[1]) do total = total + variance(samples) end
print(math.floor(total))
