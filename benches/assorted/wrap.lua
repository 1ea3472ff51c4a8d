-- Paragraphs wrapped and justified to several widths. The size is the number of paragraphs.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local syllables = { "ka", "lo", "mi", "ren", "stu", "a", "ver", "tion", "in", "pre" }
local function several(count, make, separator)
  local parts = {}
  for i = 1, count do parts[i] = make() end
  return table.concat(parts, separator)
end
local function make_word() return several(1 + rand(4), function() return syllables[rand(10) + 1] end, "") end
local function capitalise(word) return word:sub(1, 1):upper() .. word:sub(2) end
local function make_sentence() return capitalise(several(4 + rand(12), make_word, " ")) .. "." end

local function wrap(text, width)
  local rows, row, used = {}, {}, 0
  for word in text:gmatch("%S+") do
    if used + #row + #word > width then
      table.insert(rows, row)
      row, used = {}, 0
    end
    table.insert(row, word)
    used = used + #word
  end
  table.insert(rows, row)
  return rows
end

local function justify(row, width)
  if #row == 1 then return row[1] .. string.rep(" ", width - #row[1]) end
  local gaps, spare, line = #row - 1, width, row[1]
  for _, word in ipairs(row) do spare = spare - #word end
  for i = 1, gaps do
    local blanks = math.floor(spare / gaps)
    if i <= spare % gaps then blanks = blanks + 1 end
    line = line .. string.rep(" ", blanks) .. row[i + 1]
  end
  return line
end

local function typeset(text, width)
  local rows, lines = wrap(text, width), {}
  for i = 1, #rows - 1 do lines[i] = justify(rows[i], width) end
  table.insert(lines, table.concat(rows[#rows], " "))
  return lines
end

local line_count, characters, page = 0, 0
for n = 1, tonumber(arg[1]) do
  local paragraph = several(8, make_sentence, " ")
  for _, width in ipairs({ 30, 50, 72 }) do
    page = typeset(paragraph, width)
    line_count = line_count + #page
    characters = characters + #table.concat(page, "\n")
  end
end
print(line_count .. " " .. characters)
print(table.concat(page, "\n"))
