local source = "++++++++[>++++++++[>++++++++[>+>++<<-]>[-<+>]<[-]<-]<-]>>>>++++++++[<++++++++>-]<+.+.+."

local function match_brackets(code)
  local open, partner = {}, {}
  for i = 1, #code do
    if code:sub(i, i) == "[" then open[#open + 1] = i end
    if code:sub(i, i) == "]" then
      local j = table.remove(open)
      partner[i], partner[j] = j, i
    end
  end
  return partner
end

local function run(code)
  local partner, tape, at, pc, steps, out = match_brackets(code), {}, 1, 1, 0, ""
  for i = 1, 100 do tape[i] = 0 end
  while pc <= #code do
    local c = code:sub(pc, pc)
    if c == "+" then tape[at] = (tape[at] + 1) % 256
    elseif c == "-" then tape[at] = (tape[at] + 255) % 256
    elseif c == ">" then at = at + 1
    elseif c == "<" then at = at - 1
    elseif c == "." then out = out .. string.char(65 + tape[at] % 26)
    elseif c == "[" then if tape[at] == 0 then pc = partner[pc] end
    elseif c == "]" then if tape[at] ~= 0 then pc = partner[pc] end
    end
    pc, steps = pc + 1, steps + 1
  end
  return out .. " " .. steps
end

local result
for _ = 1, tonumber(arg[1]) do result = run(source) end
print(result)
