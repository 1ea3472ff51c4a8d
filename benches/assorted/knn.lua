-- Flowers classified by their nearest neighbours, with a confusion table. The size is the number of queries.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local species = { { name = "setosa", means = { 5.0, 3.4, 1.5, 0.2 } },
  { name = "versicolor", means = { 5.9, 2.8, 4.3, 1.3 } },
  { name = "virginica", means = { 6.6, 3.0, 5.6, 2.0 } } }

local function noise() return (rand(2000) + rand(2000) - 2000) / 1300 end
local function make_sample(id)
  local kind, features = species[rand(3) + 1], {}
  for i, mean in ipairs(kind.means) do features[i] = mean + noise() end
  return { id = id, label = kind.name, features = features }
end

local function square(x) return x * x end
local function distance(a, b)
  local sum = 0
  for i = 1, #a do sum = sum + square(a[i] - b[i]) end
  return math.sqrt(sum)
end

local function neighbours(samples, features, k)
  local scored, nearest = {}, {}
  for i, sample in ipairs(samples) do scored[i] = { sample = sample, distance = distance(sample.features, features) } end
  table.sort(scored, function(a, b)
    if a.distance ~= b.distance then return a.distance < b.distance end
    return a.sample.id < b.sample.id
  end)
  for i = 1, k do nearest[i] = scored[i].sample end
  return nearest
end

local function majority(samples)
  local votes, winner = {}
  for _, sample in ipairs(samples) do
    votes[sample.label] = (votes[sample.label] or 0) + 1
    if not winner or votes[sample.label] > votes[winner] then winner = sample.label end
  end
  return winner
end

local training, confusion, keys = {}, {}, {}
for id = 1, 400 do training[id] = make_sample(id) end
for id = 1, tonumber(arg[1]) do
  local query = make_sample(id)
  local key = query.label .. " as " .. majority(neighbours(training, query.features, 7))
  confusion[key] = (confusion[key] or 0) + 1
end
for key in pairs(confusion) do table.insert(keys, key) end
table.sort(keys)
for _, key in ipairs(keys) do print(string.format("%-26s%6d", key, confusion[key])) end
