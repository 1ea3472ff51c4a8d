local function checked(n)
  if n % 1000 == 0 then error(n) end
  return n % 7
end

local total, caught = 0, 0
for i = 0, tonumber(arg[1]) - 1 do
  local succeeded, value = pcall(checked, i)
  if succeeded then total = total + value else caught = caught + 1 end
end
print(total .. " " .. caught)
