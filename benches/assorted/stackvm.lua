-- An assembler and a stack machine, which counts Collatz steps. The size is the number of runs.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local listing = [[push 0; store steps
  top:; load n; push 1; eq; jnz end
  load steps; push 1; add; store steps
  load n; push 2; mod; jnz odd
  load n; push 2; div; store n; jmp top
  odd:; load n; push 3; mul; push 1; add; store n; jmp top
  end:; load steps; halt]]

local function assemble(text)
  local code, labels = {}, {}
  for statement in text:gmatch("[^;\n]+") do
    local op, operand = statement:match("(%S+)%s*(%S*)")
    if op:sub(-1) == ":" then
      labels[op:sub(1, -2)] = #code + 1
    else
      table.insert(code, { op = op, operand = op == "push" and tonumber(operand) or operand })
    end
  end
  return { code = code, labels = labels }
end

local function binary(stack, operation)
  local b = table.remove(stack)
  local a = table.remove(stack)
  table.insert(stack, operation(a, b))
end

local executed = 0
local function run(program, variables)
  local stack, pc = {}, 1
  while true do
    local instruction = program.code[pc]
    local op = instruction.op
    pc = pc + 1
    executed = executed + 1
    if op == "push" then table.insert(stack, instruction.operand)
    elseif op == "load" then table.insert(stack, variables[instruction.operand])
    elseif op == "store" then variables[instruction.operand] = table.remove(stack)
    elseif op == "add" then binary(stack, function(a, b) return a + b end)
    elseif op == "mul" then binary(stack, function(a, b) return a * b end)
    elseif op == "div" then binary(stack, function(a, b) return math.floor(a / b) end)
    elseif op == "mod" then binary(stack, function(a, b) return a % b end)
    elseif op == "eq" then binary(stack, function(a, b) return a == b and 1 or 0 end)
    elseif op == "jmp" then pc = program.labels[instruction.operand]
    elseif op == "jnz" then
      if table.remove(stack) ~= 0 then pc = program.labels[instruction.operand] end
    elseif op == "halt" then return table.remove(stack)
    else error("bad instruction " .. op) end
  end
end

local collatz, longest = assemble(listing), 0
for i = 1, tonumber(arg[1]) do
  longest = math.max(longest, run(collatz, { n = 1 + rand(10000) }))
end
print(executed .. " " .. longest)
