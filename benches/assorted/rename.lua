-- New names for files, made by patterns. The size is the number of rounds.
local paths, extensions = {}, { "jpg", "png", "raw" }
for i = 0, 999 do paths[#paths + 1] = "photos/" .. i % 12 .. "/img_" .. i .. "." .. extensions[i % 3 + 1] end
local kinds, total = {}, 0
for _ = 1, tonumber(arg[1]) do
  for _, path in ipairs(paths) do
    local file, ext = path:match("^.*/(.*)"), path:match("^.*%.(.*)")
    local stem = file:match("^(.*)%.")
    kinds[ext] = (kinds[ext] or 0) + 1
    if ext ~= "raw" then
      local new = path:match("^(.*)/") .. "/" .. stem:match("^img_(.*)") .. ".webp"
      total = total + #new
    end
  end
end
print(total .. " " .. kinds.raw)
