-- A backtracking sudoku solver that tries the most constrained cell first. The size is the number of puzzles.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local solution = "534678912672195348198342567859761423426853791713924856961537284287419635345286179"

local function row_of(cell) return math.floor((cell - 1) / 9) end
local function column_of(cell) return (cell - 1) % 9 end
local function box_of(cell) return 3 * math.floor(row_of(cell) / 3) + math.floor(column_of(cell) / 3) end
local function are_peers(a, b)
  return a ~= b and (row_of(a) == row_of(b) or column_of(a) == column_of(b) or box_of(a) == box_of(b))
end

local peers = {}
for cell = 1, 81 do
  peers[cell] = {}
  for other = 1, 81 do
    if are_peers(cell, other) then table.insert(peers[cell], other) end
  end
end

local function make_puzzle()
  local grid = {}
  for cell = 1, 81 do grid[cell] = rand(100) < 38 and tonumber(solution:sub(cell, cell)) or 0 end
  return grid
end

local function candidates(grid, cell)
  local used, digits = {}, {}
  for _, peer in ipairs(peers[cell]) do used[grid[peer]] = true end
  for digit = 1, 9 do
    if not used[digit] then digits[#digits + 1] = digit end
  end
  return digits
end

local function best_choice(grid)
  local best
  for cell = 1, 81 do
    if grid[cell] == 0 then
      local digits = candidates(grid, cell)
      if not best or #digits < #best.digits then best = { cell = cell, digits = digits } end
    end
  end
  return best
end

local guesses, original, answer = 0, 0
local function solve(grid)
  local choice = best_choice(grid)
  if not choice then return grid end
  for _, digit in ipairs(choice.digits) do
    guesses = guesses + 1
    grid[choice.cell] = digit
    if solve(grid) then return grid end
  end
  grid[choice.cell] = 0
end

for i = 1, tonumber(arg[1]) do
  answer = table.concat(solve(make_puzzle()))
  if answer == solution then original = original + 1 end
end
print(guesses .. " " .. original)
print(answer)
