-- A Markov chain of word pairs, trained on a corpus and then sampled. The size is the number of sentences.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local function choose(options) return options[rand(#options) + 1] end

local nouns = { "cat", "river", "king", "garden", "ship", "letter", "storm", "child", "mountain", "clock", "window", "stranger" }
local adjectives = { "old", "quiet", "bright", "hungry", "distant", "small", "golden" }
local verbs = { "sees", "follows", "remembers", "finds", "carries", "fears", "paints" }
local function phrase()
  if rand(2) == 0 then return "the " .. choose(nouns) end
  return "one " .. choose(adjectives) .. " " .. choose(nouns)
end
local function make_sentence()
  local sentence = phrase() .. " " .. choose(verbs) .. " " .. phrase()
  if rand(3) == 0 then return sentence .. ", and " .. make_sentence() end
  return sentence .. "."
end

local function learn(model, sentence)
  local first, second, words = "START", "START", {}
  for word in sentence:lower():gmatch("[a-z]+") do table.insert(words, word) end
  table.insert(words, "END")
  for _, word in ipairs(words) do
    local key = first .. " " .. second
    if not model[key] then model[key] = { total = 0, order = {}, counts = {} } end
    local state = model[key]
    if not state.counts[word] then table.insert(state.order, word) end
    state.counts[word] = (state.counts[word] or 0) + 1
    state.total = state.total + 1
    first, second = second, word
  end
end

local function next_word(state)
  local ticket = rand(state.total)
  for _, word in ipairs(state.order) do
    ticket = ticket - state.counts[word]
    if ticket < 0 then return word end
  end
end

local function babble(model)
  local first, second, out = "START", "START", {}
  while true do
    local word = next_word(model[first .. " " .. second])
    if word == "END" then return table.concat(out, " ") end
    table.insert(out, word)
    first, second = second, word
  end
end

local chain, characters, states = {}, 0, 0
for i = 1, tonumber(arg[1]) do learn(chain, make_sentence()) end
for i = 1, tonumber(arg[1]) do characters = characters + #babble(chain) end
for _ in pairs(chain) do states = states + 1 end
print(states .. " " .. characters)
print(babble(chain))
