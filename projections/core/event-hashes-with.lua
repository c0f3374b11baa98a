-- The first line is a user, and the rest are other people. Gives the entries of each other, a line apiece, or nothing
-- if the user has no hash.
local function entriesWith(base, lines)
  local firstEnd = string.find(lines, '\n', 1, true)
  local user = string.sub(lines, 1, firstEnd - 1)
  local key, others, count, pages = base .. 'ledger:' .. user, {}, 0, {}
  if redis.call('EXISTS', key) == 0 then return '', user end
  for other in string.gmatch(string.sub(lines, firstEnd), '[^\n]+') do
    count = count + 1
    others[count] = other
  end
  for first = 1, count, 1000 do
    local found = redis.call('HMGET', key, unpack(others, first, math.min(first + 999, count)))
    for index = 1, #found do found[index] = found[index] or '' end
    pages[#pages + 1] = table.concat(found, '\n')
  end
  return table.concat(pages, '\n'), user
end
