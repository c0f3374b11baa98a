-- Blanks the ids in ARGV in a feed session. Their places stay, since a replay goes by the cards' numbers.
local gone = {}
for _, id in ipairs(ARGV) do gone[id] = '' end
for index, step in ipairs(redis.call('LRANGE', KEYS[1], 0, -1)) do
  local head, ids = string.match(step, '^(.*\n)(.*)$')
  local left = ids and string.gsub(ids, '[^ ]+', gone)
  if left ~= ids then redis.call('LSET', KEYS[1], index - 1, head .. left) end
end
