local alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
local message = "It was the best of times, it was the worst of times, it was the age of wisdom; these are the letters we see here."

local function encrypt(text, key)
  local out, k = {}, 0
  text = text:upper()
  for i = 1, #text do
    local c = text:sub(i, i)
    if c:match("[A-Z]") then
      local at = k % #key + 1
      local shift = alphabet:find(key:sub(at, at), 1, true) - 1
      local place = (alphabet:find(c, 1, true) - 1 + shift) % 26 + 1
      c = alphabet:sub(place, place)
      k = k + 1
    end
    out[i] = c
  end
  return table.concat(out)
end

local function commonest(text)
  local counts, seen, letters = {}, {}, text:gsub("[^A-Z]", "")
  for i = 1, #letters do
    local c = letters:sub(i, i)
    counts[c] = (counts[c] or 0) + 1
  end
  for c in pairs(counts) do seen[#seen + 1] = c end
  table.sort(seen)
  local best = seen[1]
  for _, c in ipairs(seen) do if counts[c] > counts[best] then best = c end end
  return best
end

local sum = 0
for n = 0, tonumber(arg[1]) - 1 do
  local secret = encrypt(message, alphabet:sub(n % 26 + 1, n % 26 + 1))
  sum = sum + alphabet:find(commonest(secret), 1, true) - 1
  sum = sum + #encrypt(message, "LEMON"):gsub("[AEIOU]", "")
end
print(sum)
