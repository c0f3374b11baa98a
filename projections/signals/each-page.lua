-- For each page, `rows` has their number in 4 bytes, and then the rows: a user's id behind its length, and `rowBytes` more.
-- `visit` gets the page's key and, for some of its rows, the users, where the rest of each row starts, and the records.
-- One HMGET takes many rows, since a command from Lua costs more than the arithmetic of a row does.
local blank, pack, unpackFrom = string.rep('\0', 72), struct.pack, struct.unpack
local rowsAtOnce = 2000 -- Lua can pass 8,000 values to a command at most.

local function eachPage(rows, key, rowBytes, visit)
  local at, left = 1, 0
  while at <= #rows do
    if left == 0 then left, at = unpackFrom('>I4', rows, at) end
    local users, starts = {}, {}
    for index = 1, math.min(left, rowsAtOnce) do
      users[index], at = unpackFrom('Bc0', rows, at)
      starts[index], at = at, at + rowBytes
    end
    visit(KEYS[key], users, starts, redis.call('HMGET', KEYS[key], unpack(users)))
    left = left - #users
    if left == 0 then key = key + 1 end
  end
end
