-- Orders move through the states of a warehouse. The size is the number of ticks.
local function step(order, tick)
  if order.state == "new" then
    order.state = "paid"
  elseif order.state == "paid" then
    if order.express or tick % 3 == 0 then order.state = "packed" end
  elseif order.state == "packed" then
    order.state = "shipped"
  elseif order.state ~= "lost" then
    order.state = "new"
    order.trips = order.trips + 1
  end
end
local orders = {}
for i = 0, 499 do orders[#orders + 1] = { state = "new", express = i % 4 == 0, trips = 0 } end
for tick = 0, tonumber(arg[1]) - 1 do
  for _, order in ipairs(orders) do step(order, tick) end
end
local total = 0
for _, order in ipairs(orders) do total = total + order.trips end
print(total)
