-- A battle of creatures, as objects with methods and event listeners. The size is the number of rounds.
local seed = 42
local function rand(n)
  seed = seed * 16807 % 2147483647
  return seed % n
end
local size = tonumber(arg[1])

local listeners = {}
local function on(event, handler)
  listeners[event] = listeners[event] or {}
  table.insert(listeners[event], handler)
end
local function emit(event, ...) for _, handler in ipairs(listeners[event] or {}) do handler(...) end end
local function send(object, message, ...) return object.class[message](object, ...) end

local fighter = {
  attack = function(self, foe) send(foe, "hurt", self.power + rand(5)) end,
  hurt = function(self, damage)
    self.health = self.health - damage
    emit("hit", self, damage)
    if self.health <= 0 then
      emit("death", self)
      self.health = 100
    end
  end,
}
local knight = { attack = fighter.attack, hurt = function(self, damage) fighter.hurt(self, math.max(1, damage - self.armour)) end }
local healer = { hurt = fighter.hurt, attack = function(self) self.health = math.min(100, self.health + self.mana) end }

local function creature(id)
  local self = { id = id, health = 100, power = 3 + rand(8) }
  local kind = rand(3)
  if kind == 0 then self.class = fighter
  elseif kind == 1 then self.class, self.armour = knight, rand(6)
  else self.class, self.mana = healer, rand(9) end
  return self
end

local stats, army = { hits = 0, damage = 0, deaths = 0 }, {}
on("hit", function() stats.hits = stats.hits + 1 end)
on("hit", function(_, damage) stats.damage = stats.damage + damage end)
on("death", function() stats.deaths = stats.deaths + 1 end)
for id = 0, 199 do army[id + 1] = creature(id) end
for _ = 1, size do
  for _, unit in ipairs(army) do send(unit, "attack", army[rand(200) + 1]) end
end
print(stats.hits .. " " .. stats.damage .. " " .. stats.deaths)
