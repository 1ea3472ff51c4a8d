-- As much of LuaJIT's bit library as the twins need on Lua 5.4. Their masks are below 2^31, so no result has a sign.
return { band = function(x, mask) return x & mask end }
