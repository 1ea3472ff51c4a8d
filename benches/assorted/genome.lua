-- Translates DNA, and counts its k-mers. The size is the number of strands.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local size = tonumber(arg[1])

local bases, partner, codons = { "A", "C", "G", "T" }, { A = "T", T = "A", C = "G", G = "C" }, {}
for _, a in ipairs(bases) do for _, b in ipairs(bases) do for _, c in ipairs(bases) do
  local i = rand(21) + 1
  codons[a .. b .. c] = ("ACDEFGHIKLMNPQRSTVWY_"):sub(i, i)
end end end

local function strand(n)
  local parts = {}
  for i = 1, n do parts[i] = bases[rand(4) + 1] end
  return table.concat(parts)
end
local function complement(dna)
  local parts = {}
  for i = #dna, 1, -1 do parts[#parts + 1] = partner[dna:sub(i, i)] end
  return table.concat(parts)
end
local function translate(dna)
  local parts = {}
  for i = 1, #dna - 2, 3 do parts[#parts + 1] = codons[dna:sub(i, i + 2)] end
  return table.concat(parts)
end

local kmers, longest, gc, count, most = {}, 0, 0, 0, 0
for _ = 1, size do
  local dna = strand(600)
  for i = 1, #dna - 4 do
    local kmer = dna:sub(i, i + 4)
    kmers[kmer] = (kmers[kmer] or 0) + 1
    if dna:sub(i, i) == "G" or dna:sub(i, i) == "C" then gc = gc + 1 end
  end
  for _, side in ipairs({ dna, complement(dna) }) do
    for piece in translate(side):gmatch("[^_]+") do longest = math.max(longest, #piece) end
  end
end
for _, n in pairs(kmers) do count, most = count + 1, math.max(most, n) end
print(gc .. " " .. longest .. " " .. count .. " " .. most)
