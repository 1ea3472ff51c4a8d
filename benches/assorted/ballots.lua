local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local names = { "ada", "brian", "carla", "dmitri", "elena", "farid", "grace" }

local function contains(items, wanted)
  for _, item in ipairs(items) do if item == wanted then return true end end
  return false
end

local function make_ballot()
  local ballot = {}
  while #ballot < 4 do
    local name = names[rand(7) + 1]
    if not contains(ballot, name) then ballot[#ballot + 1] = name end
  end
  return ballot
end

local function winner(ballots)
  local out = {}
  while true do
    local votes, cast = {}, 0
    for _, ballot in ipairs(ballots) do
      for _, name in ipairs(ballot) do
        if not out[name] then
          votes[name] = (votes[name] or 0) + 1
          cast = cast + 1
          break
        end
      end
    end
    local first, last
    for _, name in ipairs(names) do
      if not out[name] then
        if not first or (votes[name] or 0) > (votes[first] or 0) then first = name end
        if not last or (votes[name] or 0) < (votes[last] or 0) then last = name end
      end
    end
    if votes[first] * 2 > cast then return first end
    out[last] = true
  end
end

local wins = {}
for _ = 1, tonumber(arg[1]) do
  local ballots = {}
  for i = 1, 1000 do ballots[i] = make_ballot() end
  local name = winner(ballots)
  wins[name] = (wins[name] or 0) + 1
end
for _, name in ipairs(names) do print(name .. ": " .. (wins[name] or 0)) end
