-- A call centre, simulated with a heap of events. The size is the number of calls.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end

local function exponential(mean) return -mean * math.log((1 + rand(10000)) / 10001) end
local function earlier(a, b) return a.time < b.time end
local function exchange(heap, i, j) heap[i], heap[j] = heap[j], heap[i] end

local function sift_up(heap, i)
  local parent = math.floor(i / 2)
  if i > 1 and earlier(heap[i], heap[parent]) then
    exchange(heap, i, parent)
    return sift_up(heap, parent)
  end
end

local function sift_down(heap, i)
  local least = i
  for child = 2 * i, 2 * i + 1 do
    if child <= #heap and earlier(heap[child], heap[least]) then least = child end
  end
  if least ~= i then
    exchange(heap, i, least)
    return sift_down(heap, least)
  end
end

local events = {}
local function schedule(time, kind)
  table.insert(events, { time = time, kind = kind })
  sift_up(events, #events)
end

local function next_event()
  exchange(events, 1, #events)
  local event = table.remove(events)
  sift_down(events, 1)
  return event
end

local calls = tonumber(arg[1])
local centre = { idle = 40, waiting = {}, served = 0, waited = 0, longest = 0 }

local function answer_calls(time)
  while centre.idle > 0 and centre.served < #centre.waiting do
    local call = centre.waiting[centre.served + 1]
    centre.idle = centre.idle - 1
    centre.served = centre.served + 1
    centre.waited = centre.waited + (time - call.arrived)
    schedule(time + exponential(call.length), "hang-up")
  end
end

schedule(0, "arrival")
while #events > 0 do
  local event = next_event()
  if event.kind == "arrival" then
    table.insert(centre.waiting, { arrived = event.time, length = 28 + rand(20) })
    if #centre.waiting < calls then schedule(event.time + exponential(1), "arrival") end
  elseif event.kind == "hang-up" then
    centre.idle = centre.idle + 1
  end
  answer_calls(event.time)
  centre.longest = math.max(centre.longest, #centre.waiting - centre.served)
end
print(string.format("served %d, mean wait %.4f, longest queue %d", centre.served, centre.waited / calls, centre.longest))
