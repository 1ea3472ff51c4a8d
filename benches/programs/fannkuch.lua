local function count_flips(order)
  local flips = 0
  while order[1] ~= 1 do
    local low, high = 1, order[1]
    while low < high do
      order[low], order[high] = order[high], order[low]
      low, high = low + 1, high - 1
    end
    flips = flips + 1
  end
  return flips
end

local function fannkuch(n)
  local perm, order, counts = {}, {}, {}
  local r, most, checksum, sign = n, 0, 0, 1
  for i = 1, n do perm[i], order[i], counts[i] = i, 0, 0 end
  while true do
    while r > 1 do
      counts[r] = r
      r = r - 1
    end
    for i = 1, n do order[i] = perm[i] end
    local flips = count_flips(order)
    if flips > most then most = flips end
    checksum = checksum + sign * flips
    sign = -sign
    while true do
      if r == n then return checksum, most end
      local first = perm[1]
      for i = 1, r do perm[i] = perm[i + 1] end
      perm[r + 1] = first
      counts[r + 1] = counts[r + 1] - 1
      if counts[r + 1] > 0 then break end
      r = r + 1
    end
  end
end

print(string.format("%d %d", fannkuch(tonumber(arg[1]))))
