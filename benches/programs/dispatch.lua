local squares = {
  "load-i", "duplicate", "multiply", "load-sum", "add", "wrap", "store-sum", "count-down", "repeat", "halt",
}

local function run(program, i)
  local stack, top, at, sum = { 0, 0, 0, 0 }, 0, 1, 0
  while true do
    local op = program[at]
    at = at + 1
    if op == "load-i" then
      top = top + 1
      stack[top] = i
    elseif op == "load-sum" then
      top = top + 1
      stack[top] = sum
    elseif op == "duplicate" then
      stack[top + 1] = stack[top]
      top = top + 1
    elseif op == "multiply" then
      top = top - 1
      stack[top] = stack[top] * stack[top + 1]
    elseif op == "add" then
      top = top - 1
      stack[top] = stack[top] + stack[top + 1]
    elseif op == "wrap" then
      stack[top] = stack[top] % 1000003
    elseif op == "store-sum" then
      sum = stack[top]
      top = top - 1
    elseif op == "count-down" then
      i = i - 1
    elseif op == "repeat" then
      if i > 0 then at = 1 end
    else
      return sum
    end
  end
end

print(run(squares, tonumber(arg[1])))
