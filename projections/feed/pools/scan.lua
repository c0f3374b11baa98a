-- The line is "first last most query". Answers with the members scored from first to last, a line apiece, and then with
-- the last one read of each pool that had `most` or more.
local function read(base, line)
  local first, last, most, query = string.match(line, '([^ ]+) ([^ ]+) ([^ ]+) (.+)')
  local key, found, count, reply, full = base .. 'pools', {}, 0, { '' }, tonumber(most)
  eachPool(base, query, function(start)
    local members = call('ZRANGEBYLEX', key, '[' .. start .. first, '(' .. start .. last .. '!', 'LIMIT', '0', most)
    local size = #members
    for at = 1, size do found[count + at] = members[at] end
    count = count + size
    if size == full then reply[#reply + 1] = members[full] end
  end)
  reply[1] = table.concat(found, '\n')
  return reply
end
