-- The line is a user. Answers with the key and the time of each recent rewind, newest first.
local function read(base, line)
  return redis.call('ZREVRANGE', base .. 'rewinds:' .. string.sub(line, 1, -2), 0, -1, 'WITHSCORES')
end
