local function simulate(rounds, threshold)
  local seed, low, high = 1, 0, 0

  local function step()
    seed = (seed * 75 + 74) % 65537
  end

  local function tally()
    if seed < threshold then low = low + 1 else high = high + 1 end
  end

  for _ = 1, rounds do
    step()
    tally()
  end
  print(low .. " " .. high)
end

simulate(tonumber(arg[1]), 1000)
