-- The line is a position among a geoshard's changes. Answers with the last position, the number of members that were
-- written, and a line for each person who has changed since: their key, and their member unless they have left.
-- The lines are left out if the changes don't reach back so far.
local function read(base, line)
  local stored = redis.call('HMGET', base .. 'watch', 'last', 'floor', 'written')
  local since, last, floor, written = tonumber(line), tonumber(stored[1]) or 0, tonumber(stored[2]) or 0, tonumber(stored[3]) or 0
  if since == last then return { last, written, '' } end
  if since > last or since < floor then return { last, written } end
  local changes = redis.call('ZRANGEBYSCORE', base .. 'changes', since + 1, '+inf')
  for at, key in ipairs(changes) do changes[at] = key .. ' ' .. (redis.call('HGET', base .. 'members', key) or '') end
  return { last, written, table.concat(changes, '\n') }
end
