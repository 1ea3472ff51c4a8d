local lines = { { 1, 2, 3 }, { 4, 5, 6 }, { 7, 8, 9 }, { 1, 4, 7 }, { 2, 5, 8 }, { 3, 6, 9 }, { 1, 5, 9 }, { 3, 5, 7 } }
local visited = 0

local function has_won(board, player)
  for _, line in ipairs(lines) do
    if board[line[1]] == player and board[line[2]] == player and board[line[3]] == player then return true end
  end
  return false
end

local function other(player) return player == "X" and "O" or "X" end

local function search(board, player)
  visited = visited + 1
  if has_won(board, other(player)) then return -1 end
  local best = -2
  for cell = 1, #board do
    if board[cell] == "_" then
      board[cell] = player
      best = math.max(best, 0 - search(board, other(player)))
      board[cell] = "_"
    end
  end
  return best == -2 and 0 or best
end

local score = 0
for _ = 1, tonumber(arg[1]) do score = score + search({ "_", "_", "_", "_", "_", "_", "_", "_", "_" }, "X") end
print(score .. " " .. visited)
