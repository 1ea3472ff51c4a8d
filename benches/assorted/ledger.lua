-- A bank ledger that parses transactions and refuses overdrafts. The size is the number of transactions.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local function account_name(n) return string.format("AC-%04d", n) end
local function money(cents) return string.format("%d.%02d", math.floor(cents / 100), cents % 100) end

local accounts = {}
for n = 0, 199 do accounts[account_name(n)] = { name = account_name(n), balance = 50000, history = {} } end

local function post(account, amount, memo)
  if account.balance + amount < 0 then error({ kind = "overdrawn", detail = account.name }) end
  account.balance = account.balance + amount
  table.insert(account.history, { amount = amount, memo = memo })
end

local function make_line()
  local kind = ({ "deposit", "withdraw", "transfer", "transfer" })[rand(4) + 1]
  return table.concat({ kind, account_name(rand(200)), account_name(rand(200)), money(rand(30000)) }, ",")
end

local function process(line)
  local kind, from, to, text = line:match("([^,]*),([^,]*),([^,]*),([^,]*)")
  local cents = math.floor(tonumber(text) * 100 + 0.5)
  if kind == "deposit" then post(accounts[from], cents, "cash")
  elseif kind == "withdraw" then post(accounts[from], -cents, "cash")
  elseif kind == "transfer" then
    post(accounts[from], -cents, "to " .. to)
    post(accounts[to], cents, "from " .. from)
  end
end

local function turnover(account)
  local sum = 0
  for _, entry in ipairs(account.history) do sum = sum + math.abs(entry.amount) end
  return sum
end

local refused, ranked = 0, {}
for i = 1, tonumber(arg[1]) do
  local ok, problem = pcall(process, make_line())
  if not ok then
    if problem.kind == "overdrawn" then refused = refused + 1 else error(problem) end
  end
end
print("refused " .. refused)
for _, account in pairs(accounts) do table.insert(ranked, account) end
table.sort(ranked, function(a, b) return a.balance > b.balance or a.balance == b.balance and a.name < b.name end)
for i = 1, 5 do
  print(string.format("%s %12s %14s", ranked[i].name, money(ranked[i].balance), money(turnover(ranked[i]))))
end
