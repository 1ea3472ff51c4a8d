local function stays_bounded(cr, ci)
  local zr, zi = 0.0, 0.0
  for _ = 1, 100 do
    local rr, ii = zr * zr, zi * zi
    if rr + ii > 4.0 then return false end
    zi = 2.0 * zr * zi + ci
    zr = rr - ii + cr
  end
  return true
end

local size, count = tonumber(arg[1]), 0
for y = 0, size - 1 do
  for x = 0, size - 1 do
    if stays_bounded(2.0 * x / size - 1.5, 2.0 * y / size - 1.0) then count = count + 1 end
  end
end
print(count)
