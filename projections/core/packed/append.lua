-- Follows a line that sets fullBytes. A row is an entry for a tail. Replies with the keys of the full tails.
local call, unpackRow = redis.call, struct.unpack

local function write(_, rows, reply, key)
  local at, size, entry = 1, #rows
  while at <= size do
    entry, at = unpackRow('Bc0', rows, at)
    if call('APPEND', KEYS[key], entry) >= fullBytes then reply[#reply + 1] = KEYS[key] end
    key = key + 1
  end
end
