-- Huffman coding of messages, there and back. The size is the number of messages.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local vocabulary = {}
for word in ("the quick brown fox jumps over a lazy dog while seven wizards quietly pack boxes of frozen jam"):gmatch("%S+") do
  table.insert(vocabulary, word)
end
local function make_message(count)
  local words = {}
  for i = 1, count do words[i] = vocabulary[rand(#vocabulary) + 1] end
  return table.concat(words, " ")
end

local function frequencies(text)
  local counts = {}
  for letter in text:gmatch(".") do counts[letter] = (counts[letter] or 0) + 1 end
  return counts
end

local function build_tree(counts)
  local nodes = {}
  for letter, count in pairs(counts) do table.insert(nodes, { weight = count, name = letter }) end
  while #nodes > 1 do
    table.sort(nodes, function(a, b) return a.weight < b.weight or a.weight == b.weight and a.name < b.name end)
    local a = table.remove(nodes, 1)
    local b = table.remove(nodes, 1)
    table.insert(nodes, 1, { weight = a.weight + b.weight, name = a.name, left = a, right = b })
  end
  return nodes[1]
end

local function assign_codes(node, prefix, codes)
  if node.left then
    assign_codes(node.left, prefix .. "0", codes)
    assign_codes(node.right, prefix .. "1", codes)
  else
    codes[node.name] = prefix
  end
  return codes
end

local function encode(text, codes) return (text:gsub(".", codes)) end

local function decode(bits, tree)
  local node, out = tree, {}
  for i = 1, #bits do
    node = bits:sub(i, i) == "0" and node.left or node.right
    if not node.left then
      out[#out + 1] = node.name
      node = tree
    end
  end
  return table.concat(out)
end

local plain, packed, bits = 0, 0
for i = 1, tonumber(arg[1]) do
  local message = make_message(300)
  local tree = build_tree(frequencies(message))
  bits = encode(message, assign_codes(tree, "", {}))
  assert(decode(bits, tree) == message)
  plain, packed = plain + 8 * #message, packed + #bits
end
print(plain .. " " .. packed)
print(bits:sub(1, 60))
