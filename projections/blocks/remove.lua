-- A line is a user and someone to take out of their hash.
local function write(base, lines)
  for user, other in string.gmatch(lines, '([^ ]+) ([^\n]+)\n') do redis.call('HDEL', base .. 'ledger:' .. user, other) end
end
