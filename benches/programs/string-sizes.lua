local function multiply(a, b, n)
  local product = {}
  for i = 0, n - 1 do
    for j = 1, n do
      local sum = 0
      for k = 0, n - 1 do sum = sum + a[i * n + k + 1] * b[k * n + j] end
      product[i * n + j] = sum
    end
  end
  return product
end

local n, matrix, total = tonumber(arg[1]), {}, 0
for i = 0, n * n - 1 do matrix[i + 1] = i % 7 end
for _, item in ipairs(multiply(multiply(matrix, matrix, n), matrix, n)) do total = total + item end
print(string.format("%d", total))
