local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local score, games, stuck = 0, 0, 0
local function new_board() local b = {} for i = 1, 4 do b[i] = { 0, 0, 0, 0 } end return b end
local function slide(row)
  local tiles, out = {}, {}
  for _, t in ipairs(row) do if t ~= 0 then tiles[#tiles + 1] = t end end
  while #tiles > 0 do
    local t = table.remove(tiles, 1)
    if tiles[1] == t then t = t + table.remove(tiles, 1); score = score + t end
    out[#out + 1] = t
  end
  while #out < 4 do out[#out + 1] = 0 end
  return out
end
local function rotate(b)
  local r = {}
  for c = 1, 4 do
    r[c] = {}
    for i = 1, 4 do r[c][i] = b[5 - i][c] end
  end
  return r
end
local function free_cells(b)
  local cells = {}
  for r = 1, 4 do for c = 1, 4 do if b[r][c] == 0 then cells[#cells + 1] = { r, c } end end end
  return cells
end
local function same(a, b)
  for r = 1, 4 do for c = 1, 4 do if a[r][c] ~= b[r][c] then return false end end end
  return true
end
local board = new_board()
for _ = 1, tonumber(arg[1]) do
  local free = free_cells(board)
  if #free == 0 then
    board, games = new_board(), games + 1
  else
    local cell = free[rand(#free) + 1]
    board[cell[1]][cell[2]] = 2
    for _ = 1, rand(4) do board = rotate(board) end
    local following = {}
    for i, row in ipairs(board) do following[i] = slide(row) end
    if same(following, board) then stuck = stuck + 1 end
    board = following
  end
end
print(score .. " " .. games .. " " .. stuck)
