-- A row is a user, the other and an entry. An entry is added unless it is there, so order and repeats don't matter.
-- Replies with the user and size of some of the hashes that grew: measuring each would double the cost.
local turn = tonumber(redis.call('TIME')[2])
local call, unpackRow = redis.call, struct.unpack

local function write(base, rows, reply)
  local prefix, at, size = base .. 'ledger:', 1, #rows
  local user, other, entry
  while at <= size do
    user, other, entry, at = unpackRow('Bc0Bc0Bc0', rows, at)
    local key = prefix .. user
    if call('HSETNX', key, other, entry) == 0 then
      local entries = call('HGET', key, other)
      if not string.find('\t' .. entries .. '\t', '\t' .. entry .. '\t', 1, true) then
        call('HSET', key, other, entries .. '\t' .. entry)
      end
    end
    turn = (turn * 21 + 17) % 65521
    if turn % 32 == 0 then reply[#reply + 1] = user .. ' ' .. call('HLEN', key) end
  end
end
