-- Answers with the first text that it was given on a day. ARGV: the day's number, a text, and how long to keep it in ms.
local day, text = string.match(redis.call('GET', KEYS[1]) or '', '^(%d+) (.*)$')
-- At midnight another instance may be a day ahead. A day that is further ahead came from a wrong clock.
local daysAhead = day and day - ARGV[1]
if daysAhead == 0 or daysAhead == 1 then return text end
redis.call('SET', KEYS[1], ARGV[1] .. ' ' .. ARGV[2], 'PX', ARGV[3])
return ARGV[2]
