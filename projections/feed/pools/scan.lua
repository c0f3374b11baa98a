-- The line is "first last most query". Answers with the entries scored from first to last, a line apiece, and then with
-- the score of the last entry read of each pool that had `most` or more.
local function read(base, line)
  local first, last, most, query = string.match(line, '([^ ]+) ([^ ]+) ([^ ]+) (.+)')
  local found, count, reply, full = {}, 0, { '' }, tonumber(most)
  eachPool(base, query, function(key)
    local entries = call('ZRANGEBYSCORE', key, first, last, 'LIMIT', '0', most)
    local size = #entries
    for at = 1, size do found[count + at] = entries[at] end
    count = count + size
    if size == full then reply[#reply + 1] = call('ZSCORE', key, entries[full]) end
  end)
  reply[1] = table.concat(found, '\n')
  return reply
end
