local function round(x) return math.floor(x + 0.5) end
local function cents(amount) return round(amount * 100) / 100 end

local function payment(principal, rate, months)
  local r = rate / 1200
  return cents(principal * r / (1 - (1 + r) ^ -months))
end

local function schedule(balance, rate, months)
  rate, months = rate or 5, months or 120
  local due, paid = payment(balance, rate, months), 0
  for _ = 1, months do
    local interest = cents(balance * rate / 1200)
    balance, paid = balance + interest - due, paid + interest
  end
  return tostring(round(paid))
end

local sum = 0
for i = 0, tonumber(arg[1]) - 1 do sum = sum + tonumber(schedule(10000 + i, 3 + i % 5)) end
print(sum)
