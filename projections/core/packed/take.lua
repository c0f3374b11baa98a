-- A line is a user and the least size. Answers with each tail, or with nothing for one that is not due.
-- A flush ends its user's cache, so a long history has a longer tail: reloading then costs the same per swipe.
local mostBytes, cacheBytesPerByte = 32768, 32

local function read(base, lines)
  local tails = {}
  for user, least in string.gmatch(lines, '([^ ]+) (%d+)\n') do
    local due = least == '0' and 0
      or math.max(tonumber(least), math.min(mostBytes, redis.call('STRLEN', base .. 'cache:' .. user) / cacheBytesPerByte))
    local tail = redis.call('GET', base .. 'tail:' .. user) or ''
    tails[#tails + 1] = #tail >= due and tail or ''
  end
  return tails
end
