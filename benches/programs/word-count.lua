local syllables = { "ka", "ri", "to", "me", "su", "na", "lo", "pe", "vi", "du", "sha", "gon" }
local seed = 1

local function pick(items)
  seed = seed * 16807 % 2147483647
  return items[seed % #items + 1]
end

local function make_line()
  local line = "start"
  for _ = 1, 11 do line = line .. " " .. pick(syllables) .. pick(syllables) .. pick(syllables) end
  return line
end

local lines, counts, distinct = {}, {}, 0
for i = 1, 2000 do lines[i] = make_line() end
for _ = 1, tonumber(arg[1]) do
  for _, line in ipairs(lines) do
    for word in line:gmatch("[^ ]+") do counts[word] = (counts[word] or 0) + 1 end
  end
end
for _ in pairs(counts) do distinct = distinct + 1 end
print(distinct .. " " .. counts.start .. " " .. counts.karito)
