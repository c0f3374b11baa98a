-- A line is a user, then the others to take out of their hash, with spaces between.
local function write(base, lines)
  for user, others in string.gmatch(lines, '([^ ]+) ([^\n]+)\n') do
    local key, gone = base .. 'ledger:' .. user, {}
    for other in string.gmatch(others, '[^ ]+') do gone[#gone + 1] = other end
    redis.call('HDEL', key, unpack(gone))
  end
end
