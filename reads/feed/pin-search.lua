-- Answers with the first text that it was given on a day. ARGV: the day's number, a text, and how long to keep it in ms.
local day, text = string.match(redis.call('GET', KEYS[1]) or '', '^(%d+) (.*)$')
if day and tonumber(day) >= tonumber(ARGV[1]) then return text end
redis.call('SET', KEYS[1], ARGV[1] .. ' ' .. ARGV[2], 'PX', ARGV[3])
return ARGV[2]
