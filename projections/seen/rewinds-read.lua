-- The line is a user. Answers with each recent rewind, newest first: the other, its time, and the pair's entries.
local function read(base, line)
  local user, rewinds = string.sub(line, 1, -2), {}
  local flat = redis.call('ZREVRANGE', base .. 'rewinds:' .. user, 0, -1, 'WITHSCORES')
  for at = 1, #flat, 2 do
    rewinds[#rewinds + 1] = { flat[at], flat[at + 1], redis.call('HGET', base .. 'ledger:' .. user, flat[at]) or '' }
  end
  return rewinds
end
