local order = { "M", "CM", "D", "CD", "C", "XC", "L", "XL", "X", "IX", "V", "IV", "I" }
local numerals = { M = 1000, CM = 900, D = 500, CD = 400, C = 100, XC = 90, L = 50, XL = 40, X = 10, IX = 9, V = 5, IV = 4, I = 1 }

local function to_roman(n)
  local out = ""
  for _, numeral in ipairs(order) do
    while n >= numerals[numeral] do out, n = out .. numeral, n - numerals[numeral] end
  end
  return out
end

local function from_roman(text)
  local sum, previous = 0, 0
  for i = #text, 1, -1 do
    local value = numerals[text:sub(i, i)]
    if value < previous then sum = sum - value else sum = sum + value end
    previous = value
  end
  return sum
end

local function is_valid_card(number)
  local digits, sum = ("%d"):format(number), 0
  for i = 0, #digits - 1 do
    local d = tonumber(digits:sub(-1 - i, -1 - i))
    if i % 2 == 1 then d = d * 2 end
    if d > 9 then d = d - 9 end
    sum = sum + d
  end
  return sum % 10 == 0
end

local same, valid = 0, 0
for round = 0, tonumber(arg[1]) - 1 do
  for n = 1, 3999 do
    if from_roman(to_roman(n)) == n then same = same + 1 end
    if is_valid_card(4000000000000 + n * 7919 + round) then valid = valid + 1 end
  end
end
print(same .. " " .. valid)
